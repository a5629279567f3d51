"""Keeps a lasting fault from filling the log or hammering a peer."""

import asyncio
import logging
import random
import time
from collections.abc import Hashable

_FIRST_PAUSE_S = 0.1
_LONGEST_PAUSE_S = 5.0
_STEADY_S = 10.0
_REPEAT_S = 60.0


class Backoff:
    """Pauses double up to a cap, and start again after a try that lasted."""

    def __init__(self) -> None:
        self._pause_s = _FIRST_PAUSE_S
        self._tried = time.monotonic()

    async def pause(self) -> None:
        if time.monotonic() - self._tried > _STEADY_S:
            self._pause_s = _FIRST_PAUSE_S
        await asyncio.sleep(self._pause_s * random.uniform(0.5, 1))
        self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
        self._tried = time.monotonic()


class SparingLog:
    """One warning a minute on each subject, with a count of those left out."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._subjects: dict[Hashable, tuple[float, int]] = {}

    def warn(self, subject: Hashable, text: str) -> None:
        now = time.monotonic()
        quiet_until, left_out = self._subjects.get(subject, (now, 0))
        if now < quiet_until:
            self._subjects[subject] = quiet_until, left_out + 1
            return
        self._subjects[subject] = now + _REPEAT_S, 0
        self._log.warning("%s%s", text, f" (and {left_out} more like it)" if left_out else "")
