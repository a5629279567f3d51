"""The site as the agent sees it: device control, with a committed plan that outlives a restart."""

import contextlib
import logging
import math
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from edge_agent.config import AgentConfig
from edge_agent.control import SiteControl
from edge_agent.storage import (
    PLAN_FILE,
    load_fallback,
    load_plan,
    plan_as_json,
    save_fallback,
    save_plan,
)
from hushgrid_core.errors import InputError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.schedule import Envelope, FallbackEnvelope, SitePlan
from hushgrid_core.service.clock import Clock

log = logging.getLogger(__name__)

_PROBE_BYTES = 65_536  # about as much as a plan or a history takes


class GatewaySite:
    """`plan` is the last one that was committed. Once it has run out, the failsafe holds.

    That is the envelope in `fallback` for a household that has one, and else no control.
    `left_out` is None unless the site missed the latest plan. It then says why, if that is known.
    """

    def __init__(
        self, config: AgentConfig, clock: Clock, clock_doubt: Callable[[], str] = str
    ) -> None:
        self._config, self._clock, self._folder = config, clock, config.service.state
        self.control = SiteControl(config.site, clock, self._folder, clock_doubt)
        self.left_out: str | None = None
        self._unstored: dict[str, str] = {}
        self.plan = load_plan(self._folder, config.zone)
        self._until_s = math.inf
        self.fallback: Mapping[str, FallbackEnvelope] = load_fallback(self._folder)
        self.control.hold_fallback(self.fallback)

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
        self._until_s, self.left_out = math.inf, None
        log.info("the plan from %s is committed", start.isoformat())
        with self._storing("the plan"):
            save_plan(self._folder, self.plan, self._envelopes(plan))

    def hold_fallback(self, envelopes: Mapping[str, FallbackEnvelope]) -> None:
        """By household. They are kept on disk, for a restart while nothing can be reached."""
        if envelopes != self.fallback:
            self.fallback = dict(envelopes)
            self.control.hold_fallback(envelopes)
            with self._storing("the fallback envelope"):
                save_fallback(self._folder, envelopes)

    def sit_out(self, reason: str) -> None:
        log.error("left out of this plan: %s", reason)
        self.left_out = reason

    def stand_down(self, from_s: float) -> None:
        """The others have planned around this site's failsafe, so its own plan must end."""
        log.warning("a plan was made without this agent, so its failsafe holds until the next")
        self.left_out = self.left_out or ""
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

    def disk_fault(self) -> str:
        """It tries a file, which is gone again before the card has to take it."""
        try:
            with tempfile.TemporaryFile(dir=self._folder) as probe:
                probe.write(bytes(_PROBE_BYTES))
        except OSError as error:
            return f"Nothing can be written to {self._folder} ({error.strerror})"
        return next(iter(self._unstored.values()), "")

    def snapshot(self) -> dict[str, Any]:
        return {"plan": self.plan and plan_as_json(self.plan), **asdict(self.control.snapshot())}

    def _envelopes(self, plan: SitePlan) -> dict[str, Envelope]:
        """Of households with a device. A device's own agent may know nothing of the meter."""
        site = self._config.site
        known = plan.at_meters(site.own_agents)
        return {h.id: plan.envelope(h.id) for h in site.households if h.devices and h.id in known}

    @contextlib.contextmanager
    def _storing(self, what: str) -> Iterator[None]:
        self._unstored.pop(what, None)
        try:
            yield
        except OSError as error:
            folder = self._folder
            log.error("cannot store %s in %s (%s); check the disk", what, folder, error.strerror)
            self._unstored[what] = f"{what.capitalize()} is not in {folder} ({error.strerror})"
