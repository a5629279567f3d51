"""What a schedule means for one household: its net power, its costs and the limits it misses."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery, Car, Household, Pv
from hushgrid_core.model.settings import DEVICE_TOLERANCE_KW, Weights

Powers = Mapping[str, Floats]  # kW by `HOUSEHOLD/DEVICE`


class Breach(NamedTuple):
    what: str
    slot: int
    excess: float
    unit: str


def breaches_of(what: str, excess: Floats, tolerance: float, unit: str) -> Iterator[Breach]:
    for slot in np.flatnonzero(excess > tolerance).tolist():
        yield Breach(what, slot, float(excess[slot]), unit)


def failsafe_kw(home: Household, horizon: Horizon) -> dict[str, Floats]:
    """With no control, PV runs free, batteries rest, and cars charge as soon as they arrive."""
    powers = {home.column(pv): pv.forecast_kw for pv in home.pv}
    powers |= {home.column(battery): np.zeros(horizon.slots) for battery in home.batteries}
    for car in home.cars:
        charged = np.cumsum(car.charge_kw * car.plugged_in(horizon).astype(np.float64))
        needed = np.minimum(charged, car.need_kwh / horizon.step_hours)
        powers[home.column(car)] = np.diff(needed, prepend=0.0)
    return powers


def net_kw(home: Household, power_kw: Powers) -> Floats:
    net = home.load_kw.astype(np.float64)
    for device in home.devices:
        net += power_kw[home.column(device)] * (-1 if isinstance(device, Pv) else 1)
    return net


def failsafe_net_kw(home: Household, horizon: Horizon) -> Floats:
    return net_kw(home, failsafe_kw(home, horizon))


def own_cost(home: Household, power_kw: Powers, horizon: Horizon, weights: Weights) -> float:
    """The household's part of the objective, which is all of it but the line losses."""
    cost = 0.0
    for pv in home.pv:
        cost += weights.curtailment * squared(pv.forecast_kw - power_kw[home.column(pv)])
    for battery in home.batteries:
        power = power_kw[home.column(battery)]
        cost += weights.degradation * (squared(power[1:] - power[:-1]) + power[-1] ** 2)
    if home.tariff and weights.bills:
        cost += weights.bills * home.tariff.bill(net_kw(home, power_kw), horizon).sum()
    return float(cost)


def squared(values: Floats) -> float:
    return float(values.dot(values))


def own_breaches(home: Household, power_kw: Powers, horizon: Horizon) -> Iterator[Breach]:
    """The wishes and the connection limit, which may be out of reach. Physical limits never are."""
    over_kw = np.abs(net_kw(home, power_kw)) - home.connection_kw
    yield from breaches_of(f"connection of {home.id}", over_kw, DEVICE_TOLERANCE_KW, "kW")
    for device in home.devices:
        name, slot = home.column(device), horizon.slots - 1
        if isinstance(device, Battery) and device.final_kwh:
            what = f"final charge of {name}"
            short_kwh = device.final_kwh - device.stored_kwh(power_kw[name], horizon)[-1]
        elif isinstance(device, Car):
            what = f"charge of {name}"
            short_kwh = device.need_kwh - horizon.step_hours * power_kw[name].sum()
            slot = max(0, min(slot, math.floor(horizon.position_of(device.depart)) - 1))
        else:
            continue
        if short_kwh > DEVICE_TOLERANCE_KW:
            yield Breach(what, slot, float(short_kwh), "kWh")


def device_alone(home: Household) -> Household:
    """In `der` mode the connection and the bill are the meter's concern."""
    return replace(home, connection_kw=math.inf, tariff=None)


def by_bus(homes: Iterable[Household], series: Mapping[str, Floats]) -> dict[str, Floats]:
    """Adds up one series for each household."""
    sums: dict[str, Floats] = {}
    for home in homes:
        sums[home.bus] = sums.get(home.bus, 0.0) + series[home.id]
    return sums
