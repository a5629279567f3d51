"""A household whose devices are planned: its solver, its iterate and the schedule to check."""

from dataclasses import dataclass, field

import numpy as np

from edge_agent.qp.on_off import OnOffSolver
from hushgrid_core.arrays import Floats
from hushgrid_core.methods.base import Iterate
from hushgrid_core.methods.mean import Mean
from hushgrid_core.model import evaluation
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household


@dataclass(eq=False, repr=False)
class Controlled:
    """`power_kw` and `net_kw` are those of the last round with a check."""

    home: Household
    report: int | list[int]  # with reactive power, that of its kvar too
    solver: OnOffSolver
    iterate: Iterate
    offset_kw: Floats  # for round 2
    power_kw: dict[str, Floats] = field(init=False)
    net_kw: Floats = field(init=False)
    _powers: Mean | None = None  # device × slot

    def offer(self, rho: Floats, memory: float) -> Floats:
        offer = self.iterate.offer(rho)
        self.iterate.remember(memory)
        if memory and self.solver.is_convex and self.home.devices:
            self._powers = self._powers or Mean()
            self._powers.add(np.array([*self.solver.power_kw.values()]), memory)
        else:
            self._powers = None
        return offer

    def put_forward(self, horizon: Horizon) -> None:
        """Fix the schedule for this round's check."""
        if self._powers is None:
            self.power_kw, self.net_kw = self.solver.power_kw, self.iterate.value
            return
        self.power_kw = {
            self.home.column(device): device.runnable(mean_kw, horizon)
            for device, mean_kw in zip(self.home.devices, self._powers.value, strict=True)
        }
        self.net_kw = evaluation.net_kw(self.home, self.power_kw)
