"""A driver whose party thinks on another thread, so that its long steps hold up no other party."""

import asyncio
from collections.abc import AsyncIterable, Awaitable, Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

from google.protobuf.message import DecodeError

from hushgrid_core.errors import ProtocolError
from hushgrid_core.protocol.party import Party, Peer, Send
from hushgrid_core.transport.links._driver import Driver
from hushgrid_core.transport.links._link import Link
from hushgrid_core.wire.plan_pb2 import PlanMessage

Call: TypeAlias = Callable[[float], Sequence[Send]]
T = TypeVar("T")

_TURN_S = 0.1
_turns: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = WeakKeyDictionary()


async def work_aside(work: Callable[[], T]) -> T:
    """Short work takes turns, as threads would only fight for the interpreter. Long work goes on
    beside the rest."""
    async with _turns.setdefault(asyncio.get_running_loop(), asyncio.Lock()):
        working = asyncio.create_task(asyncio.to_thread(work))
        await asyncio.wait([working], timeout=_TURN_S)
    return await working


class _Step(NamedTuple):
    number: int
    call: Call
    now: float
    on_error: Callable[[Exception], None]
    done: asyncio.Future[bool]


class AsideDriver(Driver):
    """The party still sees one event at a time, in order. All that are waiting go over together.

    Whatever it shares with the event loop, such as its store, must bear being used from both.
    """

    def __init__(self, party: Party, on_fault: Callable[[Exception], None] | None) -> None:
        self._waiting: list[_Step] = []
        self._steps, self._thinking = 0, False
        self._worker: asyncio.Task[None] | None = None
        self._linked_at: dict[Peer, int] = {}  # the step that tells the party of each link
        self._acts: list[asyncio.Future[bool]] = []
        self._failed_acts: list[Exception] = []
        super().__init__(party, on_fault)

    async def carry(
        self, link: Link, incoming: AsyncIterable[bytes], write: Callable[[bytes], Awaitable[None]]
    ) -> str | Exception:
        self._linked_at[link.peer] = self._steps + (link.peer in self.links)
        return await super().carry(link, incoming, write)

    def act(self, call: Call) -> None:
        """The next `until` waits for it, and raises what it raised."""
        self._acts.append(self._queue(call, self._failed_acts.append))

    async def until(self, condition: Callable[[], object]) -> None:
        while self._acts:
            await asyncio.shield(self._acts[0])
            self._acts = [act for act in self._acts if not act.done()]
        if self._failed_acts:
            raise self._failed_acts.pop()
        await super().until(lambda: not self._thinking and condition())

    async def finish(self) -> None:
        if self._worker:
            await asyncio.shield(self._worker)

    def _deliver(self, peer: Peer, data: bytes, now: float) -> Awaitable[bool]:
        def on_error(error: Exception) -> None:
            if isinstance(error, DecodeError | ProtocolError):
                self._refuse(peer, error)
            else:
                self._fail(error)

        return self._queue(
            lambda now: self._party.receive(peer, PlanMessage.FromString(data), now), on_error
        )

    def _event(self, call: Call) -> None:
        self._queue(call, self._fail)

    def _settle(self, not_before: float = 0.0) -> None:
        if not self._thinking:
            super()._settle(not_before)

    def _queue(self, call: Call, on_error: Callable[[Exception], None]) -> asyncio.Future[bool]:
        step = _Step(self._steps, call, self._loop.time(), on_error, self._loop.create_future())
        self._steps += 1
        self._waiting.append(step)
        self._worker = self._worker or asyncio.create_task(self._work())
        return step.done

    async def _work(self) -> None:
        while self._waiting:
            steps, self._waiting, self._thinking = self._waiting, [], True
            results = await work_aside(partial(self._take_all, steps))
            self._thinking = False
            for step, result in zip(steps, results, strict=True):
                self._conclude(step, result)
            await asyncio.sleep(0)  # for those who wait to look at the party while it rests
        self._worker = None

    def _take_all(self, steps: Sequence[_Step]) -> list[Sequence[Send] | Exception]:
        return list(map(self._take, steps))

    def _take(self, step: _Step) -> Sequence[Send] | Exception:
        try:
            return () if self.stopped else step.call(step.now)
        except Exception as error:
            return error

    def _conclude(self, step: _Step, result: Sequence[Send] | Exception) -> None:
        if isinstance(result, Exception):
            step.on_error(result)
        else:  # what was meant for an older link must not go out on its successor
            self.dispatch([s for s in result if self._linked_at.get(s.to, 0) <= step.number])
        if not step.done.cancelled():
            step.done.set_result(not isinstance(result, Exception))
