"""One open stream: a reader that paces its peer, and a writer behind a bounded queue."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncIterable, Awaitable, Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TypeAlias

import grpc

from hushgrid_core.protocol.party import Peer
from hushgrid_core.units import MIB

# Says whether the message was taken. Until it has said, no more is read.
Deliver: TypeAlias = Callable[[Peer, bytes, float], bool | Awaitable[bool]]

MOST_QUEUED_BYTES = 8 * MIB  # behind the message that is being written
_QUEUE_ENTRY_BYTES = 64  # so that empty messages fill the queue too

# Each message uses up some of its sender's time. A peer that has run out is not read for a while,
# and flow control then holds it back. Honest rounds are far slower than this.
_MESSAGE_COST_S = 1 / 5000
_BYTE_COST_S = 1 / (64 * MIB)
_REFUSAL_COST_S = 1 / 100
_BURST_S = 2.0

# What gRPC raises when the stream ends under a read or a write.
_ENDED = (grpc.aio.BaseError, grpc.RpcError, asyncio.InvalidStateError)


@dataclass
class Traffic:
    """Messages to and from one peer, over all its links, without TLS and HTTP/2 framing."""

    sent_bytes: int = 0
    received_bytes: int = 0
    refused_messages: int = 0
    links: int = 0


class Link:
    def __init__(
        self, peer: Peer, traffic: Traffic, expires: datetime | None, version: str
    ) -> None:
        self.peer, self.version = peer, version
        self.traffic = traffic
        self._expires = expires
        self._loop = asyncio.get_running_loop()
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._wake = asyncio.Event()
        self._drained = asyncio.Event()
        self._drained.set()
        self._end: asyncio.Future[str | Exception] = self._loop.create_future()

    def send(self, data: bytes) -> None:
        if self._end.done():
            return
        if self._queue and self._queued_bytes - len(self._queue[0]) > MOST_QUEUED_BYTES:
            self.cut("messages were not being read")
            return
        self._queue.append(data)
        self._queued_bytes += len(data) + _QUEUE_ENTRY_BYTES
        self._drained.clear()
        self._wake.set()

    def cut(self, reason: str | Exception) -> None:
        if not self._end.done():
            self._end.set_result(reason)
            self._drained.set()

    async def drain(self) -> None:
        await self._drained.wait()

    async def run(
        self,
        incoming: AsyncIterable[bytes],
        write: Callable[[bytes], Awaitable[None]],
        deliver: Deliver,
    ) -> str | Exception:
        """Carry messages until the link ends, and say why it did. `deliver` may refuse one."""
        tasks = [
            asyncio.create_task(self._read(incoming, deliver)),
            asyncio.create_task(self._write(write)),
        ]
        if self._expires:
            tasks.append(asyncio.create_task(self._expire(self._expires)))
        try:
            return await self._end
        finally:
            self._drained.set()
            for task in tasks:
                task.cancel()

    async def _read(self, incoming: AsyncIterable[bytes], deliver: Deliver) -> None:
        paid_until = 0.0
        try:
            async for data in incoming:
                if self._end.done():
                    return
                now = self._loop.time()
                self.traffic.received_bytes += len(data)
                paid_until = max(paid_until, now) + _MESSAGE_COST_S + len(data) * _BYTE_COST_S
                taken = deliver(self.peer, data, now)
                if not (taken if isinstance(taken, bool) else await taken):
                    self.traffic.refused_messages += 1
                    paid_until += _REFUSAL_COST_S
                if paid_until > now + _BURST_S:
                    await asyncio.sleep(paid_until - now - _BURST_S)
        except _ENDED as error:
            self.cut(error)
        finally:
            self.cut("the peer hung up")

    async def _write(self, write: Callable[[bytes], Awaitable[None]]) -> None:
        # A failed write leaves the ending to the reader, which learns the reason.
        with contextlib.suppress(*_ENDED):
            while True:
                await self._wake.wait()
                while self._queue:
                    await write(self._queue[0])
                    size = len(self._queue.popleft())
                    self._queued_bytes -= size + _QUEUE_ENTRY_BYTES
                    self.traffic.sent_bytes += size
                self._wake.clear()
                self._drained.set()

    async def _expire(self, expires: datetime) -> None:
        while (left_s := (expires - datetime.now(UTC)).total_seconds()) > 0:
            await asyncio.sleep(min(left_s, 60))  # the wall clock can be set meanwhile
        self.cut("the certificate has expired")
