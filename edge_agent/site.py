"""The site as the agent sees it: households to plan for, and a plan to keep to."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from edge_agent.config import AgentConfig, load_agent_config
from edge_agent.storage import load_plan, plan_as_json, save_plan
from hushgrid_core.clock import Clock
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.horizon import Horizon
from hushgrid_core.household import Household
from hushgrid_core.schedule import SitePlan

_LONGEST_SLEEP_S = 60.0  # the clock can be set meanwhile

log = logging.getLogger(__name__)


class ConfiguredSite:
    """`plan` is the last one that was committed, which may have run out."""

    def __init__(self, config: AgentConfig, clock: Clock) -> None:
        self.plan = load_plan(config.service.state, config.zone)
        self._config = config
        self._clock = clock
        self._warnings: tuple[Problem, ...] = ()
        self._committed = asyncio.Event()

    def households(self, horizon: Horizon) -> Sequence[Household]:
        """From the files as they are now, so a new forecast or device needs no restart."""
        try:
            config = load_agent_config(self._config.service.file, horizon)
        except InputError as error:
            for problem in error.problems:
                log.error("cannot take part in this plan: %s", problem)
            raise
        for warning in config.warnings:
            if warning not in self._warnings:
                log.warning("%s", warning)
        self._warnings = config.warnings
        return config.households

    def apply(self, plan: SitePlan) -> None:
        start, folder = plan.horizon.start.astimezone(self._config.zone), self._config.service.state
        self.plan = replace(plan, horizon=replace(plan.horizon, start=start))
        self._committed.set()
        log.info("a plan from %s is committed", start.isoformat())
        try:
            save_plan(folder, self.plan)
        except OSError as error:
            log.error("cannot store the plan in %s (%s); check the disk", folder, error.strerror)

    @property
    def plan_left_s(self) -> float:
        """On the service's clock. At 0 the failsafe holds."""
        if self.plan is None:
            return 0.0
        end = self.plan.horizon.time_of(self.plan.horizon.slots)
        return max(end.timestamp() - self._clock.now().timestamp(), 0.0)

    async def keep(self) -> None:
        while True:
            self._committed.clear()
            if self.plan_left_s:
                while left_s := self.plan_left_s:
                    await self._clock.sleep(min(left_s, _LONGEST_SLEEP_S))
                log.warning("the last plan has run out, so the failsafe holds until the next one")
            await self._committed.wait()

    def snapshot(self) -> dict[str, Any]:
        return {
            "mode": "plan" if self.plan_left_s else "failsafe",
            "plan": self.plan and plan_as_json(self.plan),
        }
