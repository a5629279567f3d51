"""`admm` has two step sizes: one for the tight slots, where a limit on several agents binds,
and one for the free slots. Tight slots have a price to find, which takes stiff households. Free
slots have only schedules to find, which takes yielding ones.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Elements, Flags, Floats
from hushgrid_core.model.settings import MAX_REPORTS
from hushgrid_core.wire.plan_pb2 import Orders

# How stiff a limit is, relative to the households that act on it together. Where it binds it
# should give way little, and elsewhere it only holds the flow back.
FREE_LIMIT_STIFFNESS, TIGHT_LIMIT_STIFFNESS = 0.5, 2.4

_VOTE_BITS = MAX_REPORTS.bit_length()  # so that one slot's sum never carries into the next


class BySlot(NamedTuple):
    """A round's orders, slot by slot. While they stay the same, so does this very object."""

    tight: Flags
    stiffness: Floats
    limit_stiffness: Floats  # for a limit with a reach of 1


def by_slot(orders: Orders, slots: int) -> BySlot:
    return _by_slot(orders.stiffness, orders.tight_stiffness, orders.tight, slots)


def tight_to_wire(tight: Flags) -> bytes:
    return np.packbits(tight, bitorder="little").tobytes().rstrip(b"\0")


def vote_words(slots: int, prime: int) -> int:
    return -(-slots // len(_shifts(prime)))


def encode_votes(tight: Flags, prime: int) -> Elements:
    """A keeper's agent votes for the slots that it finds tight, several to a word."""
    shifts = _shifts(prime)
    votes = np.zeros((vote_words(len(tight), prime), len(shifts)), np.uint64)
    votes.ravel()[: len(tight)] = tight
    words: Elements = votes @ (np.uint64(1) << shifts)
    return words


def decode_votes(words: Elements, slots: int, prime: int) -> Flags:
    """From the sum of all votes: the slots that have any."""
    votes = (words[:, None] >> _shifts(prime)) & np.uint64(2**_VOTE_BITS - 1)
    return votes.ravel()[:slots].astype(np.bool_)


@lru_cache(maxsize=8)
def _by_slot(stiffness: float, tight_stiffness: float, bits: bytes, slots: int) -> BySlot:
    padded = np.frombuffer(bits.ljust(-(-slots // 8), b"\0"), np.uint8)
    tight = np.unpackbits(padded, count=slots, bitorder="little").astype(np.bool_)
    return BySlot(
        tight,
        np.where(tight, tight_stiffness, stiffness),
        np.where(tight, tight_stiffness * TIGHT_LIMIT_STIFFNESS, stiffness * FREE_LIMIT_STIFFNESS),
    )


@lru_cache(maxsize=4)
def _shifts(prime: int) -> Elements:
    return np.arange(0, prime.bit_length() - _VOTE_BITS, _VOTE_BITS, dtype=np.uint64)
