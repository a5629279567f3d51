"""What a local run is asked for and what it gives back, whichever way the messages travel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from coordinator.planning.outcome import Outcome, Step
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.protocol.party import Peer
from hushgrid_core.wire.plan_pb2 import PlanMessage

Progress = Callable[[Step], None]


@dataclass
class Sample:
    """Catches the first shares that one cloud gets from one agent, to show what a cloud sees.

    They begin with the agent's first report under no control, one word a slot.
    """

    agent: Peer
    cloud: Peer
    standing: bytes = b""

    def see(self, sender: Peer, recipient: Peer, message: PlanMessage) -> None:
        if not self.standing and sender == self.agent and recipient == self.cloud:
            self.standing = message.shares.standing


class Finished(NamedTuple):
    outcome: Outcome
    plans: Sequence[SitePlan]
    agent_bytes: int  # sent and received by all agents together
    sample: Sample
