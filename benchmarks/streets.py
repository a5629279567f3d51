"""Random streets with bills: any tree, 10 to 40 homes, mixed devices and tariffs, and limits."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from hushgrid.assessment import Assessment
from hushgrid_core.arrays import Floats
from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery, Car, Household, Pv, Tariff
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Aggregation, Weights

_DAY = Horizon(datetime(2026, 3, 10, tzinfo=UTC), 30, 48)
_HOUR = np.arange(_DAY.slots) * _DAY.step_hours
_WEIGHTS = Weights(0.1, 0, 0, 1), Weights(0.1, 0.001, 0.0005, 1), Weights(0.2, 0.01, 0.002, 1)
_STAYS = (0, 14), (18, 32), (35, 48)  # of cars, in slots


def random_street(seed: int, aggregation: Aggregation, homes: int | None = None) -> Scenario:
    """Some schedule always meets its limits. Half of the streets have a voltage band."""
    chance = np.random.default_rng(seed)
    count = homes or int(chance.choice([10, 20, 30, 40]))
    back = int(chance.choice([1, 3, count]))  # one cable, a few branches, or a bush
    parents = [0, *(chance.integers(max(1, n - back), n) for n in range(2, count + 1))]
    lines = tuple(
        Line(f"b{parent}", f"b{n}", chance.uniform(0.005, 0.04), 0.005)
        for n, parent in enumerate(parents, 1)
    )
    prices = _import_prices(chance)
    if chance.random() < 0.6:
        prices = [prices[chance.integers(len(prices))]]
    sun = np.maximum(np.cos((_HOUR - 12) / 13 * np.pi), 0) * (1 - 0.5 * chance.random(48) ** 3)
    households = tuple(
        _household(chance, n, sun, prices[chance.integers(len(prices))])
        for n in range(1, count + 1)
    )
    weights = _WEIGHTS[chance.integers(len(_WEIGHTS))]
    street = Scenario(f"street {seed}", _DAY, weights, Feeder("b0", 0.4, lines), households)
    return replace(street, feeder=_with_limits(chance, street), aggregation=aggregation)


def _bump(hour: float, width: float) -> Floats:
    return np.exp(-(((_HOUR - hour) / width) ** 2))


def _import_prices(chance: np.random.Generator) -> list[Floats]:
    """Flat, by the time of day, and a spot price."""
    peak = np.select(
        [(_HOUR < 6) | (_HOUR >= 23), (_HOUR >= 16) & (_HOUR < 21)], [0.12, 0.45], 0.25
    )
    swing = 0.1 * np.sin(_HOUR / 12 * 2 * np.pi + chance.uniform(0, 2 * np.pi))
    spot = np.maximum(0.2 + swing + chance.normal(0, 0.04, 48), 0.06)
    return [np.full(48, 0.3), peak, spot]


def _household(chance: np.random.Generator, number: int, sun: Floats, price: Floats) -> Household:
    shape = 1 + chance.uniform(0, 1.5) * _bump(7.5, 1.5) + chance.uniform(0.5, 3) * _bump(19, 2.5)
    load_kw = chance.uniform(0.2, 0.8) * shape * chance.lognormal(0, 0.35, 48)
    rated_kw, kwh, need_kwh = (
        float(chance.choice(sizes)) for sizes in ([3, 5, 6.6, 10], [5, 10, 13.5], [8, 15, 25])
    )
    arrive, depart = map(_DAY.time_of, _STAYS[chance.integers(len(_STAYS))])
    pv = Pv("roof", rated_kw, rated_kw * chance.uniform(0.65, 0.85) * sun)
    battery = Battery("store", kwh, kwh / 4, 5, 5, final_kwh=kwh / 4)
    has_pv = chance.random() < 0.7
    return Household(
        f"h{number:02}",
        f"b{number}",
        load_kw,
        connection_kw=18,
        tariff=Tariff(price, np.full(48, 0.05)),
        pv=(pv,) * has_pv,
        batteries=(battery,) * (has_pv and chance.random() < 0.55),
        cars=(Car("car", 7, need_kwh, arrive, depart),) * (chance.random() < 0.3),
    )


def _with_limits(chance: np.random.Generator, street: Scenario) -> Feeder:
    """They hold with no sun, idle batteries, and cars that charge evenly."""
    timid: dict[str, Floats] = {}
    for home in street.households:
        timid |= {home.column(device): np.zeros(48) for device in home.devices}
        for car in home.cars:
            plugged = car.plugged_in(_DAY)
            timid[home.column(car)] = plugged * car.need_kwh / _DAY.step_hours / plugged.sum()
    safe, (head, *others) = Assessment.of(street, timid), street.feeder.lines
    head = replace(
        head,
        min_kw=-len(street.households) * float(chance.choice([0.3, 1, 3])),
        max_kw=float(safe.head_flow_kw.max() * chance.uniform(1.05, 1.6)),
    )
    band = min(0.9, float(safe.voltages_pu.min()) - 0.002), 1.03
    return replace(
        street.feeder, lines=(head, *others), voltage_pu=band if chance.random() < 0.5 else None
    )
