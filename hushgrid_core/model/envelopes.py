"""Operating envelopes: how a limit's slack is split among the homes that can use it.

Each home has a public *margin*, its rating. A keeper finds the largest *rung* α for which all homes
may move by α times their margin at once. A home's envelope follows from the least α over it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Elements, Flags, Floats
from hushgrid_core.model.schedule import Envelope

UNRATED_KW = 25.0  # the margin of a home without a rating: a large domestic connection
# Lowest first. At 2 a home can reach either end of its rating from anywhere.
RUNGS = np.append(2 ** (np.arange(-15, 1) / 2), 2.0)
_COARSE_RUNGS = 4.0 ** np.arange(-3, 1) * 2
_COARSE_SLOTS = 5
# A public split is this share of the limit, and where that is next to nothing, this rung.
_PUBLIC_SHARE, _LEAST_PUBLIC_RUNG = 2 / 3, 1 / 32


def margin_kw(connection_kw: float) -> float:
    return connection_kw if math.isfinite(connection_kw) else UNRATED_KW


class Split(NamedTuple):
    """How one limit's slack is shared out. `margins_kw` is its flow when all move by their margins.

    The `public` split is a fixed rung or none, so that it shows one bit of the flow and no more.
    """

    ladder: int  # which of its keeper's ladders it goes into
    margins_kw: float
    public: bool

    def alphas(self, slack_kw: Floats, low_kw: Floats, high_kw: Floats) -> Floats:
        """Down or up × slot."""
        alphas: Floats = slack_kw / self.margins_kw
        if not self.public:
            return alphas
        limits_kw = np.abs(np.broadcast_arrays(low_kw, high_kw))
        wished = np.maximum(_PUBLIC_SHARE * limits_kw / self.margins_kw, _LEAST_PUBLIC_RUNG)
        rungs = RUNGS[np.searchsorted(RUNGS, wished, side="right") - 1]
        return np.where(alphas >= rungs, rungs, 0.0)


@dataclass(frozen=True)
class Ladder:
    """Writes each α in unary, so that the least of several is where all their digits agree.

    Later plans will cover the slots after the first `fine_slots`, so those get fewer digits.
    """

    slots: int
    fine_slots: int

    @property
    def digits(self) -> int:
        blocks = -((self.fine_slots - self.slots) // _COARSE_SLOTS)
        return 2 * (self.fine_slots * len(RUNGS) + blocks * len(_COARSE_RUNGS))

    def reached(self, alphas: Floats) -> Flags:
        """For each digit, whether α reaches its rung."""
        fine, far = np.split(alphas, [self.fine_slots], axis=1)
        blocks = np.minimum.reduceat(far, np.arange(0, far.shape[1], _COARSE_SLOTS), axis=1)
        return np.concatenate(
            ((fine[..., None] >= RUNGS).ravel(), (blocks[..., None] >= _COARSE_RUNGS).ravel())
        )

    def reversed(self, ladders: Elements) -> Elements:
        """Down for up, for a home that weighs in the limit with a minus, as on another phase."""
        parts = np.split(np.arange(self.digits), [2 * self.fine_slots * len(RUNGS)])
        return ladders[:, np.concatenate([np.roll(part, len(part) // 2) for part in parts])]

    def alphas(self, reached: Flags) -> Floats:
        fine, far = np.split(reached, [2 * self.fine_slots * len(RUNGS)])
        blocks = _highest(far, _COARSE_RUNGS).repeat(_COARSE_SLOTS, axis=1)
        return np.hstack((_highest(fine, RUNGS), blocks))[:, : self.slots]


def envelope_around(net_kw: Floats, alphas: Floats, listed_kw: float, own_kw: float) -> Envelope:
    """Within the listed rating, on which limits with no keeper rely, and the owner's own."""
    (down_kw, up_kw), connection_kw = alphas * margin_kw(listed_kw), min(listed_kw, own_kw)
    return Envelope(
        np.minimum(net_kw, np.maximum(net_kw - down_kw, -connection_kw)),
        np.maximum(net_kw, np.minimum(net_kw + up_kw, connection_kw)),
    )


def _highest(reached: Flags, rungs: Floats) -> Floats:
    climbed = np.logical_and.accumulate(reached.reshape(-1, len(rungs)), axis=1).sum(axis=1)
    highest: Floats = np.append(0.0, rungs)[climbed].reshape(2, len(climbed) // 2)
    return highest
