"""The site as the agent sees it: device control, with a committed plan that outlives a restart."""

import contextlib
import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from edge_agent.config import AgentConfig
from edge_agent.control import SiteControl
from edge_agent.storage import PLAN_FILE, load_plan, plan_as_json, save_plan
from hushgrid_core.errors import InputError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.service.clock import Clock

log = logging.getLogger(__name__)


class GatewaySite:
    """`plan` is the last one that was committed. Once it has run out, the failsafe holds."""

    def __init__(self, config: AgentConfig, clock: Clock) -> None:
        self._config, self._clock, self._folder = config, clock, config.service.state
        self.control = SiteControl(config.site, clock, self._folder)
        self.plan = load_plan(self._folder, config.zone)
        self._until_s = math.inf

    def resume(self) -> None:
        """Take up the stored plan again, if any of it is still to come."""
        if self.plan and self.plan_left_s:
            with contextlib.suppress(InputError):
                self.control.apply(self.plan)
                log.info("carrying on with the plan from %s", self.plan.horizon.start.isoformat())

    def households(self, horizon: Horizon) -> Sequence[Household]:
        return self.control.households(horizon)

    def apply(self, plan: SitePlan) -> None:
        start = plan.horizon.start.astimezone(self._config.zone)
        self.control.apply(plan)
        self.plan = replace(plan, horizon=replace(plan.horizon, start=start))
        self._until_s = math.inf
        log.info("the plan from %s is committed", start.isoformat())
        try:
            save_plan(self._folder, self.plan)
        except OSError as error:
            log.error("cannot store it in %s (%s); check the disk", self._folder, error.strerror)

    def stand_down(self, from_s: float) -> None:
        """The others have planned around this site's failsafe, so its own plan must end."""
        log.warning("a plan was made without this agent, so its failsafe holds until the next")
        self.control.call_off(from_s)
        self._until_s = min(self._until_s, from_s)
        with contextlib.suppress(OSError):  # or a restart would take the plan up again
            (self._folder / PLAN_FILE).unlink()

    @property
    def plan_left_s(self) -> float:
        """On the service's clock."""
        if self.plan is None:
            return 0.0
        end = self.plan.horizon.time_of(self.plan.horizon.slots)
        return max(min(end.timestamp(), self._until_s) - self._clock.now().timestamp(), 0.0)

    def snapshot(self) -> dict[str, Any]:
        return {"plan": self.plan and plan_as_json(self.plan), **asdict(self.control.snapshot())}
