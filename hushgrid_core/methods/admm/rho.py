"""Adapts `admm`'s step sizes, ρ, and the slots that each is for, so that nobody tunes them.

A high ρ finds prices quickly and schedules slowly, and a low one the reverse. The constants come
from a search over random feeders, real ones and other weights, and none of them is critical.
"""

import math
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Flags
from hushgrid_core.methods.residuals import Residuals
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.protocol.rules import STIFFNESS_RANGE
from hushgrid_core.wire.plan_pb2 import Orders

# The first ρ for free and for tight slots, in cost units. After new forecasts, prices have further
# to go than schedules.
_COLD, _WARM = (0.3, 0.9), (1.25, 2.2)
_OF_LOSSES, _OF_CURTAILMENT = 0.15, 0.2  # the shares of their curvature that are added
_OF_LAST_PLAN = 0.25  # where that ended suits mostly its own last rounds
_PRICE_KW = 12  # to begin with, the highest tariff should move a household about this far

_FREE_BIAS = 0.5  # prices in free slots mostly follow the schedules, and need less help
_GAIN = 0.6
_MOST_FACTOR = 5
_MOST_SPAN = 100  # between the two

# Every change makes each household factorise its program again, so small ones wait.
_BAND = 1.6
_SLOTS_BAND = 0.1  # as a share of the tight slots
_LEAVING = 0.3  # a slot that is tight without need does less harm than the reverse
_SETTLING_ROUNDS = 6  # after these, a slot may stop being tight only once


class Ending(NamedTuple):
    """Where a plan left its step sizes."""

    horizon: Horizon
    tight_slots: Flags
    free: float
    tight: float
    for_tariff: float


class _Knob:
    def __init__(self, unit: float, value: float) -> None:
        self._least, self._most = (unit * end for end in STIFFNESS_RANGE)
        self._rising: bool | None = None
        self._turns = 0
        self.set(value)

    def set(self, value: float) -> None:
        self.value = min(max(value, self._least), self._most)

    def wish(self, measured_at: float, moved: float, repriced: float, bias: float) -> float:
        """The factor that would make prices and schedules move at one rate."""
        if min(moved, repriced) <= 0:
            return 1.0
        factor = (bias * math.sqrt(repriced / moved)) ** _GAIN
        wished = measured_at * min(max(factor, 1 / _MOST_FACTOR), _MOST_FACTOR) / self.value
        return 1.0 if self.value == (self._least if wished < 1 else self._most) else wished

    def turn(self, factor: float) -> None:
        """Orders take three rounds to act, so without damping ρ would swing for ever."""
        if factor != 1:
            self._turns += self._rising is (factor < 1)
            self._rising = factor > 1
            self.set(self.value * factor ** (3 / (2 + max(1, self._turns))))


class Stiffness:
    def __init__(self, coupling: Coupling, last: Ending | None) -> None:
        case, unit = coupling.case, coupling.cost_unit
        self._horizon, self._for_tariff = case.horizon, 0.0
        free, tight = (
            unit * n + _OF_LOSSES * coupling.shared_loss for n in (_WARM if last else _COLD)
        )
        tight += _OF_CURTAILMENT * case.weights.curtailment
        self.tight_slots: Flags = np.zeros(case.horizon.slots, np.bool_)
        self._were_freed = self.tight_slots
        if last:
            self.tight_slots = last.tight_slots[last.horizon.slots_like(case.horizon)]
            free, tight = (
                max(first, last.for_tariff) ** (1 - _OF_LAST_PLAN) * ended**_OF_LAST_PLAN
                for first, ended in ((free, last.free), (tight, last.tight))
            )
        self.free, self.tight = _Knob(unit, free), _Knob(unit, tight)

    @property
    def ending(self) -> Ending:
        values = self.free.value, self.tight.value, self._for_tariff
        return Ending(self._horizon, self.tight_slots, *values)

    def allow_for_tariff(self, price: float) -> None:
        """The cost unit is public, so it cannot know whether prices are in euros or in yen."""
        self._for_tariff = price / _PRICE_KW
        for knob in self.free, self.tight:
            if self._for_tariff > 2 * knob.value:
                knob.set(self._for_tariff)

    def adapt(
        self, figures: Residuals, votes: Flags, given: tuple[Orders, Orders], lean: float
    ) -> None:
        """The figures tell of the two rounds with these orders. `lean` is as in a Distance."""
        one, other = given
        free_at = math.sqrt(one.stiffness * other.stiffness)
        tight_at = math.sqrt(one.tight_stiffness * other.tight_stiffness) or other.tight_stiffness
        factors = (
            self.free.wish(
                free_at, figures.moved_free, figures.repriced_free, _FREE_BIAS * lean**0.2
            ),
            self.tight.wish(tight_at, figures.moved_tight, figures.repriced_tight, lean),
        )
        before = self.tight_slots
        after = votes | (before & self._were_freed)
        freed = before & ~after
        change = np.count_nonzero(after & ~before) + _LEAVING * np.count_nonzero(freed)
        steady = all(1 / _BAND < factor < _BAND for factor in factors)
        if steady and change <= _SLOTS_BAND * np.count_nonzero(before):
            return
        self.tight_slots = after
        if other.round > _SETTLING_ROUNDS:
            self._were_freed = self._were_freed | freed
        self.free.turn(factors[0])
        self.tight.turn(factors[1])
        self.tight.set(max(self.tight.value, self.free.value))
        self.free.set(max(self.free.value, self.tight.value / _MOST_SPAN))
