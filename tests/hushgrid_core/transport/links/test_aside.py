"""A party that thinks on another thread."""

import asyncio
import contextlib
import threading

import pytest

from hushgrid_core.protocol.party import COORDINATOR, Peer, Role, Send
from hushgrid_core.transport.links import Links, Target
from hushgrid_core.transport.pki import Authority
from tests.support.links import FATAL, FORBIDDEN, PATIENCE_S, Notebook, eventually, message
from tests.support.services import in_loop

AGENT = Peer(Role.AGENT, "b1")
HARD = 1000


class Thinker(Notebook):
    """Echoes, and dwells on one message until it is let go."""

    def __init__(self):
        super().__init__(echo=True)
        self.dwelling, self.let_go = threading.Event(), threading.Event()

    def receive(self, peer, message, now):
        if message.attempt == HARD:
            self.dwelling.set()
            assert self.let_go.wait(PATIENCE_S)
        return super().receive(peer, message, now)


class Feeder:
    async def open(self, stack):
        self.authority, self.party, self.faults = Authority.create(), Thinker(), []
        identity = self.authority.new_identity(COORDINATOR)
        self.hub = Links(self.party, identity, on_fault=self.faults.append, aside=True)
        await stack.enter_async_context(self.hub)
        self.port = await self.hub.listen("127.0.0.1:0", {Role.AGENT})
        await self.dial(stack)
        stack.callback(self.party.let_go.set)
        return self

    async def dial(self, stack):
        self.notes = Notebook()
        self.gateway = Links(self.notes, self.authority.new_identity(AGENT))
        await stack.enter_async_context(self.gateway)
        self.gateway.dial(Target(COORDINATOR, f"127.0.0.1:{self.port}"))
        await eventually(lambda: self.gateway.peers and self.hub.peers)

    def send(self, *numbers):
        self.gateway.act(lambda _: [Send(COORDINATOR, message(number)) for number in numbers])

    async def echoed(self, *numbers):
        await eventually(lambda: len(self.notes.heard) >= len(numbers))
        assert [number for _, number in self.notes.heard] == list(numbers)


@in_loop
async def test_a_long_step_holds_up_no_other_feeder_and_loses_nothing():
    async with contextlib.AsyncExitStack() as stack:
        slow, other = await Feeder().open(stack), await Feeder().open(stack)
        slow.send(1, HARD, 2, 3)
        await eventually(slow.party.dwelling.is_set)
        other.send(*range(1, 50))
        await other.echoed(*range(1, 50))
        assert slow.hub.traffic[AGENT].received_bytes == sum(
            message(number).ByteSize() for number in (1, HARD)
        )
        slow.party.let_go.set()
        await slow.echoed(1, HARD, 2, 3)


@in_loop
async def test_an_answer_for_an_older_link_does_not_go_to_its_successor():
    async with contextlib.AsyncExitStack() as stack:
        feeder = await Feeder().open(stack)
        feeder.send(HARD)
        await eventually(feeder.party.dwelling.is_set)
        feeder.gateway.hang_up(COORDINATOR)
        await feeder.dial(stack)
        await eventually(lambda: feeder.hub.traffic[AGENT].links == 2)
        feeder.party.let_go.set()
        feeder.send(1)
        await feeder.echoed(1)
        assert [event for event, _ in feeder.party.events] == ["up", "down", "up"]


@in_loop
async def test_refusals_faults_acts_and_deadlines_are_as_on_the_loop():
    async with contextlib.AsyncExitStack() as stack:
        feeder = await Feeder().open(stack)
        hub, party = feeder.hub, feeder.party
        feeder.send(FORBIDDEN, FATAL, 1)
        await feeder.echoed(1)
        assert hub.traffic[AGENT].refused_messages == 2
        assert list(map(type, feeder.faults)) == [ZeroDivisionError]

        hub.act(lambda now: setattr(party, "deadline", now + 0.05) or [])
        await asyncio.wait_for(hub.until(lambda: party.deadline is None), PATIENCE_S)
        assert len(party.ticks) == 1

        hub.act(lambda _: [][0])
        with pytest.raises(IndexError):
            await hub.until(lambda: True)
