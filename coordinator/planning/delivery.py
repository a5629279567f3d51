"""Gets word of the last committed plan to every agent, however late it links."""

from collections.abc import Collection
from dataclasses import dataclass, field

from hushgrid_core.protocol.party import Peer, Role, Send
from hushgrid_core.wire.plan_pb2 import Commit, LeftOut, PlanMessage


@dataclass
class Delivery:
    """An agent that never prepared `attempt` ignores a Commit for it."""

    attempt: int = 0
    start_s: float = 0.0
    absent: Collection[str] = ()
    unconfirmed: set[Peer] = field(default_factory=set)

    def word_for(self, peer: Peer) -> list[Send]:
        if not self.attempt or peer.role is not Role.AGENT:
            return []
        if peer.name in self.absent:
            left_out = LeftOut(start_s=self.start_s)
            return [Send(peer, PlanMessage(attempt=self.attempt, left_out=left_out))]
        return [Send(peer, PlanMessage(attempt=self.attempt, commit=Commit()))]

    def confirm(self, peer: Peer, attempt: int) -> None:
        if attempt == self.attempt:
            self.unconfirmed.discard(peer)
