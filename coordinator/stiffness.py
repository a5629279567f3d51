"""Adapts `admm`'s one step size, ρ, so that nobody has to tune it."""

import math

from hushgrid_core.figures import Figures
from hushgrid_core.rules import STIFFNESS_RANGE

_BAND = 2  # ρ changes once prices and schedules move at rates this far apart
_MOST_FACTOR = 4
_URGENCY = 6  # while broken limits are all that keeps the plan from ending
_CALM = 3  # while none is broken, and prices only drift among limits that do the same job
_WARM = 2  # in cost units; after new forecasts, prices have further to go than schedules
_PRICE_KW = 10  # to begin with, the highest tariff should move a household about this far


class Stiffness:
    """A high ρ finds prices quickly and schedules slowly, and a low one the reverse."""

    def __init__(self, unit: float, value: float) -> None:
        self._unit = unit
        self._rising: bool | None = None
        self._turns = 0
        self.for_next_plan = _WARM * unit  # where this one ends suits only its own last rounds
        self._set(value)

    def allow_for_tariff(self, price: float) -> None:
        """The cost unit is public, so it cannot know whether prices are in euros or in yen."""
        if price > _BAND * _PRICE_KW * self.value:
            self._set(price / _PRICE_KW)
        self.for_next_plan = max(self.for_next_plan, price / _PRICE_KW)

    def adapt(self, figures: Figures, *, broken: bool, urgent: bool) -> None:
        if min(figures.moved, figures.repriced) <= 0:
            return
        ratio = math.sqrt(figures.repriced / figures.moved)
        if urgent:
            ratio *= _URGENCY
        elif not broken and ratio > 1:
            ratio = max(1, ratio / _CALM)
        if 1 / _BAND <= ratio <= _BAND:
            return
        # Orders take three rounds to act, so without damping ρ would swing for ever.
        self._turns += self._rising is (ratio < 1)
        self._rising = ratio > 1
        factor = min(max(math.sqrt(ratio), 1 / _MOST_FACTOR), _MOST_FACTOR)
        self._set(self.value * factor ** (2 / (1 + max(1, self._turns))))

    def _set(self, value: float) -> None:
        least, most = (self._unit * end for end in STIFFNESS_RANGE)
        self.value = min(max(value, least), most)
