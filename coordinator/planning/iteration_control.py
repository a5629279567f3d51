"""Gives each round's orders, and says when to stop, from public data and secure sums.

The sums of round k + 1 tell of round k, and the orders that follow from them are for round k + 3.
So no round waits for the coordinator, and no result depends on timing.
"""

import math
from dataclasses import replace

import numpy as np

from coordinator.planning.outcome import Status, Step
from hushgrid_core.arrays import Flags, Integers
from hushgrid_core.methods.base import Algorithm
from hushgrid_core.methods.orders import Orders
from hushgrid_core.methods.residuals import STUCK_ROUNDS, Check, Residuals
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.envelopes import margin_kw

_CAP = 30  # on multipliers: times a typical household's highest marginal cost


class IterationControl:
    """`stance` is the last plan's for a warm start, and else None. A `study` trusts figures."""

    def __init__(
        self, coupling: Coupling, algorithm: Algorithm, stance: object, *, study: bool, proofs: bool
    ) -> None:
        self._coupling, self.unit = coupling, coupling.cost_unit
        self.controller = algorithm.controller(coupling, stance, proofs=proofs)
        self.steps: list[Step] = []
        self.short = 0
        self.broken: list[int] = []  # the limits, at the last check
        self.false_objective = False
        self._study, self._most_objective = study, math.inf
        # Agents add their own parts to the losses that the background has by itself.
        self.objective = float((coupling.public_kw(())[0] * coupling.background_prices).sum()) / 2
        self._max_rounds = max(2, algorithm.solver.max_rounds or algorithm.default_rounds)
        self._cap, self._last_progress = 0.0, 0
        self._given: dict[int, Orders] = {}

    def orders(self, round: int) -> Orders:
        orders = self.controller.orders(round, self._given.get(round - 1))
        check = orders.check or round in (1, self._max_rounds - 1)
        self._given.pop(round - 4, None)
        self._given[round] = replace(orders, cap=self._cap, check=check)
        return self._given[round]

    def given(self, round: int) -> Orders:
        return self._given[round] if round else Orders()

    def hear(self, round: int, figures: Residuals, votes: Flags, counts: Integers) -> Status | None:
        """Take the sums that tell of `round`. With a status, that round's schedule is the plan."""
        given, before, status = self._given[round], self._given.get(round - 1), None
        self.objective += self.unit * figures.objective
        if round == 1:
            self.short = int(figures.short)
            self._take_scale(figures)
        if given.check:
            self.broken = np.flatnonzero(counts[:, 0]).tolist()
            # The gap that is allowed is a share of the objective, so a false one allows none.
            self.false_objective |= bool(abs(self.objective) > self._most_objective)
            objective = 0.0 if self.false_objective else self.objective
            feasible = not (self.broken or self.short)
            check = Check(given, before, figures, objective, votes, counts, feasible)
            status = self._take_check(check)
        self.steps.append(
            Step(
                round,
                self.unit * figures.residual,
                self.unit * math.sqrt(max(figures.multipliers, 0)),
                self.objective,
                given.rho,
                len(given.active),
                len(self.broken),
            )
        )
        return status

    def _take_check(self, check: Check) -> Status | None:
        if self.controller.is_done(check):
            return Status.OPTIMAL if check.feasible else Status.LIMITS_UNMET
        if check.given.round + 1 >= self._max_rounds or self._is_stuck(check):
            return Status.NOT_CONVERGED
        self.controller.adapt(check)
        return None

    def _is_stuck(self, check: Check) -> bool:
        """With no limit broken, unsettled agents hold a plan up only so long."""
        settled = check._replace(residuals=check.residuals._replace(unsettled=0))
        if (
            self._study
            or self.broken
            or not (check.residuals.unsettled and self.controller.is_done(settled))
        ):
            self._last_progress = check.given.round
        return check.given.round - self._last_progress > 2 * STUCK_ROUNDS

    def _take_scale(self, figures: Residuals) -> None:
        """Round 1 tells how large a typical household and its prices are."""
        coupling, weights = self._coupling, self._coupling.case.weights
        count = max(float(coupling.households.sum()), 1)
        size_kw = math.sqrt(max(figures.size, 0) / count)
        price = self.unit * math.sqrt(max(figures.tariff, 0) / count)
        own = max(weights.curtailment, weights.degradation)
        curvature = self.unit + 0.3 * (own + coupling.shared_loss)
        self._cap = float(f"{_CAP * (size_kw * curvature + price):.3g}")
        self.controller.allow_for_tariff(price, size_kw)
        if not self._study:
            self._most_objective = _most_objective(coupling, figures)


def _most_objective(coupling: Coupling, first: Residuals) -> float:
    """With every home at its rating and every device at its worst, in every slot."""
    case, homes = coupling.case, coupling.connections
    most_kw = np.abs(coupling.public_kw(())[0]).max(axis=1)
    for row, report in enumerate(coupling.reports[: len(case.reports)]):
        most_kw[row] = sum(margin_kw(homes[home].connection_kw) for home in report.households)
    losses = float(most_kw @ np.abs(coupling.loss_prices) @ most_kw) / 2
    # Sizes and prices are rounded to a power of 2, so their squares are out by 2 at most.
    devices = 2 * max(first.size, 0) * max(case.weights.curtailment, 4 * case.weights.degradation)
    bills = coupling.cost_unit * math.sqrt(2 * max(first.tariff, 0) * float(most_kw @ most_kw))
    return case.horizon.slots * (losses + devices + bills)
