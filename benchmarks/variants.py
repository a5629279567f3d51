"""A case in other units, at another size, or a slot later."""

from collections.abc import Callable
from dataclasses import astuple, replace
from functools import partial
from itertools import compress

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.evaluation import Powers
from hushgrid_core.model.feeder import Line
from hushgrid_core.model.household import Household, Tariff
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Weights

Change = Callable[[Floats], Floats]


def reweighted(scenario: Scenario, factor: float) -> Scenario:
    """Every weight times `factor`, and so the optimum too."""
    return replace(scenario, weights=Weights(*(factor * w for w in astuple(scenario.weights))))


def repowered(scenario: Scenario, factor: float) -> Scenario:
    """Powers and energies times `factor` and impedances over it, so voltages stay as they are."""

    def scaled(home: Household) -> Household:
        return replace(
            home,
            load_kw=factor * home.load_kw,
            connection_kw=factor * home.connection_kw,
            pv=tuple(
                replace(pv, rated_kw=factor * pv.rated_kw, forecast_kw=factor * pv.forecast_kw)
                for pv in home.pv
            ),
            batteries=tuple(
                replace(b, **{key: factor * kw for key, kw in vars(b).items() if "_kw" in key})
                for b in home.batteries
            ),
            cars=tuple(
                replace(car, charge_kw=factor * car.charge_kw, need_kwh=factor * car.need_kwh)
                for car in home.cars
            ),
        )

    lines = (
        replace(line, r_ohm=line.r_ohm / factor, x_ohm=line.x_ohm / factor)
        for line in scenario.feeder.lines
    )
    return replace(
        scenario,
        feeder=replace(
            scenario.feeder, lines=tuple(_with_limits(n, lambda kw: factor * kw) for n in lines)
        ),
        households=tuple(map(scaled, scenario.households)),
    )


def a_slot_later(scenario: Scenario, power_kw: Powers, move: Change) -> Scenario:
    """After following this schedule for a slot. The day repeats; `move` alters each forecast."""
    horizon = scenario.horizon

    def later(home: Household) -> Household:
        own = {device: power_kw[home.column(device)] for device in home.devices}
        return replace(
            _with_series(home, lambda kw: move(_rolled(kw)), _rolled),
            batteries=tuple(
                replace(b, initial_kwh=max(0.0, float(b.stored_kwh(own[b], horizon)[0])))
                for b in home.batteries
            ),
            cars=tuple(
                replace(car, need_kwh=car.need_kwh - horizon.step_hours * float(own[car][0]))
                for car in home.cars
            ),
        )

    lines = tuple(_with_limits(line, _rolled) for line in scenario.feeder.lines)
    return replace(
        scenario,
        horizon=replace(horizon, start=horizon.time_of(1)),
        feeder=replace(scenario.feeder, lines=lines),
        households=tuple(map(later, scenario.households)),
    )


def first_households(scenario: Scenario, count: int) -> Scenario:
    """With only the lines that feed them, and the head's limits cut in proportion."""
    feeder, homes = scenario.feeder, scenario.households[:count]
    fed = feeder.flows({home.bus: np.ones(1) for home in homes}, 1)[:, 0]
    share = len(homes) / len(scenario.households)
    lines = tuple(
        _with_limits(line, lambda kw: share * kw) if line.parent == feeder.root else line
        for line in compress(feeder.lines, fed)
    )
    return replace(scenario, feeder=replace(feeder, lines=lines), households=homes)


def with_slots(scenario: Scenario, slots: int) -> Scenario:
    """The same day in shorter slots, for a case whose line limits are steady."""
    horizon = scenario.horizon
    finer = partial(np.repeat, repeats=slots // horizon.slots)
    step_minutes = horizon.step_minutes * horizon.slots // slots
    return replace(
        scenario,
        horizon=replace(horizon, step_minutes=step_minutes, slots=slots),
        households=tuple(_with_series(home, finer, finer) for home in scenario.households),
    )


def _with_series(home: Household, forecast: Change, price: Change) -> Household:
    return replace(
        home,
        load_kw=forecast(home.load_kw),
        pv=tuple(replace(pv, forecast_kw=forecast(pv.forecast_kw)) for pv in home.pv),
        tariff=home.tariff and Tariff(*map(price, vars(home.tariff).values())),
    )


def _rolled(series: Floats) -> Floats:
    return np.roll(series, -1)


def _with_limits(line: Line, change: Change) -> Line:
    def changed(limit: float | tuple[float, ...]) -> float | tuple[float, ...]:
        kw: list[float] = change(np.array(limit, ndmin=1)).tolist()
        return tuple(kw) if isinstance(limit, tuple) else kw[0]

    return replace(line, min_kw=changed(line.min_kw), max_kw=changed(line.max_kw))
