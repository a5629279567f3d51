"""Keeping each source fresh in the background, within its service's rate limit."""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from edge_agent.feeds.asking import NoAnswerError, RateLimitError, ask
from edge_agent.feeds.ledger import Ledger
from edge_agent.feeds.services import Service, Source
from hushgrid_core.service.clock import Clock

log = logging.getLogger(__name__)

_LOOK_S, _RETRY_S, _REFRESH_S = 60, 600, 3600


class Fetcher:
    def __init__(self, sources: Sequence[Source], ledger: Ledger, clock: Clock) -> None:
        self._ledger, self._clock = ledger, clock
        self._sources: dict[Service, list[Source]] = {}
        for source in sources:
            self._sources.setdefault(source.service, []).append(source)

    async def run(self) -> None:
        """Each service has a loop of its own, so that a slow one delays no other."""
        async with asyncio.TaskGroup() as loops:
            for sources in self._sources.values():
                loops.create_task(self._loop(sources))

    async def _loop(self, sources: list[Source]) -> None:
        entries = self._ledger.entries
        while True:
            for source in sorted(sources, key=lambda source: entries[source.key].asked_s):
                if self._is_due(source, now := self._clock.now()):
                    await self._refresh(source, now)
            await self._clock.sleep(_LOOK_S)

    def _is_due(self, source: Source, now: datetime) -> bool:
        """The allowance is spread over its period, or a day's would be gone by breakfast."""
        entry, service = self._ledger.entries[source.key], source.service
        calls = len(source.questions(now))
        spread_s = (
            service.limit.period_s * calls * len(self._sources[service]) / service.limit.calls
        )
        wait_s = max(
            spread_s, _REFRESH_S if entry.curve.values.size and not entry.trouble else _RETRY_S
        )
        due = abs(now.timestamp() - entry.asked_s) >= wait_s
        return due and self._ledger.allows(service, calls, now.timestamp())

    async def _refresh(self, source: Source, now: datetime) -> None:
        entry, name = self._ledger.entries[source.key], source.service.name
        before, entry.asked_s = entry.trouble, now.timestamp()
        try:
            await self._fetch(source, now)
            entry.trouble = ""
        except NoAnswerError as error:
            entry.trouble = str(error)
            if isinstance(error, RateLimitError):
                self._ledger.pause(source.service, error.until_s, now.timestamp())
        except Exception as error:  # the devices' control must outlive it; its text may be private
            entry.trouble = f"could not be asked ({type(error).__name__}); please report this"
        if entry.trouble and entry.trouble != before:
            log.warning(
                "%s %s. Plans use its last answer, then offline values", name, entry.trouble
            )
        elif before and not entry.trouble:
            log.info("%s answers again", name)
        with contextlib.suppress(OSError):  # the calls are on record, and the next try reports it
            self._ledger.save()

    async def _fetch(self, source: Source, now: datetime) -> None:
        ledger, requests, now_s = self._ledger, source.questions(now), now.timestamp()
        if self._clock.speed != 1 and source.url == source.service.url:
            raise NoAnswerError("is not asked while the clock is simulated")
        ledger.count(source.service, len(requests), now_s)
        try:
            ledger.save()  # first, so that a gateway that keeps crashing still keeps to the limit
        except OSError as error:
            found = f"{ledger.path} cannot be written ({error.strerror})"
            raise NoAnswerError(f"is not asked, since {found}; check the disk") from None
        reaches_s = -np.inf
        for request in requests:
            if curve := await ask(source, request, now_s):
                ledger.entries[source.key].take(curve, now_s)
                reaches_s = max(reaches_s, curve.edges_s[-1])
        if reaches_s <= now_s:
            raise NoAnswerError("has no values for the hours ahead; check its keys, and the clock")
