"""Splits a scenario into one folder a party, each with only its own data."""

import random
import socket
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coordinator.feeder_file import write_feeder_file
from coordinator.membership.registry import Registry
from hushgrid.deployment import configs
from hushgrid.deployment.folders import folder_name, new_folder
from hushgrid.local.parties import homes_by_agent
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.writing import PROFILES_FILE, Columns, household_mapping
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from hushgrid_core.service.clock import FastClock
from hushgrid_core.service.config import CONFIG_FILE, CREDENTIALS
from hushgrid_core.transport.address import Address, CoordinatorAddresses
from hushgrid_core.transport.enrolment.terms import band_v, pinned_feeder_mapping, zone_name
from hushgrid_core.transport.pki import Authority

_LOOPBACK = "127.0.0.1"
# Below the range from which the system serves outgoing connections, one of which could otherwise
# take a port before its service starts.
_PORTS = range(10_000, 32_768)


@dataclass(frozen=True)
class Deployment:
    """The path of each party's config."""

    coordinator: Path
    clouds: Mapping[str, Path]
    agents: Mapping[str, Path]


def write_deployment(
    scenario: Scenario,
    out: Path,
    *,
    address: Address | None = None,
    cloud_addresses: Sequence[Address] = (),
    rolling: bool = False,
    clock: FastClock | None = None,
    accepted: Sequence[str] = (),
) -> Deployment:
    """Without addresses, everything is on free ports of loopback."""
    case, authority, ports = scenario.public(), Authority.create(), free_ports()
    count, threshold = case.sharing.clouds, case.sharing.threshold
    if len(cloud_addresses) not in (0, count):
        message = f"give one for each of the {count} clouds, not {len(cloud_addresses)}"
        raise InputError(Problem("", "--cloud-address", message))

    def free() -> Address:
        return Address(_LOOPBACK, next(ports))

    hub = configs.coordinator_at(address) if address else CoordinatorAddresses(free(), free())
    clouds = {
        f"cloud{number}": at
        for number, at in enumerate(cloud_addresses or [free() for _ in range(count)], 1)
    }
    with new_folder(out) as draft:

        def seat(peer: Peer, host: str | None = None) -> configs.Seat:
            identity = authority.new_identity(peer, host=host)
            metrics_port = None if address else next(ports, None)
            folder = _folder(draft, peer)
            return configs.Seat(folder, identity, hub, metrics_port, next(ports, None), clock)

        centre = seat(COORDINATOR, hub.links.host)
        configs.write_coordinator(centre, rolling=rolling, accepted=accepted)
        authority.save(centre.folder / CREDENTIALS)
        write_feeder_file(centre.folder, scenario.name, case)
        with Registry(centre.folder) as registry, registry.transaction():
            pins, network = {}, pinned_feeder_mapping(case.feeder)
            registry.note_served(case.feeder)
            for connection in case.connections:
                registry.connect(connection)
            for name, at in clouds.items():
                cloud = seat(Peer(Role.CLOUD, name), at.host)
                configs.write_cloud(cloud, at, threshold, network, accepted)
                registry.admit(cloud.identity.certificate, str(at))
                pins[name] = cloud.identity.certificate.key.fingerprint
            for name, homes in homes_by_agent(scenario).items():
                agent = seat(Peer(Role.AGENT, name))
                site = _write_site(agent.folder, homes, scenario.horizon)
                configs.write_agent(
                    agent, pins, threshold, band_v(case), aggregation=case.aggregation, **site
                )
                registry.admit(agent.identity.certificate)
    return Deployment(
        _folder(out, COORDINATOR) / CONFIG_FILE,
        {name: _folder(out, Peer(Role.CLOUD, name)) / CONFIG_FILE for name in clouds},
        {name: _folder(out, Peer(Role.AGENT, name)) / CONFIG_FILE for name in case.agents},
    )


def _folder(top: Path, peer: Peer) -> Path:
    if peer == COORDINATOR:
        return top / "coordinator"
    return top / f"{peer.role}s" / folder_name(peer.name)


def _write_site(folder: Path, homes: Sequence[Household], horizon: Horizon) -> dict[str, Any]:
    columns = Columns(horizon)
    households = [household_mapping(home, columns) for home in homes]
    site: dict[str, Any] = {"timezone": zone_name(horizon)}
    if columns:
        folder.mkdir(mode=0o700, parents=True)
        write_whole(folder / PROFILES_FILE, columns.csv(), private=True)
        site["profiles"] = PROFILES_FILE
    return site | {"households": households}


def free_ports() -> Iterator[int]:
    for port in random.SystemRandom().sample(_PORTS, len(_PORTS)):
        with socket.socket() as trial:
            try:
                trial.bind((_LOOPBACK, port))
            except OSError:
                continue
        yield port
