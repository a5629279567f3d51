"""An electric car, which needs so much energy before it leaves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.model.der.base import Der, EnergyLimit, Rank, Shortfall
from hushgrid_core.model.horizon import Horizon


@dataclass(frozen=True, eq=False, repr=False)
class Car(Der):
    plural = "cars"

    id: str
    charge_kw: float
    need_kwh: float
    arrive: datetime
    depart: datetime
    min_kw: float = 0.0  # the least above 0 that its charger gives

    @property
    def rating_kw(self) -> float:
        return self.charge_kw

    def plugged_in(self, horizon: Horizon) -> Flags:
        """The slots that lie wholly between arrival and departure."""
        slot = np.arange(horizon.slots)
        first, last = horizon.position_of(self.arrive), horizon.position_of(self.depart)
        return (slot >= first) & (slot + 1 <= last)

    def range_kw(self, horizon: Horizon) -> tuple[Floats, Floats]:
        return np.zeros(horizon.slots), self.charge_kw * self.plugged_in(horizon).astype(np.float64)

    def failsafe_kw(self, horizon: Horizon, rest_kw: Floats) -> Floats:
        """It charges as soon as it arrives."""
        charged = np.cumsum(self.range_kw(horizon)[1])
        return np.diff(np.minimum(charged, self.need_kwh / horizon.step_hours), prepend=0.0)

    def energy_limits(self) -> Iterator[EnergyLimit]:
        yield EnergyLimit(self.need_kwh, self.need_kwh, Rank.WISH, at_end=True)

    def shortfall(self, power_kw: Floats, horizon: Horizon) -> Shortfall:
        last = min(horizon.slots, math.floor(horizon.position_of(self.depart))) - 1
        short_kwh = self.need_kwh - horizon.step_hours * power_kw.sum()
        return Shortfall("charge", max(0, last), float(short_kwh))
