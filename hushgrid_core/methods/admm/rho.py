"""Adapts the step sizes, ρ, and the slots that each is for, so that nobody tunes them.

A high ρ finds prices quickly and schedules slowly, and a low one the reverse. Congested slots have
a price to find, and free slots only schedules, so each kind has its own.
"""

import math
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Flags
from hushgrid_core.methods.admm.tuning import TUNING
from hushgrid_core.methods.orders import RHO_RANGE, Orders
from hushgrid_core.methods.residuals import Residuals
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.horizon import Horizon


class Ending(NamedTuple):
    """Where a plan left its step sizes."""

    horizon: Horizon
    congested_slots: Flags
    free: float
    congested: float
    for_tariff: float


class _Knob:
    def __init__(self, unit: float, value: float) -> None:
        self._least, self._most = (unit * end for end in RHO_RANGE)
        self._rising: bool | None = None
        self._turns = 0
        self.set(value)

    def set(self, value: float) -> None:
        self.value = min(max(value, self._least), self._most)

    def wish(self, measured_at: float, moved: float, repriced: float, bias: float) -> float:
        """The factor that would make prices and schedules move at one rate."""
        if min(moved, repriced) <= 0:
            return 1.0
        factor = (bias * math.sqrt(repriced / moved)) ** TUNING.gain
        wished = (
            measured_at * min(max(factor, 1 / TUNING.most_factor), TUNING.most_factor) / self.value
        )
        return 1.0 if self.value == (self._least if wished < 1 else self._most) else wished

    def turn(self, factor: float) -> None:
        """Orders take three rounds to act, so without damping ρ would swing for ever."""
        if factor != 1:
            self._turns += self._rising is (factor < 1)
            self._rising = factor > 1
            self.set(self.value * factor ** (3 / (2 + max(1, self._turns))))


class StepSizes:
    def __init__(self, coupling: Coupling, last: Ending | None) -> None:
        case, unit = coupling.case, coupling.cost_unit
        self._horizon, self._for_tariff = case.horizon, 0.0
        free, congested = (
            unit * n + TUNING.of_losses * coupling.shared_loss
            for n in (TUNING.warm if last else TUNING.cold)
        )
        congested += TUNING.of_curtailment * case.weights.curtailment
        self.congested_slots: Flags = np.zeros(case.horizon.slots, np.bool_)
        self._were_freed = self.congested_slots
        if last:
            self.congested_slots = last.congested_slots[last.horizon.slots_like(case.horizon)]
            free, congested = (
                max(first, last.for_tariff) ** (1 - TUNING.of_last_plan)
                * ended**TUNING.of_last_plan
                for first, ended in ((free, last.free), (congested, last.congested))
            )
        self.free, self.congested = _Knob(unit, free), _Knob(unit, congested)

    @property
    def ending(self) -> Ending:
        values = self.free.value, self.congested.value, self._for_tariff
        return Ending(self._horizon, self.congested_slots, *values)

    def allow_for_tariff(self, price: float) -> None:
        """The cost unit is public, so it cannot know whether prices are in euros or in yen."""
        self._for_tariff = price / TUNING.price_kw
        for knob in self.free, self.congested:
            if self._for_tariff > 2 * knob.value:
                knob.set(self._for_tariff)

    def raise_to(self, least: float) -> None:
        for knob in self.free, self.congested:
            knob.set(max(knob.value, least))

    def balance(self, of_prices: float, of_schedules: float) -> None:
        """Towards equal parts of the gap. Along a linear cost, prices creep at a pace that grows
        with ρ, and schedules at one that falls with it.
        """
        if min(of_prices, of_schedules) > 0:
            most = TUNING.most_balancing
            factor = min(max(math.sqrt(of_prices / of_schedules), 1 / most), most)
            for knob in self.free, self.congested:
                knob.set(knob.value * factor)

    def adapt(
        self, residuals: Residuals, votes: Flags, given: tuple[Orders, Orders], lean: float
    ) -> None:
        """The residuals tell of the two rounds with these orders. `lean` is as in a Distance."""
        one, other = given
        free_at = math.sqrt(one.rho * other.rho)
        congested_at = math.sqrt(one.congested_rho * other.congested_rho) or other.congested_rho
        factors = (
            self.free.wish(
                free_at, residuals.moved_free, residuals.repriced_free, TUNING.free_bias * lean**0.2
            ),
            self.congested.wish(
                congested_at, residuals.moved_congested, residuals.repriced_congested, lean
            ),
        )
        before = self.congested_slots
        after = votes | (before & self._were_freed)
        freed = before & ~after
        change = np.count_nonzero(after & ~before) + TUNING.leaving * np.count_nonzero(freed)
        steady = all(1 / TUNING.band < factor < TUNING.band for factor in factors)
        if steady and change <= TUNING.slots_band * np.count_nonzero(before):
            return
        self.congested_slots = after
        if other.round > TUNING.settling_rounds:
            self._were_freed = self._were_freed | freed
        self.free.turn(factors[0])
        self.congested.turn(factors[1])
        self.congested.set(max(self.congested.value, self.free.value))
        self.free.set(max(self.free.value, self.congested.value / TUNING.most_span))
