"""Keeps one limit: holds its multiplier, and judges each checked schedule against it."""

import math
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.errors import require
from hushgrid_core.methods.base import Algorithm, Iterate
from hushgrid_core.methods.orders import BySlot, Orders
from hushgrid_core.model.household import Household
from hushgrid_core.model.public import Terms
from hushgrid_core.protocol.assignment import Assignment, Kept

_ROUNDING_KW = 1e-9  # of a shifted bound


class Verdict(NamedTuple):
    broken: Flags
    binding: Flags
    slackness: float
    settled: bool
    slack_kw: Floats  # down or up × slot
    counts: tuple[int, int] = 0, 0  # of broken and binding slots, as the coordinator hears them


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
        self._shift_kw: Floats | float = 0.0
        self.iterate: Iterate | None = None  # while the limit is active

    def start(self, value: Floats, price: Floats) -> None:
        require(self._reach, "a limit that nobody can act on")
        self.iterate = self._algorithm.limit(self._prox, value, price)

    def offer(self, orders: Orders, steps: BySlot) -> Floats:
        """With a proof, the multiplier follows in a second row."""
        if self.iterate is None:
            self.start(self.flow_kw, np.zeros_like(self.flow_kw))
        assert self.iterate is not None
        self._cap = orders.cap * (1 + self._reach**-0.5) or math.inf
        offer = self.iterate.offer(self._algorithm.limit_rho(steps, self._reach))
        self.iterate.remember(orders.memory)
        return np.array([offer, self.iterate.means[1].value / steps.rho]) if orders.prove else offer

    def regret(self, settled: bool) -> float:
        """Its part of the gap: what the best flow would save on the checked one, at its multiplier.

        If it is `settled`, a broken slot has met the cap, and what that excess saves is no credit.
        """
        if self.iterate is None:
            return 0.0
        flow_kw, price = self.flow_kw, self.iterate.means[1].value
        buy, sell = self._prices or (0.0, 0.0)
        ends = np.array(np.broadcast_arrays(self._low, self._high, 0.0, flow_kw)[:3])
        flows_kw = np.where(np.isfinite(ends), ends, flow_kw).clip(self._low, self._high)
        paid, least = ((np.where(kw > 0, buy, sell) - price) * kw for kw in (flow_kw, flows_kw))
        regrets, broken = paid - least.min(axis=0), self._excess_kw(flow_kw) > self._tolerance_kw
        return float(np.where(broken & settled, regrets.clip(min=0), regrets).sum())

    def judge(self, linear_kw: Floats, flow_kw: Floats) -> list[Verdict]:
        """A verdict for each of its rows. The rounds go by the linear flow, so the limit shifts by
        what the true flow differs from that.
        """
        shift_kw, self._shift_kw, self.flow_kw = self._shift_kw, flow_kw - linear_kw, linear_kw
        broken = self._excess_kw(flow_kw) > self._tolerance_kw
        binding, slackness, settled = self._never, 0.0, not (self._reach and broken.any())
        if self.iterate:
            latest = self.iterate.value + shift_kw
            binding = self._excess_kw(latest) >= -_ROUNDING_KW * bool(np.any(shift_kw))
            value, price = (mean.value for mean in self.iterate.means)
            wanted = value + shift_kw
            # A slot that stays broken although its flow is where it is wanted has met the cap.
            settled = not (np.abs(wanted - flow_kw)[..., broken] > 0.8 * self._tolerance_kw).any()
            slackness = float(np.vdot(price, wanted - flow_kw))
        # The coordinator ranks feeder limits by their broken slots. For the rest a bit will do.
        counts = int(broken.any() if self.is_meter else broken.sum()), int(binding.any())
        return [Verdict(broken, binding, slackness, settled, self._slack_kw(flow_kw), counts)]

    def _slack_kw(self, flow_kw: Floats) -> Floats:
        return np.array([flow_kw - self._low, self._high - flow_kw])

    def _excess_kw(self, flow_kw: Floats) -> Floats:
        return np.maximum(self._low - flow_kw, flow_kw - self._high)

    def _prox(self, target: Floats, rho: Floats) -> Floats:
        """The bounds hold as long as that takes a multiplier within the cap."""
        within = self._billed(target, rho).clip(
            self._low - self._shift_kw, self._high - self._shift_kw
        )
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


class CurrentKeeper(Keeper):
    """Its flow has two rows, kW and kvar, which must lie within a circle."""

    def __init__(self, kept: Kept, terms: Terms, algorithm: Algorithm, home: Household) -> None:
        super().__init__(kept, terms, algorithm, home)
        self._kva, self.flow_kw = kept.ampacity_kva, np.zeros((2, terms.horizon.slots))

    def judge(self, linear_kw: Floats, flow_kw: Floats) -> list[Verdict]:
        (verdict,) = super().judge(linear_kw, flow_kw)
        return [verdict, Verdict(self._never, self._never, 0.0, True, verdict.slack_kw)]

    def _slack_kw(self, flow_kw: Floats) -> Floats:
        kw, kvar = flow_kw
        most_kw = np.sqrt(np.maximum(self._kva**2 - kvar**2, 0))
        return np.array([kw + most_kw, most_kw - kw])

    def _excess_kw(self, flow_kw: Floats) -> Floats:
        return np.asarray(np.hypot(*flow_kw) - self._kva)

    def _prox(self, target: Floats, rho: Floats) -> Floats:
        flow = target + self._shift_kw
        kva = np.maximum(np.hypot(*flow), self._kva)
        return np.asarray(target - flow * np.minimum(kva - self._kva, self._cap / rho) / kva)


def keepers_for(assignment: Assignment, home: Household) -> dict[Keeper, int | slice]:
    """Each with its place among the agent's limits."""
    keepers: dict[Keeper, int | slice] = {}
    limits = enumerate(assignment.limits)
    for index, kept in limits:
        given = kept, assignment.terms, assignment.algorithm, home
        if kept.ampacity_kva:
            require(next(limits, None), "half of a current")
            keepers[CurrentKeeper(*given)] = slice(index, index + 2)
        else:
            keepers[Keeper(*given)] = index
    return keepers
