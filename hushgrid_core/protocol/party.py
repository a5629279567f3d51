"""What a transport needs of a role: a state machine that takes events and returns messages."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol

from hushgrid_core.wire.plan_pb2 import PlanMessage


class Role(StrEnum):
    AGENT = "agent"
    CLOUD = "cloud"
    COORDINATOR = "coordinator"


class Peer(NamedTuple):
    """Who is at the other end of a link, by its certificate and never by its own word."""

    role: Role
    name: str

    def __str__(self) -> str:
        return str(self.role) if self.role is Role.COORDINATOR else f"{self.role} {self.name}"


COORDINATOR = Peer(Role.COORDINATOR, "coordinator")


class Send(NamedTuple):
    """A message to a peer with no link is dropped; the protocol survives that."""

    to: Peer
    message: PlanMessage


class Party(Protocol):
    """`now` is seconds on any steady clock. A party does no I/O and reads no clock of its own."""

    @property
    def deadline(self) -> float | None:
        """When to call `tick`, if nothing else happens first. Any call may change it."""

    def link_up(self, peer: Peer, now: float) -> Sequence[Send]: ...

    def link_down(self, peer: Peer, now: float) -> Sequence[Send]: ...

    def receive(self, peer: Peer, message: PlanMessage, now: float) -> Sequence[Send]:
        """Raises ProtocolError, and changes nothing, if the peer may not send this."""

    def tick(self, now: float) -> Sequence[Send]: ...
