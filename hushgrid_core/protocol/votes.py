"""Keepers' votes for the congested slots, packed so that the clouds can add them up."""

from functools import lru_cache

import numpy as np

from hushgrid_core.arrays import Elements, Flags
from hushgrid_core.model.settings import MAX_REPORTS

_VOTE_BITS = MAX_REPORTS.bit_length()  # so that one slot's sum never carries into the next


def vote_words(slots: int, prime: int) -> int:
    return -(-slots // len(_shifts(prime)))


def encode_votes(congested: Flags, prime: int) -> Elements:
    """A keeper's agent votes for the slots that it finds congested, several to a word."""
    shifts = _shifts(prime)
    votes = np.zeros((vote_words(len(congested), prime), len(shifts)), np.uint64)
    votes.ravel()[: len(congested)] = congested
    words: Elements = votes @ (np.uint64(1) << shifts)
    return words


def decode_votes(words: Elements, slots: int, prime: int) -> Flags:
    """From the sum of all votes: the slots that have any."""
    votes = (words[:, None] >> _shifts(prime)) & np.uint64(2**_VOTE_BITS - 1)
    return votes.ravel()[:slots].astype(np.bool_)


@lru_cache(maxsize=4)
def _shifts(prime: int) -> Elements:
    return np.arange(0, prime.bit_length() - _VOTE_BITS, _VOTE_BITS, dtype=np.uint64)
