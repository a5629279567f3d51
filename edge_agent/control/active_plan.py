"""A committed plan together with the data that it was made from."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from edge_agent.control.forecasts import Outlook
from hushgrid_core.arrays import Floats
from hushgrid_core.model.household import Battery, Device
from hushgrid_core.model.schedule import SitePlan


@dataclass(frozen=True, eq=False, repr=False)
class ActivePlan:
    plan: SitePlan
    outlook: Outlook
    until_s: float = math.inf  # Unix time, if the plan was called off before its end

    def slot_at(self, moment: datetime) -> int | None:
        slot = math.floor(self.plan.horizon.position_of(moment))
        holds = 0 <= slot < self.plan.horizon.slots and moment.timestamp() < self.until_s
        return slot if holds else None

    def leaves_out(self, household: str) -> bool:
        return bool(self.plan.net_kw) and household not in self.plan.net_kw

    def device(self, name: str) -> Device:
        """As the planner saw it."""
        homes = self.outlook.households
        return next(d for home in homes for d in home.devices if home.column(d) == name)

    def power_kw(self, name: str, slot: int) -> float:
        return float(self.plan.power_kw[name][slot]) if name in self.plan.power_kw else 0.0

    def kvar(self, column: str, slot: int) -> float | None:
        return float(self.plan.kvar[column][slot]) if column in self.plan.kvar else None

    def gain_kwh(self, name: str, start: datetime, end: datetime) -> float:
        """What the plan puts into a battery or a car. Negative if `end` comes first."""
        horizon, device = self.plan.horizon, self.device(name)
        power_kw: Floats = self.plan.power_kw.get(name, np.zeros(horizon.slots))
        if isinstance(device, Battery):
            stored_kwh = device.stored_kwh(power_kw, horizon) - device.initial_kwh
        else:
            stored_kwh = horizon.step_hours * np.cumsum(power_kw)
        last = (self.until_s - horizon.start.timestamp()) / (60 * horizon.step_minutes)
        positions = np.minimum([horizon.position_of(start), horizon.position_of(end)], last)
        before, after = np.interp(positions, np.arange(horizon.slots + 1), [0.0, *stored_kwh])
        return float(after - before)
