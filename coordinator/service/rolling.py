"""A plan for every slot, made shortly before the slot begins."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime, timedelta

from coordinator.config import CoordinatorConfig
from coordinator.feeder_file import read_feeder_file
from hushgrid_core.errors import InputError, ServiceError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.service.clock import Clock
from hushgrid_core.transport.links.calls import SparingLog

_LONGEST_SLEEP_S = 60.0  # the clock can be set meanwhile
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 60.0

log = logging.getLogger(__name__)


class Rolling:
    """`plan` says whether the slot is done with. If not, it is tried again after a pause."""

    def __init__(
        self, config: CoordinatorConfig, clock: Clock, plan: Callable[[Horizon], Awaitable[bool]]
    ) -> None:
        self.next_plan: datetime | None = None
        self._config, self._clock, self._plan = config, clock, plan
        self._planned_s: float | None = None
        self._warnings = SparingLog(log)

    async def keep(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while True:
            try:
                if await self._step():
                    pause_s = _FIRST_PAUSE_S
                    continue
            except (InputError, ServiceError) as error:
                self._warnings.warn(str(error), f"cannot plan: {error}")
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, max(_LONGEST_PAUSE_S / self._clock.speed, _FIRST_PAUSE_S))

    async def _step(self) -> bool:
        feeder, now = read_feeder_file(self._config.feeder), self._clock.now()
        lead = timedelta(seconds=min(self._config.lead_s, 30 * feeder.case.horizon.step_minutes))
        horizon = feeder.horizon_at(now + lead)
        if horizon.start.timestamp() == self._planned_s:
            self.next_plan = horizon.time_of(1).astimezone(UTC) - lead
            await self._clock.sleep(min((self.next_plan - now).total_seconds(), _LONGEST_SLEEP_S))
            return True
        self.next_plan = None
        if done := await self._plan(horizon):
            self._planned_s = horizon.start.timestamp()
        return done
