"""Steering a battery whose setpoint is kept in flash, with as few changes as pay. No I/O.

It is either left to self-consumption, or held at one power. Each other choice keeps a tally of what
it would have saved since it was last no better, and takes over once that pays for the change. This
is Page's cumulative sum: noise cancels in it, and a choice that is only as good never wins.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edge_agent.control.meter_tracking import Store
from hushgrid_core.arrays import Floats

_CHANGE_KWH = 0.05  # what a change must save, at the tariff's largest price
_STEPS = 20  # from rest to the rated power
_OWN = 0  # the number of self-consumption among the choices
_MOMENT_HOURS = 0.25  # the longest that one reading is taken to speak for


class Thrift:
    def __init__(self, rated_kw: float) -> None:
        steps = sorted(range(-_STEPS, _STEPS + 1), key=abs)
        self._powers_kw = np.array([math.nan, *steps]) * rated_kw / _STEPS
        self._saved_kwh = np.zeros(len(self._powers_kw))
        self._choice, self._chosen_s, self._holds = _OWN, -math.inf, False

    def holds(self, now_s: float) -> bool:
        """Whether it has just chosen a power, which self-consumption may equal by chance."""
        return self._holds and now_s == self._chosen_s

    def steer(
        self, best: Store, own_kw: float, losses_kw: Callable[[Floats], Floats], now_s: float
    ) -> Store:
        """`losses_kw` are against the best power, and infinite for one that will not do.

        If none will do, the battery takes the best.
        """
        self._powers_kw[_OWN] = own_kw
        losses, saved = losses_kw(self._powers_kw), self._saved_kwh
        hours = min(max(now_s - self._chosen_s, 0.0) / 3600, _MOMENT_HOURS)
        usable, self._chosen_s = np.isfinite(losses), now_s
        if not usable.any():
            self._holds = True
            return best
        if not usable[self._choice]:
            self._choose(-losses * _MOMENT_HOURS)
        saved[:] = np.maximum(saved + hours * (losses[self._choice] - losses), 0.0)
        if saved.max() > _CHANGE_KWH:
            self._choose(saved)
        power_kw, self._holds = float(self._powers_kw[self._choice]), self._choice != _OWN
        return replace(best, wanted_kw=power_kw, high_kw=power_kw if self._holds else best.high_kw)

    def _choose(self, savings_kwh: Floats) -> None:
        """Of those that are nearly the best: self-consumption, or else the least power."""
        self._choice = int(np.argmax(savings_kwh >= savings_kwh.max() - _CHANGE_KWH / 20))
        self._saved_kwh[:] = 0.0
