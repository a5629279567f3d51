"""Puts an agent's shares into its messages, whole or as seeds, and expands a seed at a cloud."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from hushgrid_core.arrays import Elements
from hushgrid_core.errors import require
from hushgrid_core.model.settings import Sharing
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import SEED_BYTES, WORD_BYTES, pack, seeded_elements
from hushgrid_core.protocol.parts import Parts
from hushgrid_core.wire.plan_pb2 import Ladders, Shares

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
    seeded: bool,
) -> None:
    """Fills in a body for each point. `parts` gives the fields in turn, each with its words."""
    parts = [(name, words) for name, words in parts if words]
    if seeded:
        seeds, shares = shamir.split_seeded(secrets, points, sharing.threshold, sharing.prime)
    else:
        seeds, shares = [], shamir.split(secrets, points, sharing.threshold, sharing.prime)
    for body, seed in zip(bodies, seeds, strict=False):
        body.seeded.seed = seed
        body.seeded.parts.extend([_NUMBERS[type(body)][name] for name, _ in parts])
        body.seeded.words.extend([words for _, words in parts])
    for body, row in zip(bodies[len(seeds) :], shares, strict=True):
        _fill(body, parts, pack(row))


def expanded(body: Body, prime: int, most_words: int) -> Body:
    """As it would have been sent without a seed. Raises ProtocolError for a misshapen one."""
    if not body.HasField("seeded"):
        return body
    seeded, names = body.seeded, _NAMES[type(body)]
    numbers, words = seeded.parts[:], seeded.words[:]
    require(
        len(seeded.seed) == SEED_BYTES
        and len(words) == len(numbers) == len(names.keys() & numbers)
        and sum(words) <= most_words,
        "a misshapen seed",
    )
    whole = type(body)()
    whole.CopyFrom(body)
    whole.ClearField("seeded")
    parts = zip([names[number] for number in numbers], words, strict=True)
    _fill(whole, parts, pack(seeded_elements(seeded.seed, sum(words), prime)))
    return whole


def _fill(body: Body, parts: Iterable[tuple[str, int]], data: bytes) -> None:
    first = 0
    for name, words in parts:
        last = first + WORD_BYTES * words
        setattr(body, name, data[first:last])
        first = last
