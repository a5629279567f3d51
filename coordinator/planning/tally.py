"""The measured flow at the feeder head: the planned one, plus a secure sum of meters' deviations.

A deviation tells less than a reading would, and a site without a meter simply counts as planned.
"""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from coordinator.planning.participants import Participants
from hushgrid_core.arrays import Elements, Floats
from hushgrid_core.errors import require
from hushgrid_core.model.head import head_limits_kw
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import Points, Sharing
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import WORD_BYTES, unpack
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.privacy.keepers.sums import owners_of
from hushgrid_core.privacy.tally import PLANS_TALLIED, may_tally
from hushgrid_core.protocol.capabilities import Capability
from hushgrid_core.protocol.party import Peer, Role, Send
from hushgrid_core.wire.plan_pb2 import PlanMessage, Tally

SLOTS_KEPT = 96


class Measured(NamedTuple):
    """`metered` of the feeder's `sites` are in `measured_kw`, and the others count as planned."""

    start: datetime
    minutes: int
    planned_kw: float
    measured_kw: float
    beyond_kw: float  # its limits
    metered: int
    sites: int


class _Plan(NamedTuple):
    attempt: int
    horizon: Horizon
    sharing: Sharing
    head_flow_kw: Sequence[float]
    limits_kw: tuple[Floats, Floats]
    owners: Mapping[str, str]
    agents: frozenset[str]
    points: Mapping[str, int]

    def measured(self, slot: int, deviation_kw: float, metered: int) -> Measured:
        planned_kw, sites = self.head_flow_kw[slot], len(set(self.owners.values()))
        kw, (low_kw, high_kw) = planned_kw + deviation_kw, self.limits_kw
        beyond_kw = max(float(low_kw[slot]) - kw, kw - float(high_kw[slot]), 0.0)
        start, minutes = self.horizon.time_of(slot), self.horizon.step_minutes
        return Measured(start, minutes, planned_kw, kw, beyond_kw, metered, sites)


class HeadTally:
    """`ask`, `add_up` and `conclude` go in turn, each after time for the replies to the last."""

    def __init__(self) -> None:
        self.measured: tuple[Measured, ...] = ()
        self._plans: tuple[_Plan, ...] = ()
        self._asked: tuple[_Plan, int] | None = None
        self._until_s = -math.inf
        self._offers: dict[str, str] = {}  # one agent for each owner
        self._metered = 0
        self._sums: dict[int, Elements] = {}

    def note(
        self,
        attempt: int,
        case: PublicCase,
        roster: Participants,
        points: Mapping[str, int],
        head_flow_kw: Sequence[float],
    ) -> None:
        """A plan that has been committed."""
        clouds = set(roster.clouds).difference(roster.lacking(Capability.TALLIES, Role.CLOUD))
        unable = *roster.absent, *roster.lacking(Capability.TALLIES, Role.AGENT)
        possible = len(clouds) >= case.sharing.threshold and case.sharing.points is Points.FIXED
        agents = frozenset(case.agents if possible else ()).difference(unable)
        seats = {cloud: points[cloud] for cloud in sorted(clouds)}
        owners = owners_of(case.reports, case.aggregation)
        head = head_flow_kw, head_limits_kw(case)
        plan = _Plan(attempt, case.horizon, case.sharing, *head, owners, agents, seats)
        self._plans = (*self._plans, plan)[-PLANS_TALLIED:]

    def is_due(self, now: datetime) -> bool:
        return self._due(now) is not None

    def ask(self, now: datetime, linked: Container[Peer]) -> list[Send]:
        self._asked, self._offers, self._sums, self._metered = None, {}, {}, 0
        if (due := self._due(now)) is None:
            return []
        plan, slot = due
        clouds = [cloud for cloud in plan.points if Peer(Role.CLOUD, cloud) in linked]
        if len(clouds) < plan.sharing.threshold:
            return []
        self._asked, self._until_s = (plan, slot), plan.horizon.time_of(slot + 1).timestamp()
        return self._to(Role.AGENT, plan.agents, clouds)

    def receive(self, peer: Peer, attempt: int, sent: Tally) -> list[Send]:
        if self._asked is None or (attempt, sent.slot) != (self._asked[0].attempt, self._asked[1]):
            return []
        plan = self._asked[0]
        if peer.role is Role.AGENT:
            require(peer.name in plan.agents, "a tally that nobody asked for")
            self._offers.setdefault(plan.owners[peer.name], peer.name)
        else:
            require(peer.name in plan.points and len(sent.share) == WORD_BYTES, "a misshapen tally")
            self._sums[plan.points[peer.name]] = unpack(sent.share, plan.sharing.prime)
        return []

    def add_up(self) -> list[Send]:
        if self._asked is None or not may_tally(self._asked[0].owners, self._offers.values()):
            return []
        self._metered = len(self._offers)
        return self._to(Role.CLOUD, self._asked[0].points, self._offers.values())

    def conclude(self) -> list[Send]:
        """Shares that contradict each other leave the slot unmeasured."""
        if self._asked and self._metered:
            (plan, slot), points = self._asked, tuple(self._sums)
            shares, sharing = np.array([*self._sums.values()]), plan.sharing
            enough = len(points) >= sharing.threshold
            if enough and shamir.agree(shares, points, sharing.threshold, sharing.prime):
                opened = shamir.interpolate(shares, points, sharing.prime)
                deviation_kw = Encoding.of(sharing).decode(opened[None], np.array([0])).item()
                latest = plan.measured(slot, deviation_kw, self._metered)
                self.measured = (*self.measured, latest)[-SLOTS_KEPT:]
        self._asked = None
        return []

    def _due(self, now: datetime) -> tuple[_Plan, int] | None:
        """The slot that ended last, in the latest plan that had begun by then."""
        for plan in reversed(self._plans):
            if (slot := math.floor(plan.horizon.position_of(now)) - 1) >= 0:
                fresh = plan.horizon.time_of(slot).timestamp() >= self._until_s
                return (plan, slot) if fresh and slot < plan.horizon.slots else None
        return None

    def _to(self, role: Role, names: Iterable[str], parties: Iterable[str]) -> list[Send]:
        assert self._asked
        plan, slot = self._asked
        message = PlanMessage(attempt=plan.attempt, tally=Tally(slot=slot, parties=sorted(parties)))
        return [Send(Peer(role, name), message) for name in sorted(names)]
