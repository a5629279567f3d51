"""The first config of each party. Afterwards it is its operator's to edit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hushgrid_core.io.files import write_whole
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.model.settings import Aggregation
from hushgrid_core.protocol.party import Role
from hushgrid_core.service.clock import FastClock
from hushgrid_core.service.config import (
    CONFIG_FILE,
    CREDENTIALS,
    FORMAT,
    METRICS_PORTS,
)
from hushgrid_core.transport.address import Address, CoordinatorAddresses
from hushgrid_core.transport.pki import Identity
from hushgrid_core.web.dashboard.config import DASHBOARD_PORTS

_GUIDES = {Role.COORDINATOR: "coordinator", Role.CLOUD: "cloud", Role.AGENT: "gateway"}


@dataclass(frozen=True)
class Seat:
    """What every party's folder starts from. A port that is not given is the role's usual one."""

    folder: Path
    identity: Identity
    coordinator: CoordinatorAddresses
    metrics_port: int | None = None
    dashboard_port: int | None = None
    clock: FastClock | None = None


def write_coordinator(seat: Seat, *, rolling: bool, accepted: Sequence[str] = ()) -> Path:
    return _write(
        seat,
        address=str(seat.coordinator.links),
        enrolment=str(seat.coordinator.enrolment),
        planning="rolling" if rolling else "on_request",
        accept_exposures=list(accepted),
    )


def write_cloud(
    seat: Seat,
    address: Address,
    threshold: int,
    network: Mapping[str, Any],
    accepted: Sequence[str] = (),
) -> Path:
    return _write(
        seat,
        address=str(address),
        threshold=threshold,
        accept_exposures=list(accepted),
        feeder=network,
    )


def write_agent(
    seat: Seat, pins: Mapping[str, str], threshold: int, voltage_v: Sequence[float], **site: Any
) -> Path:
    """`pins` gives each cloud's fingerprint by its name."""
    clouds = [{"name": name, "key": key} for name, key in pins.items()]
    is_meter = any(home["id"] == seat.identity.peer.name for home in site["households"])
    if site["aggregation"] is Aggregation.DER and is_meter:
        site = {"tell_devices": True} | site  # or its devices would get no envelope
    if voltage_v:
        site = {"control": {"voltage_v": list(voltage_v)}} | site
    return _write(seat, threshold=threshold, clouds=clouds, **site)


def _write(seat: Seat, **own: Any) -> Path:
    peer = seat.identity.peer
    metrics = Address("127.0.0.1", seat.metrics_port or METRICS_PORTS[peer.role])
    keys: dict[str, Any] = {"format": FORMAT, "role": peer.role, "metrics": str(metrics)}
    if usual_port := DASHBOARD_PORTS.get(peer.role):
        keys["dashboard"] = str(Address("127.0.0.1", seat.dashboard_port or usual_port))
    if clock := seat.clock:
        keys["clock"] = {
            "origin": clock.origin.isoformat(),
            "real_origin": datetime.fromtimestamp(clock.real_origin_s, UTC).isoformat(),
            "speed": clock.speed,
        }
    if peer.role is not Role.COORDINATOR:
        links, enrolment = seat.coordinator.links, seat.coordinator.enrolment
        keys["coordinator"] = {"address": str(links), "enrolment": str(enrolment)}
    seat.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    seat.identity.save(seat.folder / CREDENTIALS)
    comment = f"hushgrid {peer}. docs/guides/{_GUIDES[peer.role]}.md explains every key."
    write_whole(seat.folder / CONFIG_FILE, yaml_text(keys | own, comment), private=True)
    return seat.folder / CONFIG_FILE


def coordinator_at(address: Address) -> CoordinatorAddresses:
    """Enrolment takes the next port."""
    return CoordinatorAddresses(address, Address(address.host, address.port % 65535 + 1))
