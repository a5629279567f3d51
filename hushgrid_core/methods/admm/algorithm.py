"""`admm` behind the interface of all methods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.methods.admm.active_limits import ActiveLimits
from hushgrid_core.methods.admm.network import network_step
from hushgrid_core.methods.admm.rho import Ending, StepSizes
from hushgrid_core.methods.admm.splitting import DouglasRachford
from hushgrid_core.methods.admm.tuning import TUNING, takes_means
from hushgrid_core.methods.base import Algorithm, Controller, Iterate, LocalProblem, Prox
from hushgrid_core.methods.orders import BySlot, Orders, slot_bits
from hushgrid_core.methods.residuals import Check, Residuals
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

    def controller(self, coupling: Coupling, stance: object, *, proofs: bool) -> Controller:
        return _AdaptiveSteps(coupling, stance if isinstance(stance, _Stance) else None, proofs)


class _Stance(NamedTuple):
    rho: Ending
    active: frozenset[str]


class _AdaptiveSteps(Controller):
    def __init__(self, coupling: Coupling, earlier: _Stance | None, proofs: bool) -> None:
        self._rho = StepSizes(coupling, earlier.rho if earlier else None)
        self._limits = ActiveLimits(coupling, earlier.active if earlier else ())
        self._proofs = proofs and coupling.moving_reports > 0
        self._means = takes_means(coupling.case, self._proofs)
        self._bills = coupling.case.weights.bills > 0
        self._stopping = Stopping(coupling, TUNING.tail_with_bills if self._bills else TUNING.tail)
        self._near = self._in_sight = self._choosing = False
        self._eager_until = 0 if earlier else TUNING.eager_until  # a rolling plan saves its bytes
        self._gaps = np.zeros(2)  # since ρ was last balanced

    @property
    def stance(self) -> object:
        return _Stance(self._rho.ending, self._limits.names)

    def orders(self, round: int, before: Orders | None) -> Orders:
        congested = slot_bits(self._rho.congested_slots)
        check = round % TUNING.check_every == 0 or (self._near and round <= self._eager_until)
        orders = Orders(
            round,
            self._rho.free.value,
            check=check,
            adopt=round % TUNING.adopt_every == 0 and round <= TUNING.adopt_until,
            active=self._limits.after(before),
            congested=congested,
            congested_rho=self._rho.congested.value if congested else 0.0,
            memory=max(0, 1 - TUNING.forgetting / round) if self._takes_means(round) else 0.0,
        )
        due = check and self._proofs and (self._bills or self._in_sight)
        return replace(orders, prove=due and self._limits.are_complete(orders))

    def is_done(self, check: Check) -> bool:
        """With bills the estimate errs both ways, so a proof needs no second opinion."""
        distance = self._distance(check)
        proven = distance.settled and self._stopping.is_proven(check)
        if self._proofs and check.feasible and self._stopping.can_prove(check):
            return proven and (self._bills or distance.is_done)
        return distance.is_done or (proven and bool(check.given.memory))

    def allow_for_tariff(self, price: float, size_kw: float) -> None:
        self._rho.allow_for_tariff(price)
        if self._means and size_kw:
            self._rho.raise_to(TUNING.first_with_means * price / size_kw)

    def adapt(self, check: Check) -> None:
        distance, given = self._distance(check), check.given
        self._near, self._in_sight = distance.is_near, distance.is_in_sight
        self._choosing |= check.residuals.choosing > 0
        self._limits.revise(check.counts, given)
        if not check.before or given.round % TUNING.check_every:
            return
        moves, lean = check.residuals, distance.lean
        if self._takes_means(given.round):  # whose moves tell little
            moves = Residuals()
            self._balance(check)
        elif self._may_circle and not distance.settled and self._stopping.is_proven(check):
            lean *= TUNING.limits_alone
        self._rho.adapt(moves, check.votes, (check.before, given), lean)

    def _balance(self, check: Check) -> None:
        """Seldom, since means show a new ρ's effect only slowly."""
        if check.given.prove:
            self._gaps += self._stopping.gaps(check)
        if check.given.round % TUNING.forgetting == 0:
            self._rho.balance(*self._gaps.tolist())
            self._gaps[:] = 0

    def _takes_means(self, round: int) -> bool:
        """With bills, a plan that has run for long is circling, however it is aggregated."""
        return self._means or (self._may_circle and round > TUNING.circling_after)

    @property
    def _may_circle(self) -> bool:
        """Of a plan with bills and proofs. Cars that search for slots need the usual steps."""
        return self._proofs and self._bills and not self._choosing

    def _distance(self, check: Check) -> Distance:
        distance = self._stopping.distance(check)
        return (
            distance if self._limits.are_complete(check.given) else distance._replace(settled=False)
        )
