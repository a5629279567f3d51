"""A clock that jumps to the next wake-up once everyone who uses it is asleep."""

import asyncio
import heapq
import itertools
import math
from datetime import UTC, datetime, timedelta
from typing import Any


class SteppedClock:
    """Work takes no time on it, so a result does not depend on how fast or busy the machine is.

    From its first `sleep` until it ends, a task holds the clock still whenever it is awake.
    """

    speed = math.inf

    def __init__(self, start: datetime) -> None:
        self._now = start.astimezone(UTC)
        self._order = itertools.count()
        self._sleepers: list[tuple[datetime, int, asyncio.Future[None], asyncio.Task[Any]]] = []
        self._known: set[asyncio.Task[Any]] = set()
        self._awake: set[asyncio.Task[Any]] = set()

    def now(self) -> datetime:
        return self._now

    async def sleep(self, seconds: float) -> None:
        task, alarm = self.hold(), asyncio.get_running_loop().create_future()
        due = self._now + max(timedelta(seconds=seconds), timedelta.resolution)
        heapq.heappush(self._sleepers, (due, next(self._order), alarm, task))
        self._rest(task)
        try:
            await alarm
        finally:
            self._awake.add(task)

    def hold(self) -> asyncio.Task[Any]:
        """Stand still for the current task, which has not slept yet, until it does."""
        task = asyncio.current_task()
        assert task is not None
        if task not in self._known:
            self._known.add(task)
            task.add_done_callback(self._known.discard)
            task.add_done_callback(self._rest)
        self._awake.add(task)
        return task

    def _rest(self, task: asyncio.Task[Any]) -> None:
        self._awake.discard(task)
        if not self._awake:
            task.get_loop().call_soon(self._jump)

    def _jump(self) -> None:
        sleepers = self._sleepers
        while sleepers and (not self._awake or sleepers[0][0] <= self._now):
            due, _, alarm, task = heapq.heappop(sleepers)
            if not alarm.done():
                self._now = due
                self._awake.add(task)
                alarm.set_result(None)
