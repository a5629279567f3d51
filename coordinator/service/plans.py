"""Opens one plan at a time, from the feeder's file and the registry as they are at that moment."""

import asyncio
import json
import math
from typing import Any

from coordinator.config import CoordinatorConfig
from coordinator.membership.members import Members
from coordinator.membership.registry import Registry
from coordinator.planning.old_feeder import on_old_feeder
from coordinator.planning.outcome import Outcome
from coordinator.planning.planner import Phase, Planner
from coordinator.service.control import Summary
from coordinator.service.record import Record
from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase
from hushgrid_core.protocol.capacity import check_sharing
from hushgrid_core.transport.links import Links

_STUCK_S = 60.0


class Plans:
    """`hindrance` says why the last plan could not even be opened, if it could not."""

    def __init__(
        self,
        config: CoordinatorConfig,
        registry: Registry,
        fleet: Members,
        links: Links,
        planner: Planner,
        record: Record,
    ) -> None:
        self.hindrance: str | None = None
        self._config, self._registry, self._fleet = config, registry, fleet
        self._links, self._planner, self._record = links, planner, record
        self._turn = asyncio.Lock()

    async def make(self, horizon: Horizon, *, warm: bool) -> Summary:
        """A plan goes on to its end even if whoever asked for it has gone."""
        async with self._turn:
            await self._links.until(self._is_over)
            self._fleet.refresh()
            try:
                case, clouds = await self._case(horizon), self._registry.seats()
            except InputError as error:
                self.hindrance = str(error)
                raise
            self.hindrance, served = None, self._registry.served_feeder()
            interim = served and on_old_feeder(case, served)
            outcome = await self._run(case, clouds, warm=warm, can_fall_back=bool(interim))
            if interim and self._record.falls_back(outcome):
                await self._run(interim, clouds, warm=warm, can_fall_back=False)
            return self._record.last

    async def roll(self, horizon: Horizon) -> bool:
        """Whether the slot is done with. Another try would converge no better."""
        return bool((await self.make(horizon, warm=True))["status"] != "failed")

    def progress(self) -> dict[str, Any] | None:
        phase, tries, steps = self._planner.progress
        if phase is Phase.IDLE:
            return None
        residuals = [step.residual if math.isfinite(step.residual) else None for step in steps]
        return {"phase": phase, "tries": tries, "rounds": len(steps), "residuals": residuals}

    async def _run(
        self, case: PublicCase, clouds: list[str], *, warm: bool, can_fall_back: bool
    ) -> Outcome:
        self._record.case, self._record.can_fall_back = case, can_fall_back
        attempt = self._registry.next_attempt()
        self._links.act(lambda now: self._planner.open(case, clouds, attempt, now, warm))
        await self._links.until(self._is_over)
        if self._planner.outcome is None:
            raise ServiceError("the plan is stuck and was given up; the log says why")
        return self._planner.outcome

    def _is_over(self) -> bool:
        """A planner that lets its own deadline pass is at fault, and must not block later plans."""
        deadline, now = self._planner.deadline, asyncio.get_running_loop().time()
        return deadline is None or now > deadline + self._config.timing.round_s + _STUCK_S

    async def _case(self, horizon: Horizon) -> PublicCase:
        config = self._config
        case = config.case(self._registry.connections(), horizon)
        self._fleet.publish_fallbacks(case)
        if not case.connections:
            message = "the feeder has no households yet; add them with `hushgrid household add`"
            raise InputError(Problem("", "", message))
        if (clouds := len(self._registry.seats())) < case.sharing.threshold:
            message = f"{clouds} clouds have joined, and a plan takes {case.sharing.threshold}"
            raise InputError(Problem("", "", f"{message}; use `hushgrid invite cloud`"))
        exposed = await self._links.compute(lambda: config.unaccepted_exposures(case))
        problems = [Problem(str(config.feeder), "sharing", why) for why in check_sharing(case)]
        problems += [
            Problem(
                str(config.service.file),
                "accept_exposures",
                f"{exposure.sentence} {exposure.remedy} To plan all the same, list "
                f"{json.dumps(exposure.name, ensure_ascii=False)} here and in each cloud's config.",
            )
            for exposure in exposed
        ]
        if problems:
            raise InputError(*problems)
        return case
