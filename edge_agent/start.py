"""Where an agent's iteration begins: at its last plan if it has one, plus a private offset.

From a known start, each round would give a neighbour one more equation in this agent's data.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.horizon import Horizon
from hushgrid_core.household import Household

SPREAD = 0.2  # the offset's standard deviation, as a share of the devices' ratings
_WARM_SPREAD = 0.02  # a warm start is private already
_MINUTES_A_DAY = 1440


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """What is worth carrying from one plan to the next. Every series has one value a slot."""

    horizon: Horizon
    power_kw: Mapping[str, Floats] = field(default_factory=dict)  # by device
    curtailed_kw: Mapping[str, Floats] = field(default_factory=dict)  # by PV
    prices: Mapping[str, Floats] = field(default_factory=dict)  # by household
    flows_kw: Mapping[str, Floats] = field(default_factory=dict)  # by limit
    multipliers: Mapping[str, Floats] = field(default_factory=dict)  # by active limit

    def moved_to(self, horizon: Horizon) -> "State":
        slots = self._slots_for(horizon)
        tables = self.power_kw, self.curtailed_kw, self.prices, self.flows_kw, self.multipliers
        return State(horizon, *({k: v[slots] for k, v in table.items()} for table in tables))

    def _slots_for(self, horizon: Horizon) -> Integers:
        """Past its end, a plan of a day or more repeats its last day; a shorter one stays put."""
        old = self.horizon
        slots = old.position_of(horizon.start) + (np.arange(horizon.slots) + 0.5) * (
            horizon.step_minutes / old.step_minutes
        )
        day = _MINUTES_A_DAY / old.step_minutes
        if old.slots >= day:
            slots = np.where(slots >= old.slots, old.slots - day + (slots - old.slots) % day, slots)
        return np.clip(slots.astype(np.int64), 0, old.slots - 1)


@dataclass(frozen=True, repr=False)
class Offsets:
    """A slot keeps its offset from plan to plan, so that repeated plans cannot average it away."""

    seed: int
    spread: float = SPREAD

    def of(self, home: Household, horizon: Horizon, *, warm: bool) -> Floats:
        first = int(horizon.start.timestamp() // 60)
        days, minutes = np.divmod(
            first + horizon.step_minutes * np.arange(horizon.slots), _MINUTES_A_DAY
        )
        offsets = np.empty(horizon.slots)
        for day in range(days[0], days[-1] + 1):
            key = repr((self.seed, home.id, [device.id for device in home.devices], day))
            source = np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))
            offsets[days == day] = source.standard_normal(_MINUTES_A_DAY)[minutes[days == day]]
        return offsets * rating_kw(home) * self.spread * (_WARM_SPREAD / SPREAD if warm else 1)


def rating_kw(home: Household) -> float:
    return (
        sum(pv.rated_kw for pv in home.pv)
        + sum(battery.charge_kw for battery in home.batteries)
        + sum(car.charge_kw for car in home.cars)
    )
