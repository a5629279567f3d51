"""What is kept of each plan: a summary in the registry, a line in the log, and metrics."""

import logging
import math
from collections.abc import Sequence
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, Counter, Gauge

from coordinator.membership.registry import Registry
from coordinator.planning.delivery import Delivery
from coordinator.planning.old_feeder import awaiting_review
from coordinator.planning.outcome import Outcome, Status
from coordinator.service.control import Summary
from coordinator.service.wording import describe_plan
from hushgrid_core.errors import ServiceError
from hushgrid_core.model.head import head_limits_kw
from hushgrid_core.model.public import PublicCase
from hushgrid_core.prose import listed

FORMAT = 1

log = logging.getLogger(__name__)


class Record:
    """`case` is that of the plan that is running, and `last` the summary of the latest to end.

    `waiting` are the clouds that have yet to accept a change. If a plan fails for that and
    `can_fall_back`, it is not kept, as one with the old feeder follows.
    """

    case: PublicCase
    can_fall_back = False
    waiting: Sequence[str] = ()
    last: Summary

    def __init__(self, registry: Registry, metrics: CollectorRegistry) -> None:
        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"hushgrid_{name}", meaning, registry=metrics)

        self._registry = registry
        self._plans = Counter(
            "hushgrid_plans", "Plans that have ended", ["status"], registry=metrics
        )
        for status in Status:
            self._plans.labels(status)
        self._rounds = gauge("plan_rounds", "Rounds of the last plan")
        self._seconds = gauge("plan_seconds", "How long the last plan took")
        self._absent = gauge("plan_absent_agents", "Agents left out of the last plan")
        self._committed = gauge("commit_timestamp_seconds", "When a plan was last committed")

    @property
    def committed(self) -> Delivery:
        """Of the last plan that was committed, however many have failed since."""
        if (plan := self._registry.last_commit()) is None:
            return Delivery()
        start_s = datetime.fromisoformat(plan["start"]).timestamp()
        return Delivery(plan["attempt"], start_s, frozenset(plan["absent"]))

    def falls_back(self, outcome: Outcome) -> bool:
        return self.can_fall_back and outcome.status is Status.FAILED and bool(self.waiting)

    def keep(self, outcome: Outcome) -> None:
        """An outcome with `unconfirmed` agents takes the place of the one kept before it."""
        if not self.case.interim:
            self.waiting = awaiting_review(outcome)
        if self.falls_back(outcome):
            return
        low_kw, high_kw = (
            [kw if math.isfinite(kw) else None for kw in limit.tolist()]
            for limit in head_limits_kw(self.case)
        )
        self.last = {
            "format": FORMAT,
            **outcome.as_json(),
            "head_min_kw": low_kw,
            "head_max_kw": high_kw,
            "old_feeder": self.case.interim,
            "awaiting_review": list(self.waiting),
            "method": self.case.solver.method,
            "aggregation": self.case.aggregation,
            "agents": len(self.case.agents),
            "ended": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        try:
            self._registry.record_plan(self.last, amend=bool(outcome.unconfirmed))
            if outcome.committed and not self.case.interim:
                self._registry.note_served(self.case.feeder)
        except ServiceError as error:  # the feeder needs its plan more than we need the history
            log.error("this plan will be missing from the history: %s", error)
        if outcome.unconfirmed:
            log.warning("%s may not have applied the plan", listed(outcome.unconfirmed))
            return
        level = (
            logging.INFO
            if outcome.status is Status.OPTIMAL and not self.waiting
            else logging.WARNING
        )
        log.log(level, "%s", "; ".join(describe_plan(self.last)))
        self._plans.labels(outcome.status).inc()
        self._rounds.set(outcome.rounds)
        self._seconds.set(outcome.seconds)
        self._absent.set(len(outcome.absent))
        if outcome.committed:
            self._committed.set_to_current_time()
