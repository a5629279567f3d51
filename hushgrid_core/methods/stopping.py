"""When a plan is done: its limits have settled, and its gap to the optimum is small enough."""

import math
from typing import NamedTuple

from hushgrid_core.methods.residuals import Check
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.mpc.fixed_point import Encoding

_GAP = 6e-4  # the estimated distance from the optimum at which to stop, as a share of the objective
_PROVEN_GAP = 9.8e-4  # leaves 0.1 % of the optimum, with room for rounding
_NEAR = 8  # within this factor of stopping, every round has a check
_IN_SIGHT = 1000  # and within this, the next check may be the last
_YOUNG_ROUNDS = 30  # a plan that has taken longer is taken to have as much further to go
_UNSETTLED = 1.3  # counts as far as a slackness of e to this power times the allowed gap
_EVEN = 0.5  # keeps the lean near 1 when both sides are nearly done


class Tail(NamedTuple):
    """How many times each of these figures is still to be gained."""

    stride: float
    residual: float
    repriced_free: float


class Distance(NamedTuple):
    """By weak duality the gap is the slackness, plus what the schedules have yet to move."""

    motion: float
    slackness: float
    allowed: float
    settled: bool

    @property
    def is_done(self) -> bool:
        return self.settled and self.motion + max(0, self.slackness) <= self.allowed

    @property
    def is_near(self) -> bool:
        return self.motion + abs(self.slackness) <= _NEAR * self.allowed

    @property
    def is_in_sight(self) -> bool:
        return self.motion + abs(self.slackness) <= _IN_SIGHT * self.allowed

    @property
    def lean(self) -> float:
        """Above 1, prices have further to go than schedules. Rounds go by the logarithm of each."""
        if not self.allowed:
            return 1.0
        prices = math.log1p(abs(self.slackness) / self.allowed) + _UNSETTLED * (not self.settled)
        return (_EVEN + prices) / (_EVEN + math.log1p(self.motion / self.allowed))


class Stopping:
    """Costs are in cost units, as figures are."""

    def __init__(self, coupling: Coupling, tail: Tail) -> None:
        case, self._unit = coupling.case, coupling.cost_unit
        self._tail = tail
        # Rounding alone leaves a residual, which must not keep a plan with no cost running.
        step_kw = 1 / Encoding.of(case.sharing).steps_per_unit
        values = float(coupling.households.sum()) * case.horizon.slots
        self._noise = values * max(1e-4, step_kw) ** 2
        self._least_gap = values * step_kw  # and it moves each price by a step

    def is_proven(self, check: Check) -> bool:
        return check.given.prove and check.residuals.gap <= self._provable_gap(check)

    def can_prove(self, check: Check) -> bool:
        """Not if the objective is so near 0 that rounding hides the gap that is allowed."""
        return self._provable_gap(check) > self._least_gap

    def gaps(self, check: Check) -> tuple[float, float]:
        """What prices, and what schedules, have yet to close of a proof's gap.

        A limit that has not settled waits for its price, however little that adds to the gap.
        """
        figures = check.residuals
        least = self._provable_gap(check) * bool(figures.unsettled)
        return max(figures.gap_of_prices, least), max(figures.gap - figures.gap_of_prices, 0)

    def _provable_gap(self, check: Check) -> float:
        return _PROVEN_GAP * abs(check.objective) / self._unit

    def distance(self, check: Check) -> Distance:
        given, figures, objective = check.given, check.residuals, check.objective
        tail, stiffer = self._tail, max(given.rho, given.congested_rho) / self._unit
        motion = (
            tail.stride * figures.stride
            + tail.residual * figures.residual
            + tail.repriced_free * figures.repriced_free
        )
        motion = max(0, motion - sum(tail) * stiffer * self._noise)
        motion *= max(1, given.round / _YOUNG_ROUNDS) * math.sqrt(max(1, stiffer))  # stiff creeps
        allowed = _GAP * abs(objective) / self._unit
        return Distance(motion, figures.slackness - self._noise, allowed, not figures.unsettled)
