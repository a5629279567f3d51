"""Gives each round's orders, and says when to stop, from public data and secure sums.

The sums of round k + 1 tell of round k, and the orders that follow from them are for round k + 3.
So no round waits for the coordinator, and no result depends on timing.
"""

import math
from typing import NamedTuple

import numpy as np

from coordinator.planning.outcome import Status, Step
from hushgrid_core.arrays import Flags, Integers
from hushgrid_core.methods.admm.active_limits import ActiveLimits
from hushgrid_core.methods.admm.congestion import tight_to_wire
from hushgrid_core.methods.admm.rho import Ending, Stiffness
from hushgrid_core.methods.residuals import Residuals
from hushgrid_core.methods.stopping import Stopping
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.settings import Method
from hushgrid_core.wire.plan_pb2 import Orders

_MAX_ROUNDS = {Method.ADMM: 1000, Method.PGM: 10_000}
_CHECK_EVERY = {Method.ADMM: 3, Method.PGM: 10}  # and `admm` adapts its steps as often
_EAGER_UNTIL = 36  # later on, the round or two that extra checks save are not worth their cost

_ADOPT_EVERY = 4
_ADOPT_UNTIL = 100
_CAP = 30  # times a typical household's highest marginal cost


class Stance(NamedTuple):
    """What a warm start carries over."""

    stiffness: Ending
    active: frozenset[str]


class IterationControl:
    def __init__(self, coupling: Coupling, earlier: Stance | None) -> None:
        solver, self._coupling = coupling.case.solver, coupling
        self.unit = coupling.cost_unit
        self.steps: list[Step] = []
        self.objective, self.short = 0.0, 0
        self._max_rounds = max(2, solver.max_rounds or _MAX_ROUNDS[solver.method])
        self._adapts, self._check_every = solver.method is Method.ADMM, _CHECK_EVERY[solver.method]
        self._stiffness = Stiffness(coupling, earlier.stiffness if earlier else None)
        self._limits = ActiveLimits(coupling, earlier.active if earlier else ())
        self._stopping = Stopping(coupling)
        self._cap, self._broken, self._near = 0.0, 0, False
        self._given: dict[int, Orders] = {}

    @property
    def stance(self) -> Stance:
        return Stance(self._stiffness.ending, self._limits.names)

    def orders(self, round: int) -> Orders:
        eager = self._near and round <= _EAGER_UNTIL
        orders = Orders(
            round=round,
            stiffness=self._stiffness.free.value if self._adapts else self.unit,
            cap=self._cap,
            check=eager or round in (1, self._max_rounds - 1) or self._is_due(round),
            adopt=round % _ADOPT_EVERY == 0 and (round <= _ADOPT_UNTIL or not self._adapts),
            active=self._limits.after(self._given.get(round - 1)),
        )
        if self._adapts and (tight := tight_to_wire(self._stiffness.tight_slots)):
            orders.tight, orders.tight_stiffness = tight, self._stiffness.tight.value
        self._given.pop(round - 4, None)
        self._given[round] = orders
        return orders

    def was_checked(self, round: int) -> bool:
        return round > 0 and self._given[round].check

    def hear(self, round: int, figures: Residuals, votes: Flags, counts: Integers) -> Status | None:
        """Take the sums that tell of `round`. With a status, that round's schedule is the plan.

        After a check, `votes` has the tight slots, and `counts` is limit × (broken, binding) slots.
        """
        given = self._given[round]
        self.objective += self.unit * figures.objective
        if round == 1:
            self.short = int(figures.short)
            self._take_scale(figures)
        status = self._take_check(given, figures, votes, counts) if given.check else None
        self.steps.append(
            Step(
                round,
                self.unit * figures.residual,
                self.unit * math.sqrt(max(figures.multipliers, 0)),
                self.objective,
                given.stiffness,
                len(given.active),
                self._broken,
            )
        )
        return status

    def _is_due(self, round: int) -> bool:
        return round % self._check_every == 0

    def _take_check(
        self, given: Orders, figures: Residuals, votes: Flags, counts: Integers
    ) -> Status | None:
        self._broken = int(np.count_nonzero(counts[:, 0]))
        distance = self._stopping.distance(figures, given, self.objective)
        if not self._limits.are_complete(given):
            distance = distance._replace(settled=False)
        if distance.is_done:
            return Status.LIMITS_UNMET if self._broken or self.short else Status.OPTIMAL
        if given.round + 1 >= self._max_rounds:
            return Status.NOT_CONVERGED
        if self._adapts:
            self._near = distance.is_near
            self._limits.revise(counts, given)
            if self._is_due(given.round):
                rounds = self._given[given.round - 1], given
                self._stiffness.adapt(figures, votes, rounds, distance.lean)
        return None

    def _take_scale(self, figures: Residuals) -> None:
        """Round 1 tells how large a typical household and its prices are."""
        coupling, weights = self._coupling, self._coupling.case.weights
        count = max(float(coupling.households.sum()), 1)
        size_kw = math.sqrt(max(figures.size, 0) / count)
        price = self.unit * math.sqrt(max(figures.tariff, 0) / count)
        own = max(weights.curtailment, weights.degradation)
        curvature = self.unit + 0.3 * (own + coupling.shared_loss)
        self._cap = float(f"{_CAP * (size_kw * curvature + price):.3g}")
        self._stiffness.allow_for_tariff(price)
