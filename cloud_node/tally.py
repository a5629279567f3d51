"""A cloud's part in a tally: one sum for a stretch of time, over enough owners to hide each."""

from typing import NamedTuple

from cloud_node.fallback_shares import Memory
from hushgrid_core.errors import require
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase
from hushgrid_core.mpc.field import WORD_BYTES, pack, total, unpack
from hushgrid_core.privacy.keepers.sums import owners_of
from hushgrid_core.privacy.tally import may_tally
from hushgrid_core.protocol.party import COORDINATOR, Send
from hushgrid_core.wire.plan_pb2 import PlanMessage, Tally

_ATTEMPTS_KEPT = 16
_UNTIL = "tallied until"


class _Opened(NamedTuple):
    horizon: Horizon
    prime: int
    owners: dict[str, str]


class TallySums:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._opened: dict[int, _Opened] = {}
        self._shares: dict[str, tuple[tuple[int, int], bytes]] = {}  # by attempt and slot

    def note(self, attempt: int, case: PublicCase) -> None:
        owners = owners_of(case.reports, case.aggregation)
        opened = _Opened(case.horizon, case.sharing.prime, owners)
        self._opened = dict([*self._opened.items(), (attempt, opened)][-_ATTEMPTS_KEPT:])

    def take(self, agent: str, attempt: int, sent: Tally) -> list[Send]:
        if opened := self._opened.get(attempt):
            require(agent in opened.owners, "shares from an agent that is not on the roster")
            require(len(sent.share) == WORD_BYTES, "a misshapen tally")
            unpack(sent.share, opened.prime)
            self._shares[agent] = (attempt, sent.slot), sent.share
        return []

    def add_up(self, attempt: int, asked: Tally) -> list[Send]:
        """Never twice, as two sums over different agents would show the difference."""
        if (opened := self._opened.get(attempt)) is None:
            return []
        horizon, prime, owners = opened
        require(asked.slot < horizon.slots, "a slot past the end")
        require(may_tally(owners, asked.parties), "a tally of too few owners, or of one twice")
        held = {a: share for a, (of, share) in self._shares.items() if of == (attempt, asked.slot)}
        start_s, end_s = (horizon.time_of(asked.slot + n).timestamp() for n in (0, 1))
        if start_s < float(self._memory.load(_UNTIL) or 0) or not held.keys() >= {*asked.parties}:
            return []
        self._memory.save({_UNTIL: str(end_s).encode()})
        shares = unpack(b"".join(held[agent] for agent in asked.parties), prime)
        summed = Tally(slot=asked.slot, share=pack(total(shares[:, None], prime)))
        return [Send(COORDINATOR, PlanMessage(attempt=attempt, tally=summed))]
