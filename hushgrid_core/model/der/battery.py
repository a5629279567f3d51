"""A battery, whose power is positive when it charges."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.der.base import Cost, Der, EnergyLimit, Rank, Shortfall
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.settings import Weights


@dataclass(frozen=True, eq=False, repr=False)
class Battery(Der):
    plural = "batteries"

    id: str
    capacity_kwh: float
    initial_kwh: float
    charge_kw: float
    discharge_kw: float
    min_kwh: float = 0.0
    final_kwh: float = 0.0
    efficiency: float = 1.0
    self_consumption: bool = False
    kva: float = 0.0

    @property
    def rating_kw(self) -> float:
        return self.charge_kw

    def stored_kwh(self, power_kw: Floats, horizon: Horizon) -> Floats:
        """The energy in store at the end of each slot."""
        into_store = np.where(power_kw > 0, power_kw * self.efficiency, power_kw / self.efficiency)
        stored_kwh: Floats = self.initial_kwh + horizon.step_hours * np.cumsum(into_store)
        return stored_kwh

    def range_kw(self, horizon: Horizon) -> tuple[Floats, Floats]:
        zeros = np.zeros(horizon.slots)
        if not self.capacity_kwh:
            return zeros, zeros
        return zeros - self.discharge_kw, zeros + self.charge_kw

    def failsafe_kw(self, horizon: Horizon, rest_kw: Floats) -> Floats:
        """It rests, or else takes the home's surplus and covers its load as far as it can."""
        power_kw = np.zeros(horizon.slots)
        if self.self_consumption:
            stored_kwh, hours, efficiency = self.initial_kwh, horizon.step_hours, self.efficiency
            for slot, net_kw in enumerate(rest_kw.tolist()):
                room_kw = max(self.capacity_kwh - stored_kwh, 0) / efficiency / hours
                left_kw = max(stored_kwh - self.min_kwh, 0) * efficiency / hours
                kw = min(max(-net_kw, -self.discharge_kw, -left_kw), self.charge_kw, room_kw)
                stored_kwh += hours * min(kw * efficiency, kw / efficiency)
                power_kw[slot] += kw
        return power_kw

    def cost(self, weights: Weights) -> Cost:
        return Cost(on_ramps=weights.degradation)

    def energy_limits(self) -> Iterator[EnergyLimit]:
        """One that starts outside its range may not stray further, and should return."""
        start, floor, ceiling = self.initial_kwh, self.min_kwh, self.capacity_kwh
        yield EnergyLimit(min(start, floor) - start, max(start, ceiling) - start, Rank.PHYSICS)
        if not floor <= start <= ceiling:
            yield EnergyLimit(floor - start, ceiling - start, Rank.RESERVE)
        if self.final_kwh > floor:
            yield EnergyLimit(self.final_kwh - start, np.inf, Rank.WISH, at_end=True)

    def runnable(self, mean_kw: Floats, horizon: Horizon) -> Floats:
        """A mean of charge and discharge loses less than they did, so it may overfill the store."""
        if self.efficiency == 1:
            return mean_kw
        over_kwh = self.stored_kwh(mean_kw, horizon) - max(self.capacity_kwh, self.initial_kwh)
        spilt_kwh = np.diff(np.maximum.accumulate(over_kwh.clip(min=0)), prepend=0.0)
        return mean_kw - spilt_kwh / (self.efficiency * horizon.step_hours)

    def shortfall(self, power_kw: Floats, horizon: Horizon) -> Shortfall | None:
        if not self.final_kwh:
            return None
        short_kwh = self.final_kwh - self.stored_kwh(power_kw, horizon)[-1]
        return Shortfall("final charge", horizon.slots - 1, float(short_kwh))
