"""`admm` behind the interface of all methods."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.methods.admm.active_limits import ActiveLimits
from hushgrid_core.methods.admm.network import network_step
from hushgrid_core.methods.admm.rho import Ending, StepSizes
from hushgrid_core.methods.admm.splitting import DouglasRachford
from hushgrid_core.methods.admm.tuning import TUNING
from hushgrid_core.methods.base import Algorithm, Controller, Iterate, LocalProblem, Prox
from hushgrid_core.methods.orders import BySlot, Orders, slot_bits
from hushgrid_core.methods.residuals import Check
from hushgrid_core.methods.stopping import Distance, Stopping
from hushgrid_core.model.coupling import Bound, Coupling


class Admm(Algorithm):
    default_rounds = 1000
    scale_free = True

    def household(self, problem: LocalProblem, price: Floats, offset_kw: Floats) -> Iterate:
        return self.limit(problem.approach, problem.net_kw + offset_kw, price)

    def limit(self, prox: Prox, value: Floats, price: Floats) -> Iterate:
        return DouglasRachford(prox, value, price, self.tuning.relaxation)

    def limit_rho(self, steps: BySlot, reach: float) -> Floats:
        free, congested, _ = self.tuning
        return steps.rho * np.where(steps.congested, congested, free) / reach

    def matrix(
        self, coupling: Coupling, active: Sequence[Bound], rho: float, congested: bool
    ) -> Floats:
        limit_rho = self.tuning.congested_limit_rho if congested else self.tuning.free_limit_rho
        return network_step(coupling, active, rho, limit_rho)

    def controller(self, coupling: Coupling, stance: object) -> Controller:
        return _AdaptiveSteps(coupling, stance if isinstance(stance, _Stance) else None)


class _Stance(NamedTuple):
    rho: Ending
    active: frozenset[str]


class _AdaptiveSteps(Controller):
    def __init__(self, coupling: Coupling, earlier: _Stance | None) -> None:
        self._rho = StepSizes(coupling, earlier.rho if earlier else None)
        self._limits = ActiveLimits(coupling, earlier.active if earlier else ())
        tail = TUNING.tail_with_bills if coupling.case.weights.bills else TUNING.tail
        self._stopping, self._near = Stopping(coupling, tail), False

    @property
    def stance(self) -> object:
        return _Stance(self._rho.ending, self._limits.names)

    def orders(self, round: int, before: Orders | None) -> Orders:
        congested = slot_bits(self._rho.congested_slots)
        return Orders(
            round,
            self._rho.free.value,
            check=round % TUNING.check_every == 0 or (self._near and round <= TUNING.eager_until),
            adopt=round % TUNING.adopt_every == 0 and round <= TUNING.adopt_until,
            active=self._limits.after(before),
            congested=congested,
            congested_rho=self._rho.congested.value if congested else 0.0,
        )

    def is_done(self, check: Check) -> bool:
        return self._distance(check).is_done

    def allow_for_tariff(self, price: float) -> None:
        self._rho.allow_for_tariff(price)

    def adapt(self, check: Check) -> None:
        distance, given = self._distance(check), check.given
        self._near = distance.is_near
        self._limits.revise(check.counts, given)
        if check.before and given.round % TUNING.check_every == 0:
            self._rho.adapt(check.residuals, check.votes, (check.before, given), distance.lean)

    def _distance(self, check: Check) -> Distance:
        distance = self._stopping.distance(check)
        return (
            distance if self._limits.are_complete(check.given) else distance._replace(settled=False)
        )
