"""Puts an agent's shares into its messages, whole or compact, and takes them out at a cloud."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from hushgrid_core.arrays import Elements
from hushgrid_core.errors import require
from hushgrid_core.model.settings import Sharing
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import (
    SEED_BYTES,
    WORD_BYTES,
    narrow_bytes,
    narrowed,
    pack,
    seeded_elements,
    widened,
)
from hushgrid_core.protocol.parts import Parts
from hushgrid_core.wire.plan_pb2 import Answer, Ladders, Seeded, Shares

Body = TypeVar("Body", Shares, Ladders)

_NUMBERS = {
    kind: {name: kind.DESCRIPTOR.fields_by_name[name].number for name in names}
    for kind, names in ((Shares, Parts._fields), (Ladders, ("shares", "mask")))
}
_NAMES = {kind: {n: name for name, n in numbers.items()} for kind, numbers in _NUMBERS.items()}


def deal(
    secrets: Elements,
    parts: Iterable[tuple[str, int]],
    bodies: Sequence[Body],
    points: tuple[int, ...],
    sharing: Sharing,
    *,
    compact: bool,
) -> None:
    """Fills in a body for each point. `parts` gives the fields in turn, each with its words."""
    parts = [(name, words) for name, words in parts if words]
    if compact:
        seeds, shares = shamir.split_seeded(secrets, points, sharing.threshold, sharing.prime)
    else:
        seeds, shares = [], shamir.split(secrets, points, sharing.threshold, sharing.prime)
    for body, seed in zip(bodies, seeds, strict=False):
        body.seeded.seed = seed
        body.seeded.parts.extend([_NUMBERS[type(body)][name] for name, _ in parts])
        body.seeded.words.extend([words for _, words in parts])
    width = narrow_bytes(sharing.prime) if compact else WORD_BYTES
    narrow = width < WORD_BYTES
    for body, row in zip(bodies[len(seeds) :], shares, strict=True):
        _fill(body, parts, narrowed(pack(row), sharing.prime) if narrow else pack(row), width)
    if narrow:
        for body in bodies:
            body.narrow = True


def expanded(body: Body, prime: int, most_words: int) -> Body:
    """As it would have been sent whole. Raises ProtocolError for a misshapen one."""
    if not (body.narrow or body.HasField("seeded")):
        return body
    whole = type(body)()
    whole.CopyFrom(body)
    if body.narrow:
        whole.narrow = False
        for name in _NUMBERS[type(body)]:
            setattr(whole, name, widened(getattr(body, name), prime))
    if body.HasField("seeded"):
        whole.ClearField("seeded")
        _expand(body.seeded, whole, prime, most_words)
    return whole


def wide_shares(body: Answer | Ladders, prime: int) -> bytes:
    """Of a message from a cloud."""
    return widened(body.shares, prime) if body.narrow else body.shares


def _expand(seeded: Seeded, whole: Body, prime: int, most_words: int) -> None:
    names = _NAMES[type(whole)]
    numbers, words = seeded.parts[:], seeded.words[:]
    require(
        len(seeded.seed) == SEED_BYTES
        and len(words) == len(numbers) == len(names.keys() & numbers)
        and sum(words) <= most_words,
        "a misshapen seed",
    )
    parts = zip([names[number] for number in numbers], words, strict=True)
    _fill(whole, parts, pack(seeded_elements(seeded.seed, sum(words), prime)), WORD_BYTES)


def _fill(body: Body, parts: Iterable[tuple[str, int]], data: bytes, width: int) -> None:
    first = 0
    for name, words in parts:
        last = first + width * words
        setattr(body, name, data[first:last])
        first = last
