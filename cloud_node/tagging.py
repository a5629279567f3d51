"""A cloud's tags of what the agents sent, in the order in which the coordinator expects them."""

from collections.abc import Collection, Mapping

import numpy as np

from hushgrid_core.errors import require
from hushgrid_core.mpc.field import SEED_BYTES, WORD_BYTES, pack, unpack
from hushgrid_core.mpc.tags import Tagger


class Tagging:
    """Without a seed there are no tags."""

    def __init__(self, seed: bytes, agents: Collection[str], prime: int) -> None:
        require(len(seed) in (0, SEED_BYTES), "a seed of the wrong length")
        self._tagger, self._prime = Tagger(seed, prime) if seed else None, prime
        self._places = {agent: place for place, agent in enumerate(sorted(agents))}

    def check(self, mask: bytes) -> None:
        require(len(unpack(mask, self._prime)) <= 1, "a mask of several words")

    def tags(self, senders: Collection[str], sent: Mapping[str, tuple[bytes, ...]]) -> bytes:
        """Each has sent some parts, and last its mask. All clouds must order `senders` alike."""
        if self._tagger is None:
            return b""
        tags = np.zeros(len(self._places), np.uint64)
        if parts := [sent[agent] for agent in senders]:
            shares, masks = [b"".join(own[:-1]) for own in parts], [own[-1] for own in parts]
            tags[[self._places[agent] for agent in senders]] = self._tagger(shares, masks)
        return pack(tags)

    def by_agent(self, tags: bytes) -> dict[str, bytes]:
        return {a: tags[WORD_BYTES * n : WORD_BYTES * (n + 1)] for a, n in self._places.items()}
