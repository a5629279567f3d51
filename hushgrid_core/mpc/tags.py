"""Tags tell whose shares lie on no polynomial: the batched check of Bellare, Garay and Rabin.

A sender shares one fresh random word, the mask, along with its others. Each cloud adds to its share
of the mask a combination of the rest, with weights that no sender knows. The results are shares of
a uniform word if all the sender's shares were sound, and else all but surely shares of nothing.
"""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate

import numpy as np

from hushgrid_core.arrays import Elements, Flags
from hushgrid_core.errors import require
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import WORD_BYTES, unpack
from hushgrid_core.mpc.quorum import MOST_LAG

_WEIGHT_BITS = 20  # one wrong word is always caught, and several cancel once in a million times
_NO_MASK = bytes(WORD_BYTES)


class Tagger:
    """A cloud's part. The weights serve a whole attempt, which the first failed tag ends."""

    def __init__(self, seed: bytes, prime: int) -> None:
        self._stream, self._prime = hashlib.shake_128(seed), prime
        self._weights = np.empty(0, np.int64)

    def __call__(self, shares: Sequence[bytes], masks: Sequence[bytes]) -> Elements:
        """A tag for each sender. It is 0 without a mask, since it would tell of the secrets."""
        words = np.frombuffer(b"".join(shares), "<i8")
        if len(words) > len(self._weights):
            drawn = np.frombuffer(self._stream.digest(4 * len(words)), "<u4")
            self._weights = 1 + (drawn >> (32 - _WEIGHT_BITS)).astype(np.int64)
            self._ratios = self._weights / float(self._prime)
        starts = np.array([0, *accumulate(map(len, shares[:-1]))]) // WORD_BYTES
        # As in a Combination: floating point finds the quotient, and wrapping integers the rest.
        quotients = np.add.reduceat(words * self._ratios[: len(words)], starts).astype(np.int64)
        tags = np.add.reduceat(words * self._weights[: len(words)], starts)
        tags += np.frombuffer(b"".join([mask or _NO_MASK for mask in masks]), "<i8")
        tags = (tags - quotients * self._prime) % self._prime
        if not all(masks):
            tags *= [bool(mask) for mask in masks]
        return tags.view(np.uint64)


def failed(tags: Mapping[str, tuple[int, Elements]], threshold: int, prime: int) -> dict[int, str]:
    """From each cloud's point and tags: the places of those that lie on no polynomial.

    With two spare clouds, each comes with the one cloud that is off, if there is just one.
    """

    def off(clouds: Collection[str]) -> Flags:
        points, rows = zip(*(tags[cloud] for cloud in clouds), strict=True)
        return shamir.strays(np.array(rows), points, threshold, prime)

    if len(tags) <= threshold or not np.count_nonzero(wrong := off(tags)):
        return {}
    found = dict.fromkeys(np.flatnonzero(wrong).tolist(), "")
    for cloud in tags if len(tags) >= threshold + 2 else ():
        found |= dict.fromkeys(np.flatnonzero(wrong & ~off(tags.keys() - {cloud})).tolist(), cloud)
    return found


class TagCheck:
    """The coordinator's part. `failed` gives the senders caught, as the function does."""

    def __init__(
        self, senders: Sequence[str], clouds: Collection[str], threshold: int, prime: int
    ) -> None:
        self._senders, self._clouds = senders, frozenset(clouds)
        self._threshold, self._prime = threshold, prime
        self._open: dict[int, dict[str, tuple[int, Elements]]] = {}
        self._seen: set[int] = set()
        self._behind: set[str] = set()  # clouds that were given up on for some round
        self.failed: dict[str, str] = {}

    def add(self, round: int, cloud: str, point: int, data: bytes) -> None:
        require(cloud in self._clouds, "shares from a cloud with no part in this plan")
        require(len(data) == WORD_BYTES * len(self._senders), "tags of the wrong shape")
        row = unpack(data, self._prime)
        if round not in self._seen:
            self._seen.add(round)
            self._open[round] = {}
            self._behind.update(
                self._clouds.difference(self._open.pop(round - MOST_LAG, self._clouds))
            )
        if (tags := self._open.get(round)) is None or cloud in tags:
            return
        shamir.check_points([point, *(other for other, _ in tags.values())], self._prime)
        tags[cloud] = point, row
        for place, culprit in failed(tags, self._threshold, self._prime).items():
            self.failed[self._senders[place]] = culprit
        if len(tags) == len(self._clouds):
            del self._open[round]

    def owing(self, round: int | None = None) -> set[str]:
        """The clouds whose tags are missing from a round for which others have sent theirs."""
        rounds = (tags for number, tags in self._open.items() if round in (None, number))
        owing = {cloud for tags in rounds for cloud in self._clouds.difference(tags)}
        return owing | self._behind if round is None else owing
