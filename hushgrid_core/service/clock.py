"""The time of day, injected everywhere so that a whole fleet can live through a day in minutes."""

import asyncio
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Protocol


class Clock(Protocol):
    @property
    def speed(self) -> float:
        """Seconds on this clock for each real second."""

    def now(self) -> datetime: ...

    async def sleep(self, seconds: float) -> None:
        """Wait for that many of this clock's seconds."""


class RealClock:
    speed = 1.0

    def now(self) -> datetime:
        return datetime.now(UTC)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


@dataclass(frozen=True)
class FastClock:
    """Shows `origin` at the Unix time `real_origin_s`, and runs at `speed` before and after.

    Processes that are given the same three values agree without talking to each other.
    """

    origin: datetime
    real_origin_s: float
    speed: float

    def now(self) -> datetime:
        elapsed_s = (time.time() - self.real_origin_s) * self.speed
        return self.origin.astimezone(UTC) + timedelta(seconds=elapsed_s)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self.speed)
