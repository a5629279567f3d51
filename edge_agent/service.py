"""The long-lived agent. It dials out, and listens for nothing but its metrics and its page."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from typing import Any

from prometheus_client import Gauge

from edge_agent.agent import Agent
from edge_agent.clock_check import ClockCheck
from edge_agent.config import AgentConfig
from edge_agent.dashboard import Gateway, controls, gateway_page
from edge_agent.discovery.announcer import announcers
from edge_agent.pinning import discrepancies, trusted_targets
from edge_agent.site import GatewaySite
from hushgrid_core.errors import ServiceError
from hushgrid_core.model.schedule import FallbackEnvelope
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from hushgrid_core.service.clock import Clock
from hushgrid_core.service.lifecycle import Duty, Service, log_fault
from hushgrid_core.transport.enrolment.membership import Membership, restore_certificate
from hushgrid_core.transport.links import Links, Target
from hushgrid_core.web.dashboard.opening import open_dashboard
from hushgrid_core.web.pages.content import Page
from hushgrid_core.wire.fleet_pb2 import Directory
from hushgrid_core.wire.plan_pb2 import Brief

log = logging.getLogger(__name__)


class AgentService(Service):
    def __init__(self, config: AgentConfig, clock: Clock | None = None) -> None:
        super().__init__(config.service, clock)
        self.config = config
        self._clouds = [Peer(Role.CLOUD, pin.name) for pin in config.clouds]
        self._discrepancies: list[str] = []

    async def _start(self, stack: AsyncExitStack) -> Sequence[Duty]:
        await restore_certificate(self.common.credentials, self.config.coordinator)
        config, identity = self.config, self.common.identity()
        dashboard = open_dashboard(config.dashboard, self._page, stack, self._carry_out)
        self.site = GatewaySite(config, self.clock, lambda: self._clock_check.doubt())
        await stack.enter_async_context(self.site.control)
        self.site.resume()
        clouds = [cloud.name for cloud in self._clouds]
        agent = Agent(
            identity.peer.name,
            clouds,
            config.threshold,
            self.site,
            tell_devices=config.tell_devices,
            on_trouble=self.site.sit_out,
            on_brief=self._compare,
            on_left_out=self.site.stand_down,
            deviation_kw=self.site.control.deviation_kw,
        )
        self.links = await stack.enter_async_context(Links(agent, identity, on_fault=log_fault))
        self.links.dial(Target(COORDINATOR, str(config.coordinator.links)))
        self._clock_check = ClockCheck(self.links)
        log.info("%s dials the coordinator at %s", identity.peer, config.coordinator.links)
        meaning = "Until the last plan runs out; at 0 the failsafe holds"
        left = Gauge("hushgrid_plan_left_seconds", meaning, registry=self.metrics)
        left.set_function(lambda: self.site.plan_left_s)
        credentials = self.common.credentials
        membership = Membership(self.links, credentials, config.coordinator, self._follow)
        discovery = announcers(config, identity.peer.name, self.site, self.clock)
        return [membership.keep, self.site.control.run, *dashboard, *discovery]

    def snapshot(self) -> dict[str, Any]:
        """It holds private data, and is for the site's owner alone."""
        certificate, online = self.links.identity.certificate, self.links.peers
        return {
            "name": certificate.peer.name,
            "certificate_expires": certificate.expires.isoformat(),
            "coordinator_online": COORDINATOR in online,
            "clouds_online": {cloud.name: cloud in online for cloud in self._clouds},
            "threshold": self.config.threshold,
            "discrepancies": self._discrepancies,
            **self.site.snapshot(),
        }

    def _page(self) -> Page:
        config, links, now = self.config, self.links, self.clock.now().astimezone(self.config.zone)
        sent_bytes = dict.fromkeys([COORDINATOR, *self._clouds], 0)
        sent_bytes |= {peer: traffic.sent_bytes for peer, traffic in links.traffic.items()}
        gateway = Gateway(
            name=links.identity.peer.name,
            now=now,
            homes=config.site.households,
            own_agents=config.site.own_agents,
            plan=self.site.plan,
            site=self.site.control.snapshot(),
            threshold=config.threshold,
            online=frozenset(links.peers),
            sent_bytes=sent_bytes,
            certificate_expires=links.identity.certificate.expires,
            summaries=self.site.control.summaries(now),
            why_offline=links.why_offline,
            clock_doubt=self._clock_check.doubt(),
            disk_fault=self.site.disk_fault(),
            left_out=self.site.left_out,
            discrepancies=self._discrepancies,
        )
        return gateway_page(gateway)

    def _carry_out(self, fields: Mapping[str, str]) -> None:
        if self._clock_check.doubt():
            raise ServiceError("Nothing can be set while the clock is refused.")
        config, now = self.config, self.clock.now().astimezone(self.config.zone)
        controls.carry_out(fields, config.site.households, self.site.control.wishes, now)

    def _compare(self, brief: Brief) -> None:
        """The plan goes on: either side may be the one that is wrong."""
        found = list(discrepancies(self.config.site.households, brief))
        for each in found:
            if each not in self._discrepancies:
                log.warning("%s; ask the network operator which is right", each)
        self._discrepancies = found

    def _follow(self, directory: Directory) -> None:
        self._told_feeder = directory.feeder
        if directory.HasField("fallbacks"):
            sent = directory.fallbacks.households
            if not all(each.min_kw <= 0 <= each.max_kw for each in sent.values()):
                raise ValueError("a fallback envelope must hold 0 kW")
            self.site.hold_fallback(
                {h: FallbackEnvelope(e.min_kw, e.max_kw) for h, e in sent.items()}
            )
        targets = {
            each.peer: each for each in trusted_targets(self.config.clouds, directory.clouds)
        }
        for cloud in self._clouds:
            if cloud in targets:
                self.links.dial(targets[cloud])
            else:
                self.links.hang_up(cloud)
