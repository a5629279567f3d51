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
_FIRST_PLANS_APART_S = 1.0
_GOLDEN = (5**0.5 - 1) / 2

log = logging.getLogger(__name__)


def lead_s(asked_s: float, grid: Horizon, place: int) -> float:
    """From what was asked for up to half a slot.

    Multiples of the golden ratio cover that evenly however many there are, so a feeder that comes
    or goes moves no other.
    """
    most_s = 30 * grid.step_minutes
    least_s = min(asked_s, most_s)
    return least_s + (most_s - least_s) * (place * _GOLDEN % 1)


class Rolling:
    """`plan` says whether the slot is done with. If not, it is tried again after a pause.

    `place` is its number among the feeders of one process, whose plans are staggered.
    """

    def __init__(
        self,
        config: CoordinatorConfig,
        clock: Clock,
        plan: Callable[[Horizon], Awaitable[bool]],
        place: int = 0,
    ) -> None:
        self.next_plan: datetime | None = None
        self._config, self._clock, self._plan = config, clock, plan
        self._place = place
        self._planned_s: float | None = None
        self._warnings = SparingLog(log)

    async def keep(self) -> None:
        await self._clock.sleep(self._place * _FIRST_PLANS_APART_S)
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
        lead = timedelta(seconds=lead_s(self._config.lead_s, feeder.case.horizon, self._place))
        horizon = feeder.horizon_at(now + lead)
        if horizon.start.timestamp() == self._planned_s:
            self.next_plan = horizon.time_of(1).astimezone(UTC) - lead
            await self._clock.sleep(min((self.next_plan - now).total_seconds(), _LONGEST_SLEEP_S))
            return True
        self.next_plan = None
        if done := await self._plan(horizon):
            self._planned_s = horizon.start.timestamp()
        return done
