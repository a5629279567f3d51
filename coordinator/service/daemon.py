"""The long-lived coordinator."""

import logging
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import grpc
from prometheus_client import Gauge

from coordinator.config import CoordinatorConfig, Planning
from coordinator.feeder_file import FeederFile, read_feeder_file
from coordinator.membership.issuer import Issuer
from coordinator.membership.members import MEMBER_ROLES, Members
from coordinator.membership.registry import Registry
from coordinator.planning.planner import Planner
from coordinator.planning.tally import HeadTally
from coordinator.service.control import Summary, add_control
from coordinator.service.dashboard import PLANS_SHOWN, coordinator_page
from coordinator.service.measuring import as_json, keep_tallying
from coordinator.service.plans import Plans
from coordinator.service.record import Record
from coordinator.service.rolling import Rolling
from hushgrid_core.errors import InputError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.service.clock import Clock
from hushgrid_core.service.health import add_health
from hushgrid_core.service.lifecycle import Duty, Service, log_fault
from hushgrid_core.transport.links import Links
from hushgrid_core.transport.links.calls import bind_server
from hushgrid_core.version import VERSION
from hushgrid_core.web.dashboard.opening import open_dashboard
from hushgrid_core.web.pages.content import Page

STATUS_FORMAT = 1

_MOST_ENROLMENT_BYTES = 16_384

log = logging.getLogger(__name__)


class CoordinatorService(Service):
    _feeder: FeederFile
    _registry: Registry
    _issuer: Issuer
    _fleet: Members
    _plans: Plans
    _rolling: Rolling
    _tally: HeadTally

    def __init__(self, config: CoordinatorConfig, clock: Clock | None = None) -> None:
        super().__init__(config.service, clock)
        self.config = config
        self._feeder_changed_ns = 0

    async def plan(self, horizon: Horizon | None = None, *, warm: bool = False) -> Summary:
        """Plan once, after any plan that is running. Raises InputError if none can be opened.

        The default horizon is the feeder file's own if it has a start and plans do not roll, and
        else begins with the present slot.
        """
        return await self._plans.make(horizon or self._horizon_now(), warm=warm)

    def history(self, most: int) -> list[Summary]:
        """Newest first."""
        return self._registry.plans(most)

    def snapshot(self) -> dict[str, Any]:
        self._fleet.refresh()
        hindrance = self._follow_feeder_file() or self._plans.hindrance
        members, now = self._fleet.members, datetime.now(UTC)
        connections = self._registry.connections()
        agents = replace(self._feeder.case, connections=connections).agents
        expected = [*(Peer(Role.AGENT, name) for name in agents), *self._registry.invited()]
        unjoined = [peer for peer in dict.fromkeys(expected) if peer not in members]

        def roll(role: Role) -> dict[str, list[str]]:
            joined = [peer for peer in members if peer.role is role]
            return {
                "online": [peer.name for peer in joined if peer in self.links.peers],
                "offline": [peer.name for peer in joined if peer not in self.links.peers],
                "not_joined": [peer.name for peer in unjoined if peer.role is role],
            }

        versions = sorted(self.links.versions.items())
        next_plan, zone = self._rolling.next_plan, self._feeder.case.horizon.start.tzinfo
        return {
            "format": STATUS_FORMAT,
            "feeder": self._feeder.name,
            "time": self.clock.now().astimezone(zone).isoformat(timespec="seconds"),
            "planning": self.config.planning,
            "threshold": self._feeder.case.sharing.threshold,
            "clouds": roll(Role.CLOUD),
            "agents": roll(Role.AGENT),
            "versions": {
                "coordinator": VERSION,
                **{
                    f"{role}s": {
                        peer.name: version for peer, version in versions if peer.role is role
                    }
                    for role in MEMBER_ROLES
                },
            },
            "authority": self._issuer.status(members),
            "running": self._plans.progress(),
            "hindrance": hindrance,
            "next_plan": next_plan and next_plan.isoformat(timespec="seconds"),
            "last_plan": next(iter(self.history(1)), None),
            "measured": [as_json(slot) for slot in self._tally.measured],
            "expiring": [
                {"role": peer.role, "name": peer.name, "expires": held.expires.isoformat()}
                for peer, member in members.items()
                if (held := member.certificate).renewal_due < now
            ],
        }

    def page(self) -> Page:
        status, zone = self.snapshot(), self._feeder.case.horizon.start.tzinfo
        return coordinator_page(status, self.history(PLANS_SHOWN), zone or UTC)

    async def _start(self, stack: AsyncExitStack) -> Sequence[Duty]:
        config = self.config
        self._read_feeder()
        self._issuer = issuer = Issuer(config)
        identity = issuer.first_identity()
        own_dashboard = config.dashboard if self.place is None else None
        dashboard = open_dashboard(own_dashboard, self.page, stack)
        for warning in self._feeder.warnings:
            log.warning("%s", warning)
        self._registry = registry = stack.enter_context(Registry.existing(self.common.state))
        record = Record(registry, self.metrics)
        planner = Planner(record.keep, config.timing, committed=record.committed)
        self._tally = planner.tally
        links = Links(planner, identity, on_fault=log_fault, aside=self.place is not None)
        self.links = await stack.enter_async_context(links)
        self._fleet = fleet = Members(
            config, registry, issuer, links, self._case_now, lambda: self.feeder
        )
        stack.callback(fleet.close)
        self._plans = Plans(config, registry, fleet, self.links, planner, record)
        self._rolling = Rolling(config, self.clock, self._plans.roll, self.place or 0)
        self._add_metrics()

        services = (add_health, fleet.add_membership, self._add_control)
        await self.links.listen(
            str(config.listen), MEMBER_ROLES, objection=fleet.objection, services=services
        )
        door, _ = bind_server(
            str(config.listen_enrolment),
            lambda: self.links.identity,
            mutual=False,
            most_bytes=_MOST_ENROLMENT_BYTES,
            chain=lambda: issuer.authority.succession,
        )
        fleet.add_enrolment(door)
        add_health(door)
        await door.start()
        stack.push_async_callback(door.stop, None)
        log.info("listening on %s, and for enrolment on %s", config.listen, config.listen_enrolment)
        rolling = [self._rolling.keep] if config.planning is Planning.ROLLING else []
        tallies = partial(keep_tallying, self._tally, links, self.clock)
        return [fleet.keep, tallies, *rolling, *dashboard]

    def _horizon_now(self) -> Horizon:
        feeder = read_feeder_file(self.config.feeder)
        fixed = feeder.dated and self.config.planning is Planning.ON_REQUEST
        return feeder.case.horizon if fixed else feeder.horizon_at(self.clock.now())

    def _case_now(self) -> PublicCase:
        return self.config.case(self._registry.connections(), self._horizon_now())

    def _read_feeder(self) -> None:
        self._feeder = read_feeder_file(self.config.feeder)
        self._told_feeder = self._feeder.name

    def _follow_feeder_file(self) -> str | None:
        """Says what is wrong with it. A large one is too slow to read for every snapshot."""
        try:
            if (changed_ns := self.config.feeder.stat().st_ctime_ns) != self._feeder_changed_ns:
                self._read_feeder()
                self._feeder_changed_ns = changed_ns
        except (InputError, OSError) as error:
            return str(error)
        return None

    def _add_control(self, server: grpc.aio.Server) -> None:
        warm = self.config.planning is Planning.ROLLING
        add_control(
            server, partial(self.plan, warm=warm), self.snapshot, lambda: self.links.identity.root
        )

    def _add_metrics(self) -> None:
        members = Gauge(
            "hushgrid_members", "Those that have joined", ["role"], registry=self.metrics
        )

        def count(role: Role) -> int:
            return sum(peer.role is role for peer in self._fleet.members)

        for role in MEMBER_ROLES:
            members.labels(role).set_function(partial(count, role))
