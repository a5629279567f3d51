"""An agent's config: whom it trusts, and the households that it speaks for."""

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path

from edge_agent.control import SiteConfig, read_site
from edge_agent.discovery.config import DiscoveryConfig, read_discovery
from hushgrid_core.errors import Problem
from hushgrid_core.io.findings import shown
from hushgrid_core.io.keys import Section
from hushgrid_core.io.settings import read_aggregation, read_zone
from hushgrid_core.model.settings import MAX_CLOUDS
from hushgrid_core.protocol.party import Role
from hushgrid_core.service.config import (
    ServiceConfig,
    open_config,
    read_address,
    read_coordinator_addresses,
    read_threshold,
)
from hushgrid_core.transport.address import Address, CoordinatorAddresses
from hushgrid_core.web.dashboard.config import DashboardConfig, read_dashboard


@dataclass(frozen=True)
class Pin:
    """`key` is a fingerprint. Without an address, the coordinator's directory gives it."""

    name: str
    key: str
    address: Address | None = None


@dataclass(frozen=True, eq=False)
class AgentConfig:
    service: ServiceConfig
    coordinator: CoordinatorAddresses
    clouds: tuple[Pin, ...]
    threshold: int
    tell_devices: bool
    zone: tzinfo
    site: SiteConfig
    dashboard: DashboardConfig | None
    discovery: tuple[DiscoveryConfig, ...]
    warnings: tuple[Problem, ...]


def load_agent_config(path: Path) -> AgentConfig:
    top, service = open_config(path, Role.AGENT)
    zone = read_zone(top) or UTC
    clouds, threshold = _read_pins(top), read_threshold(top)
    if top.ok("clouds", "threshold") and threshold > len(clouds):
        top.error("threshold", f"is above the {len(clouds)} clouds; list the others under `clouds`")
    return AgentConfig(
        service=service,
        coordinator=read_coordinator_addresses(top),
        clouds=clouds,
        threshold=threshold,
        tell_devices=top.flag("tell_devices", False),
        zone=zone,
        site=read_site(top, read_aggregation(top), zone, service.clock.now()),
        dashboard=read_dashboard(top, service),
        discovery=read_discovery(top),
        warnings=top.finish(),
    )


def _read_pins(top: Section) -> tuple[Pin, ...]:
    pins: list[Pin] = []
    for entry in top.sections("clouds", required=True, most=MAX_CLOUDS):
        address = read_address(entry, "address", reachable=True) if entry.has("address") else None
        pin = Pin(entry.identifier("name"), entry.text("key").lower(), address)
        if entry.ok("key") and not re.fullmatch(r"sha256:[0-9a-f]{64}", pin.key):
            entry.error(
                "key", "must be sha256: and 64 hex digits, as the cloud's operator gives it"
            )
        for other in pins if entry.ok("name", "key") else ():
            if other.name == pin.name or other.key == pin.key:
                fix = "one cloud would hold two shares, so remove one of the two"
                entry.error("", f"has the name or the key of {shown(other.name)}; {fix}")
        pins.append(pin)
    return tuple(pins)
