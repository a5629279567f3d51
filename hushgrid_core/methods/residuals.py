"""The feeder-wide figures that steer a plan. Agents share theirs, and only the sum is opened."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Elements, Flags, Integers
from hushgrid_core.errors import ServiceError
from hushgrid_core.methods.orders import Orders
from hushgrid_core.model.settings import MAX_REPORTS
from hushgrid_core.mpc.field import to_signed
from hushgrid_core.mpc.fixed_point import OUT_OF_RANGE

# Residuals span a far wider range than powers, so each takes several words.
_BITS = 92
_FRACTION_BITS = 44
_TOO_LARGE = 2.0 ** (_BITS - _FRACTION_BITS - 1)

STUCK_ROUNDS = 60  # an agent that has been `unsettled` for this long is not waited for
_OF_PROOF = 3  # the last figures


class Residuals(NamedTuple):
    """Costs are in the plan's `cost_unit`, which makes them kW²."""

    residual: float = 0.0  # how far devices and keepers are from what the network wants
    multipliers: float = 0.0  # the keepers' sum of squares
    stride: float = 0.0  # how far schedules and keepers' flows went in this round

    # After a check:
    objective: float = 0.0  # the change since the check before
    slackness: float = 0.0  # what the gap between flows and their limits is worth
    unsettled: float = 0.0  # limits not yet where their keeper wants them; cars and sweeps likewise
    moved_free: float = 0.0  # by schedules in free slots, over the last few rounds
    moved_congested: float = 0.0
    repriced_free: float = 0.0  # by prices, likewise
    repriced_congested: float = 0.0

    # After round 1:
    short: float = 0.0  # households that cannot meet their own limits
    size: float = 0.0  # the sum of squared device ratings
    tariff: float = 0.0  # the sum of squared highest prices

    # After a check with a proof, which round 1 never has:
    gap: float = 0.0  # the most that the objective can lie above the optimum
    gap_of_prices: float = 0.0  # the keepers' part of it; the rest is the households'
    choosing: float = 0.0  # agents with a car that has had to choose its slots

    def encode(self, prime: int, round: int, checked: bool, proved: bool = False) -> Elements:
        """Only those that this round has."""
        bits, shifts = _limbs(prime)
        words, mask = [], 2**bits - 1
        for figure in self[: _count(round, checked)] + self[-_OF_PROOF:] * proved:
            if not abs(figure) < _TOO_LARGE:
                raise ServiceError(OUT_OF_RANGE)
            integer = int(math.ldexp(figure, _FRACTION_BITS))
            for _ in shifts[1:]:
                words.append(integer & mask)
                integer >>= bits
            words.append(integer % prime)
        return np.array(words, dtype=np.uint64)

    @classmethod
    def decode(cls, words: Elements, prime: int, proved: bool = False) -> "Residuals":
        shifts = _limbs(prime)[1]
        integers = (
            sum(limb << shift for limb, shift in zip(limbs, shifts, strict=True))
            for limbs in to_signed(words, prime).reshape(-1, len(shifts)).tolist()
        )
        figures = [math.ldexp(integer, -_FRACTION_BITS) for integer in integers]
        if not proved:
            return cls(*figures)
        skipped = [0.0] * (len(cls._fields) - len(figures))
        return cls(*figures[:-_OF_PROOF], *skipped, *figures[-_OF_PROOF:])


class Check(NamedTuple):
    """What the coordinator opens after a round with a check."""

    given: Orders  # for that round
    before: Orders | None  # for the one before it
    residuals: Residuals
    objective: float
    votes: Flags  # the congested slots
    counts: Integers  # limit × (broken slots, whether any binds)
    feasible: bool  # every limit holds, the households' own included


def figure_words(prime: int, round: int = 1, checked: bool = True, proved: bool = False) -> int:
    """For the figures that tell of this round. Round 1 has the most."""
    return (_count(round, checked) + _OF_PROOF * proved) * len(_limbs(prime)[1])


def _count(round: int, checked: bool) -> int:
    if round == 0:
        return 0
    if round == 1:
        return Residuals._fields.index("gap")
    return Residuals._fields.index("short" if checked else "objective")


@lru_cache(maxsize=4)
def _limbs(prime: int) -> tuple[int, range]:
    """Narrow enough that the sum over every agent stays in the lower half of the field."""
    bits = prime.bit_length() - 2 - MAX_REPORTS.bit_length()
    return bits, range(0, _BITS, bits)
