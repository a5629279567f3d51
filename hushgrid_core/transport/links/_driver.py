"""Feeds events to a party, sends what it returns, and keeps its deadline."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncIterable, Awaitable, Callable, Sequence

from google.protobuf.message import DecodeError

from hushgrid_core.errors import ProtocolError
from hushgrid_core.protocol.party import Party, Peer, Send
from hushgrid_core.transport.links._link import Link, Traffic
from hushgrid_core.transport.links._pacing import SparingLog
from hushgrid_core.wire.plan_pb2 import PlanMessage

log = logging.getLogger("hushgrid.links")


class Driver:
    def __init__(self, party: Party, on_fault: Callable[[Exception], None] | None) -> None:
        self.links: dict[Peer, Link] = {}
        self.traffic: defaultdict[Peer, Traffic] = defaultdict(Traffic)
        self.warnings = SparingLog(log)
        self.stopped = False
        self.last_fault: Exception | None = None
        self._party = party
        self._on_fault = on_fault
        self._fault: Exception | None = None
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._waiters: dict[asyncio.Future[None], Callable[[], object]] = {}
        self._settle()

    async def carry(
        self, link: Link, incoming: AsyncIterable[bytes], write: Callable[[bytes], Awaitable[None]]
    ) -> str | Exception:
        """Make this the peer's one link until it ends, and say why it did."""
        if older := self.links.get(link.peer):
            older.cut("a newer link with the same name took over; is it running twice?")
            self._remove(older)
        self.links[link.peer] = link
        link.traffic.links += 1
        self._event(lambda now: self._party.link_up(link.peer, now))
        try:
            return await link.run(incoming, write, self._deliver)
        finally:
            self._remove(link)

    def dispatch(self, sends: Sequence[Send]) -> None:
        last, data = None, b""
        for to, message in sends:
            if link := self.links.get(to):
                if message is not last:  # a broadcast is encoded once, and its bytes are shared
                    last, data = message, message.SerializeToString()
                link.send(data)
        self._settle()

    def act(self, call: Callable[[float], Sequence[Send]]) -> None:
        self.dispatch(call(self._loop.time()))

    async def until(self, condition: Callable[[], object]) -> None:
        while not self._fault and not condition():
            waiter = self._loop.create_future()
            self._waiters[waiter] = condition
            try:
                await waiter
            finally:
                del self._waiters[waiter]
        if self._fault:
            raise self._fault

    def stop(self) -> None:
        """The party hears nothing more, so it does not take our own closing for a fault."""
        self.stopped = True
        if self._timer:
            self._timer.cancel()

    async def finish(self) -> None:
        """Wait for a step that is under way, which on the event loop none can be."""

    def _remove(self, link: Link) -> None:
        if self.links.get(link.peer) is link:
            del self.links[link.peer]
            self._event(lambda now: self._party.link_down(link.peer, now))

    def _deliver(self, peer: Peer, data: bytes, now: float) -> bool | Awaitable[bool]:
        if self.stopped:
            return True
        try:
            self.dispatch(self._party.receive(peer, PlanMessage.FromString(data), now))
        except (DecodeError, ProtocolError) as error:
            self._refuse(peer, error)
            return False
        except Exception as error:
            self._fail(error)
            return False
        return True

    def _refuse(self, peer: Peer, error: Exception) -> None:
        self.warnings.warn(("message", peer), f"refused a message from {peer}: {error}")

    def _event(self, call: Callable[[float], Sequence[Send]]) -> None:
        if not self.stopped:
            try:
                self.dispatch(call(self._loop.time()))
            except Exception as error:
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.last_fault = error
        if self._on_fault:
            self._on_fault(error)
        elif not self._fault:
            self._fault = error
            log.debug("the party failed", exc_info=error)
        self._settle(not_before=self._loop.time() + 1)  # a tick that always fails must not spin

    def _settle(self, not_before: float = 0.0) -> None:
        # Most messages push the deadline back. The timer is then left to ring early and is set
        # again, which is far cheaper than a new timer for each message.
        deadline = self._party.deadline
        if deadline is not None and not self.stopped:
            deadline = max(deadline, not_before)
            if self._timer is None or deadline < self._timer.when():
                if self._timer:
                    self._timer.cancel()
                self._timer = self._loop.call_at(deadline, self._ring)
        for waiter, condition in self._waiters.items():
            if not waiter.done() and (self._fault or condition()):
                waiter.set_result(None)

    def _ring(self) -> None:
        self._timer = None
        deadline = self._party.deadline
        if deadline is not None and deadline <= self._loop.time():
            self._event(self._party.tick)
        else:
            self._settle()
