"""The parts of a Shares message, which an agent cuts up and a cloud puts together again."""

from collections.abc import Iterable
from typing import NamedTuple

from hushgrid_core.wire.plan_pb2 import Shares


class Parts(NamedTuple):
    """Packed shares. `plan.proto` says what each part holds, and in which rounds."""

    standing: bytes = b""
    offers: bytes = b""
    checked: bytes = b""
    limits: bytes = b""
    currents: bytes = b""
    figures: bytes = b""
    votes: bytes = b""
    counts: bytes = b""
    mask: bytes = b""

    @classmethod
    def of(cls, shares: Shares) -> "Parts":
        return cls(
            shares.standing,
            shares.offers,
            shares.checked,
            shares.limits,
            shares.currents,
            shares.figures,
            shares.votes,
            shares.counts,
            shares.mask,
        )

    @classmethod
    def joined(cls, senders: Iterable["Parts"]) -> "Parts":
        """Each part with one sender's rows after another's."""
        return cls(*map(b"".join, zip(*senders, strict=True)))
