"""Chooses step sizes and active limits, and when to stop, from public data and secure sums.

The sums of round k + 1 tell of round k, and the orders that follow from them are for round k + 3.
So no round waits for the coordinator, and no result depends on timing.
"""

import math
from typing import NamedTuple

import numpy as np

from coordinator.outcome import Status, Step
from coordinator.stiffness import Stiffness
from hushgrid_core.arrays import Integers
from hushgrid_core.encoding import Encoding
from hushgrid_core.figures import WINDOW, Figures
from hushgrid_core.layout import Layout
from hushgrid_core.limits import LimitKind
from hushgrid_core.settings import Method
from hushgrid_core.wire.plan_pb2 import Orders

MAX_ROUNDS = {Method.ADMM: 1000, Method.PGM: 10_000}
_CHECK_EVERY = {Method.ADMM: 3, Method.PGM: 10}

GAP = 6e-4  # the estimated distance from the optimum at which to stop, as a share of the objective
_NEAR = 2  # within this factor of stopping, every round has a check
_YOUNG_ROUNDS = 30  # a plan that has taken longer is taken to have as much further to go

# How many times the last round's stride and residual are still to be gained. Bills are linear, so
# a schedule may creep along them for long.
_TAIL = 7, 0.4
_TAIL_WITH_BILLS = 100, 3
_TAIL_OF_PGM = 0, 45

_NEW_LIMITS = 8  # at each check
_PARALLEL = 0.8  # of two limits with a squared cosine above this, one is activated at a time
_DROP_AFTER = 10
_ADOPT_UNTIL = 100
_CAP = 30  # times a typical household's highest marginal cost


class Stance(NamedTuple):
    """What a warm start carries over."""

    stiffness: float
    active: frozenset[str]


class Steering:
    def __init__(self, layout: Layout, earlier: Stance | None) -> None:
        case, self._layout = layout.case, layout
        self.unit = layout.cost_unit
        self.steps: list[Step] = []
        self.objective, self.short = 0.0, 0
        self._method = case.solver.method
        self._max_rounds = max(2, case.solver.max_rounds or MAX_ROUNDS[self._method])
        self._adapts = self._method is Method.ADMM
        self._stiffness = Stiffness(
            self.unit, earlier.stiffness if earlier and self._adapts else self.unit
        )
        self._tail = (
            _TAIL_OF_PGM if not self._adapts else _TAIL_WITH_BILLS if case.weights.bills else _TAIL
        )
        self._permanent = {  # in `admm` the meters that keep a bill, which join after round 1
            index
            for index, bound in enumerate(layout.bounds)
            if bound.reach
            and (not self._adapts or (bound.limit.kind is LimitKind.METER and case.weights.bills))
        }
        carried = earlier.active if earlier else frozenset()
        self._active = {
            n for n, bound in enumerate(layout.bounds) if bound.reach and bound.name in carried
        }
        if not self._adapts:
            self._active = self._permanent
        self._dropped: set[int] = set()
        self._cap, self._broken = 0.0, 0
        self._near = self._urgent = False
        self._given: dict[int, Orders] = {}
        # Rounding alone leaves a residual, which must not keep a plan with no cost running.
        noise_kw = max(1e-4, 1 / Encoding.of(case.sharing).steps_per_unit)
        self._noise = float(layout.households.sum()) * case.horizon.slots * noise_kw**2

    @property
    def stance(self) -> Stance:
        return Stance(
            self._stiffness.value if self._broken else self._stiffness.for_next_plan,
            frozenset(self._layout.bounds[n].name for n in self._active),
        )

    def orders(self, round: int) -> Orders:
        due = (round - 1) % _CHECK_EVERY[self._method] == 0 or round == self._max_rounds - 1
        self._given.pop(round - 4, None)
        self._given[round] = Orders(
            round=round,
            stiffness=self._stiffness.value,
            cap=self._cap,
            check=due or (self._near and self._adapts),
            adopt=round % WINDOW == 0 and (round <= _ADOPT_UNTIL or not self._adapts),
            active=sorted(self._active),
        )
        return self._given[round]

    def was_checked(self, round: int) -> bool:
        return round > 0 and self._given[round].check

    def hear(self, round: int, figures: Figures, counts: Integers) -> Status | None:
        """Take the sums that tell of `round`. With a status, that round's schedule is the plan.

        `counts` is limit × (broken slots, binding slots), after a check.
        """
        given, status = self._given[round], None
        self.objective += self.unit * figures.objective
        if round == 1:
            self.short = int(figures.short)
            self._take_scale(figures)
        if given.check:
            self._broken = int(np.count_nonzero(counts[:, 0]))
            status = self._verdict(round, figures, given)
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
        if status is None and self._adapts:
            if given.check:
                self._choose_limits(round, counts, given)
            if round % WINDOW == 0:
                self._stiffness.adapt(figures, broken=bool(self._broken), urgent=self._urgent)
        return status

    def _verdict(self, round: int, figures: Figures, given: Orders) -> Status | None:
        """By weak duality the gap is the slackness, plus what the schedules have yet to move."""
        stiffer = given.stiffness / self.unit
        motion = self._tail[0] * figures.stride + self._tail[1] * figures.residual
        motion = max(0, motion - sum(self._tail) * stiffer * self._noise)
        motion *= max(1, round / _YOUNG_ROUNDS) * math.sqrt(max(1, stiffer))  # stiff plans creep
        gap = motion + max(0, figures.slackness - self._noise)
        allowed = GAP * abs(self.objective) / self.unit
        settled = not figures.unsettled and self._permanent.issubset(given.active)
        self._near = gap <= _NEAR * allowed
        self._urgent = not settled and (gap <= 2 * allowed or -figures.slackness > motion)
        if gap <= allowed and settled:
            return Status.LIMITS_UNMET if self._broken or self.short else Status.OPTIMAL
        return Status.NOT_CONVERGED if round + 1 >= self._max_rounds else None

    def _choose_limits(self, round: int, counts: Integers, given: Orders) -> None:
        """Limits that never bind slow everything down, so each joins once it is seen broken."""
        bounds, households = self._layout.bounds, self._layout.households
        chosen: list[int] = []
        for index in np.argsort(-counts[:, 0], kind="stable")[: self._broken].tolist():
            bound = bounds[index]
            if index in self._active or not bound.reach:
                continue
            if bound.limit.kind is LimitKind.METER:
                self._active.add(index)
            elif len(chosen) < _NEW_LIMITS and all(
                math.fsum(households * bound.weights * bounds[other].weights) ** 2
                < _PARALLEL * bound.reach * bounds[other].reach
                for other in chosen
            ):
                chosen.append(index)
        self._active.update(chosen, self._permanent)
        if round >= _DROP_AFTER:
            slack = (
                {n for n in given.active if not counts[n].any()} - self._permanent - self._dropped
            )
            self._active -= slack
            self._dropped |= slack  # only once, so that no limit comes and goes for ever

    def _take_scale(self, figures: Figures) -> None:
        """Round 1 tells how large a typical household and its prices are."""
        layout, weights = self._layout, self._layout.case.weights
        count = max(float(layout.households.sum()), 1)
        size_kw = math.sqrt(max(figures.size, 0) / count)
        price = self.unit * math.sqrt(max(figures.tariff, 0) / count)
        loss_prices = layout.loss_prices[: layout.moving_reports] * layout.households
        shared = math.fsum(loss_prices.sum(axis=1)) / max(layout.moving_reports, 1)
        curvature = self.unit + 0.3 * (max(weights.curtailment, weights.degradation) + shared)
        self._cap = float(f"{_CAP * (size_kw * curvature + price):.3g}")
        if self._adapts:
            self._stiffness.allow_for_tariff(price)
