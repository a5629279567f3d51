"""A cloud node's config."""

from dataclasses import dataclass
from pathlib import Path

from cloud_node.changes import Pin
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.io.keys import Section
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.protocol.party import Role
from hushgrid_core.service.config import (
    ServiceConfig,
    open_config,
    read_address,
    read_coordinator_addresses,
    read_listening,
    read_threshold,
)
from hushgrid_core.transport.address import Address, CoordinatorAddresses
from hushgrid_core.transport.enrolment.terms import read_pinned_feeder


@dataclass(frozen=True)
class CloudConfig:
    """Agents dial `address`. The last five are this operator's terms for taking part in a plan."""

    service: ServiceConfig
    coordinator: CoordinatorAddresses
    address: Address
    listen: Address
    feeder: Feeder
    threshold: int
    accepted: frozenset[str]
    pins: frozenset[Pin]
    plans_per_start: int | None


def load_cloud_config(path: Path) -> CloudConfig:
    top, service = open_config(path, Role.CLOUD)
    address = read_address(top, "address", reachable=True)
    config = CloudConfig(
        service=service,
        coordinator=read_coordinator_addresses(top),
        address=address,
        listen=read_listening(top, "listen", address),
        feeder=read_pinned_feeder(top),
        threshold=read_threshold(top),
        accepted=frozenset(top.texts("accept_exposures")),
        pins=_read_pins(top),
        plans_per_start=top.integer("plans_per_start", low=1)
        if top.has("plans_per_start")
        else None,
    )
    top.finish()
    return config


def _read_pins(top: Section) -> frozenset[Pin]:
    known, names = [pin.value for pin in Pin], [name.lower() for name in top.texts("pin")]
    for name in names:
        if name not in known:
            top.error("pin", f"{shown(name)} is unknown; {suggestion(name, known)}")
    return frozenset(pin for pin in Pin if pin in names)
