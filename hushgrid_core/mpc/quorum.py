"""Opens each round's result from the first shares to arrive, and checks the rest as they come."""

import hashlib
from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Elements
from hushgrid_core.errors import ProtocolError
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import pack, unpack

MOST_LAG = 32  # rounds that a cloud may be behind the others and still count


class WrongShares(Exception):
    """The clouds' shares contradict each other. Two spare shares tell whose are wrong."""

    def __init__(self, culprit: str = "") -> None:
        super().__init__(culprit)
        self.culprit = culprit


class Digest(NamedTuple):
    """It stands for a spare cloud's shares, which a threshold of others determine."""

    size: int
    sha256: bytes

    @classmethod
    def of(cls, data: bytes) -> "Digest":
        return cls(len(data), hashlib.sha256(data).digest())


class _Reply(NamedTuple):
    heading: Hashable
    point: int
    shares: Elements | Digest


class Quorum:
    """A reply's `heading` is all its public content. Only replies with equal headings combine."""

    def __init__(
        self, clouds: Collection[str], threshold: int, prime: int, *, wait_for_all: bool
    ) -> None:
        self._clouds = frozenset(clouds)
        self._threshold = threshold
        self.needed = len(clouds) if wait_for_all else threshold
        self._prime = prime
        self._replies: dict[int, dict[str, _Reply]] = {}
        self._early = dict.fromkeys(clouds, 0)  # replies to rounds that are not open yet
        self.opened = 0

    def add(
        self, round: int, cloud: str, heading: Hashable, point: int, data: bytes | Digest
    ) -> Elements | None:
        """The round's values, if this reply is the one that opens them.

        A digest vouches for the others but opens nothing. The shares themselves may follow it.
        """
        if cloud not in self._clouds:
            raise ProtocolError("shares from a cloud with no part in this plan")
        if round <= self.opened and round not in self._replies:
            return None
        replies = self._replies.get(round, {})
        repeats = cloud in replies
        if repeats and (isinstance(data, Digest) or not isinstance(replies[cloud].shares, Digest)):
            raise ProtocolError("a second reply to one round")
        if round > self.opened and self._early[cloud] >= MOST_LAG:
            raise ProtocolError("replies to rounds that have not begun")
        if isinstance(data, Digest):
            reply = _Reply((heading, data.size), point, data)
        else:
            reply = _Reply((heading, len(data)), point, unpack(data, self._prime))
        alike = {name: other for name, other in replies.items() if other.heading == reply.heading}
        alike[cloud] = reply
        shamir.check_points([other.point for other in alike.values()], self._prime)

        replies[cloud] = reply
        self._replies[round] = replies
        if len(replies) == len(self._clouds) and round <= self.opened:
            del self._replies[round]
        # When all are waited for, all are compared: it takes two spare shares to name a cloud.
        if len(alike) >= max(self._threshold + 1, self.needed) and not self._agree(alike.values()):
            raise WrongShares(self._culprit(alike))
        if round <= self.opened:
            return None
        whole = _whole(alike.values())
        if len(whole) < self.needed:
            self._early[cloud] += not repeats
            return None
        self._advance(round)
        return shamir.interpolate(*_stacked(whole[: self._threshold]), self._prime)

    def owing(self) -> set[str]:
        """The clouds whose shares of an opened round have yet to be checked."""
        opened = (replies for round, replies in self._replies.items() if round <= self.opened)
        return {cloud for replies in opened for cloud in self._clouds - replies.keys()}

    def silent(self, round: int) -> frozenset[str]:
        """The clouds that have not replied to a round that is still to be opened."""
        return self._clouds.difference(self._replies.get(round, ()))

    def is_split(self, round: int) -> bool:
        """Whether every cloud has replied, and too few alike."""
        return round > self.opened and not self.silent(round)

    def _advance(self, opened: int) -> None:
        self.opened = opened
        self._early = dict.fromkeys(self._clouds, 0)
        for round, replies in list(self._replies.items()):
            if round > opened:
                for cloud in replies:
                    self._early[cloud] += 1
            elif round <= opened - MOST_LAG or len(replies) == len(self._clouds):
                del self._replies[round]

    def _agree(self, replies: Collection[_Reply]) -> bool:
        whole, threshold = _whole(replies), self._threshold
        if len(whole) < threshold:
            return True
        rows, points = _stacked(whole)
        for _, point, shares in replies:
            if isinstance(shares, Digest):
                implied = shamir.interpolate(
                    rows[:threshold], points[:threshold], self._prime, point
                )
                if shares != Digest.of(pack(implied)):
                    return False
        return shamir.agree(rows, points, threshold, self._prime)

    def _culprit(self, replies: dict[str, _Reply]) -> str:
        if len(replies) >= self._threshold + 2:
            for suspect in replies:
                if self._agree([reply for cloud, reply in replies.items() if cloud != suspect]):
                    return suspect
        return ""


def _whole(replies: Collection[_Reply]) -> list[_Reply]:
    return [reply for reply in replies if not isinstance(reply.shares, Digest)]


def _stacked(replies: Collection[_Reply]) -> tuple[Elements, tuple[int, ...]]:
    _, points, shares = zip(*replies, strict=True)
    return np.array(shares), points
