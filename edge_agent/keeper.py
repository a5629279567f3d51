"""Keeps one limit: holds its multiplier, and judges each checked schedule against it."""

import math
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.errors import require
from hushgrid_core.methods.base import Algorithm, Iterate
from hushgrid_core.methods.orders import BySlot
from hushgrid_core.model.household import Household
from hushgrid_core.model.public import Terms
from hushgrid_core.protocol.assignment import Kept


class Verdict(NamedTuple):
    broken: Flags
    binding: Flags
    slackness: float
    settled: bool
    flow_kw: Floats


class Keeper:
    """A meter's keeper takes the rating from its own `home`, and treats the bill as part of it."""

    def __init__(self, kept: Kept, terms: Terms, algorithm: Algorithm, home: Household) -> None:
        slots = terms.horizon.slots
        self.name, self.is_meter = kept.name, kept.meter
        self.votes = kept.votes and not kept.meter
        self._low, self._high = kept.low_kw, kept.high_kw
        if kept.meter:  # with ratings of its choice, a coordinator could search for a home's power
            self._low, self._high = np.array([[-home.connection_kw], [home.connection_kw]])
        self._tolerance_kw, self._reach = kept.tolerance_kw, kept.reach
        self._algorithm = algorithm
        self._prices: tuple[Floats, Floats] | None = None
        if kept.meter and (tariff := home.tariff) and terms.weights.bills:
            per_kw = terms.weights.bills * terms.horizon.step_hours
            self._prices = per_kw * tariff.import_per_kwh, per_kw * tariff.export_per_kwh
        self._cap, self._never = math.inf, np.zeros(slots, np.bool_)
        self.flow_kw: Floats = np.zeros(slots)  # at the last check
        self.iterate: Iterate | None = None  # while the limit is active

    def start(self, value: Floats, price: Floats) -> None:
        require(self._reach, "a limit that nobody can act on")
        self.iterate = self._algorithm.limit(self._prox, value, price)

    def offer(self, steps: BySlot, cap: float) -> Floats:
        if self.iterate is None:
            self.start(self.flow_kw, np.zeros_like(self.flow_kw))
        assert self.iterate is not None
        self._cap = cap * (1 + self._reach**-0.5) or math.inf
        return self.iterate.offer(self._algorithm.limit_rho(steps, self._reach))

    def judge(self, flow_kw: Floats) -> Verdict:
        self.flow_kw = flow_kw
        excess_kw = np.maximum(self._low - flow_kw, flow_kw - self._high)
        broken = excess_kw > self._tolerance_kw
        if self.iterate is None:
            return Verdict(
                broken, self._never, 0.0, not (self._reach and np.count_nonzero(broken)), flow_kw
            )
        wanted = self.iterate.value
        binding = (wanted <= self._low) | (wanted >= self._high)
        # A slot that stays broken although its flow is where the keeper wants it has met the cap.
        settled = not (np.abs(wanted - flow_kw)[broken] > 0.8 * self._tolerance_kw).any()
        slackness = float(self.iterate.price.dot(wanted - flow_kw))
        return Verdict(broken, binding, slackness, settled, flow_kw)

    def _prox(self, target: Floats, rho: Floats) -> Floats:
        """The bounds hold as long as that takes a multiplier within the cap."""
        within = self._billed(target, rho).clip(self._low, self._high)
        if self._cap == math.inf:
            return within
        reach_kw = self._cap / rho
        least, most = (self._billed(target + kw, rho) for kw in (-reach_kw, reach_kw))
        return within.clip(least, most)

    def _billed(self, target: Floats, rho: Floats) -> Floats:
        if self._prices is None:
            return target
        buy, sell = self._prices
        return np.maximum(target - buy / rho, 0) + np.minimum(target - sell / rho, 0)
