"""Joins state machines in one process, on a clock that jumps to the next thing due."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from itertools import product

from hushgrid_core.protocol.party import Party, Peer, Send
from hushgrid_core.wire.plan_pb2 import PlanMessage

Tap = Callable[[Peer, Peer, PlanMessage], None]
"""Sees each message with its sender and its recipient, just before it is delivered."""


class Network:
    def __init__(self, parties: Mapping[Peer, Party], tap: Tap | None = None) -> None:
        self.parties, self.now = dict(parties), 0.0
        self._tap = tap
        self._mail: OrderedDict[Peer, list[tuple[Peer, PlanMessage]]] = OrderedDict()
        by_role: dict[str, list[Peer]] = {}
        for peer in parties:
            by_role.setdefault(peer.role, []).append(peer)
        for role, others in product(by_role, by_role):
            if role != others:
                for peer, other in product(by_role[role], by_role[others]):
                    self.post(peer, parties[peer].link_up(other, self.now))

    def post(self, sender: Peer, sends: Iterable[Send]) -> None:
        for recipient, message in sends:
            self._mail.setdefault(recipient, []).append((sender, message))

    def run(self, done: Callable[[], object]) -> None:
        """Deliver until nothing is on its way and `done` holds.

        Each party gets all its mail at once, in order, while its data is in the processor's cache.
        """
        while self._mail or not done():
            if self._mail:
                recipient, mail = self._mail.popitem(last=False)
                party = self.parties[recipient]
                for sender, message in mail:
                    if self._tap:
                        self._tap(sender, recipient, message)
                    self.post(recipient, party.receive(sender, message, self.now))
            else:
                due = ((party.deadline, peer) for peer, party in self.parties.items())
                self.now, peer = min((at, peer) for at, peer in due if at is not None)
                self.post(peer, self.parties[peer].tick(self.now))
