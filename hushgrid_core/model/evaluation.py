"""What a schedule means for one household: its net power, its costs and the limits it misses."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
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
    """What each device does with no control. Those that follow the rest of the home go last."""
    powers, rest_kw = {}, home.load_kw
    for device in sorted(home.devices, key=lambda device: device.self_consumption):
        powers[home.column(device)] = power_kw = device.failsafe_kw(horizon, rest_kw)
        rest_kw = rest_kw + device.sign * power_kw
    return {name: powers[name] for name in map(home.column, home.devices)}


def net_kw(home: Household, power_kw: Powers) -> Floats:
    net = home.load_kw.astype(np.float64)
    for device in home.devices:
        net += power_kw[home.column(device)] * device.sign
    return net


def net_kvar(home: Household, power_kw: Powers) -> Floats:
    """Drawn. A device with no column of kvar gives none."""
    injected = (power_kw.get(home.kvar_column(device), 0.0) for device in home.devices)
    return np.asarray(home.load_kvar - sum(injected, np.zeros(1)))


def failsafe_net_kw(home: Household, horizon: Horizon) -> Floats:
    return net_kw(home, failsafe_kw(home, horizon))


def own_cost(home: Household, power_kw: Powers, horizon: Horizon, weights: Weights) -> float:
    """The household's part of the objective, which is all of it but the line losses."""
    cost = 0.0
    for device in home.devices:
        power, (on_gap, aim_kw, on_ramps) = power_kw[home.column(device)], device.cost(weights)
        if on_gap:
            cost += on_gap * squared(aim_kw - power)
        if on_ramps:
            cost += on_ramps * (squared(power[1:] - power[:-1]) + power[-1] ** 2)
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
        name = home.column(device)
        short = device.shortfall(power_kw[name], horizon)
        if short and short.kwh > DEVICE_TOLERANCE_KW:
            yield Breach(f"{short.what} of {name}", short.slot, short.kwh, "kWh")


def device_alone(home: Household) -> Household:
    """In `der` mode the connection and the bill are the meter's concern."""
    return replace(home, connection_kw=math.inf, tariff=None)


def by_bus(homes: Iterable[Household], series: Mapping[str, Floats]) -> dict[str, Floats]:
    """Adds up one series for each household."""
    sums: dict[str, Floats] = {}
    for home in homes:
        sums[home.bus] = sums.get(home.bus, 0.0) + series[home.id]
    return sums
