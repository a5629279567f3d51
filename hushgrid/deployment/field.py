"""Sets up one party on its own machine, where it makes its own key."""

import asyncio
import math
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from coordinator.config import CoordinatorConfig
from coordinator.feeder_file import FEEDER_FILE, read_feeder_file, turn_fallback_on
from coordinator.membership.registry import Registry
from hushgrid.deployment import configs
from hushgrid.deployment.folders import new_folder
from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.io.keys import Section
from hushgrid_core.model.feeder import Phase
from hushgrid_core.model.settings import Aggregation
from hushgrid_core.protocol.party import COORDINATOR, Role
from hushgrid_core.service.config import CONFIG_FILE, CREDENTIALS
from hushgrid_core.transport.address import Address, CoordinatorAddresses
from hushgrid_core.transport.enrolment.joining import join
from hushgrid_core.transport.enrolment.terms import pinned_feeder_mapping, read_pinned_feeder
from hushgrid_core.transport.enrolment.token import Token
from hushgrid_core.transport.pki import Authority, Certificate
from hushgrid_core.wire.fleet_pb2 import EnrolReply, ListedHousehold


def create_coordinator(feeder: Path, out: Path, address: Address) -> Path:
    """A new authority and an empty registry. Returns the config's path."""
    table = read_feeder_file(feeder).profiles
    if table and table.parts.count("..") > feeder.parts.count(".."):
        message = (
            "would not be found from the new folder; give a whole path, or move the table here"
        )
        raise InputError(Problem(str(feeder), "profiles", message))
    authority = Authority.create()
    identity = authority.new_identity(COORDINATOR, host=address.host)
    with new_folder(out) as draft, Registry(draft):
        seat = configs.Seat(draft, identity, configs.coordinator_at(address))
        configs.write_coordinator(seat, rolling=True)
        authority.save(draft / CREDENTIALS)
        _copy_feeder(feeder, draft)
        turn_fallback_on(draft / FEEDER_FILE)
    return out / CONFIG_FILE


def back_up_coordinator(config: CoordinatorConfig, out: Path) -> None:
    """A folder from which a coordinator can start. The service may be running meanwhile."""
    service = config.service
    with Registry.existing(service.state) as registry, new_folder(out) as draft:
        registry.copy_to(draft)
        service.identity().save(draft / CREDENTIALS)
        Authority.load(service.credentials).save(draft / CREDENTIALS)
        shutil.copy(service.file, draft / CONFIG_FILE)
        _copy_feeder(config.feeder, draft)


def join_feeder(
    token: Token, out: Path, address: Address | None = None, cloud_keys: Collection[str] = ()
) -> Path:
    """A cloud gives its `address`. An agent that gives `cloud_keys` accepts no others."""
    if token.peer.role is Role.CLOUD and address is None:
        message = f"the token is for {token.peer}; add the HOST:PORT at which gateways will find it"
        raise InputError(Problem("", "--address", message))
    if token.peer.role is Role.AGENT and address:
        message = f"the token is for {token.peer}, which only dials out; leave this out"
        raise InputError(Problem("", "--address", message))
    with new_folder(out) as draft:  # first, so that a folder that will not do costs no token
        identity, reply = asyncio.run(join(token, address))
        try:
            links = Address.parse_reachable(reply.coordinator_address)
            seat = configs.Seat(draft, identity, CoordinatorAddresses(links, token.address))
            if address:
                configs.write_cloud(seat, address, reply.threshold, _network(reply, draft))
            else:
                _write_agent(seat, reply, cloud_keys)
        except (ValueError, IndexError, InputError) as error:
            raise ServiceError(f"the coordinator's answer cannot be used: {error}") from None
    return out / CONFIG_FILE


def _copy_feeder(feeder: Path, folder: Path) -> None:
    shutil.copyfile(feeder, folder / FEEDER_FILE)
    table = read_feeder_file(feeder).profiles
    # A table outside the feeder's folder belongs to whatever keeps it up to date.
    if table and table.resolve().is_relative_to(home := feeder.parent.resolve()):
        copy = folder / table.resolve().relative_to(home)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(table, copy)


def _network(reply: EnrolReply, folder: Path) -> dict[str, Any]:
    """Read like any user's file, so that nothing else of the coordinator's gets into the config."""
    path = folder / FEEDER_FILE
    path.write_text(reply.feeder_yaml, encoding="utf-8")
    top = Section.load(path)
    feeder = read_pinned_feeder(top)
    top.finish()
    path.unlink()
    return pinned_feeder_mapping(feeder)


def _write_agent(seat: configs.Seat, reply: EnrolReply, cloud_keys: Collection[str]) -> None:
    clouds = [Certificate.parse(cloud.certificates[-1]) for cloud in reply.clouds]
    pins = {cloud.peer.name: cloud.key.fingerprint for cloud in clouds}
    if cloud_keys and set(cloud_keys) != set(pins.values()):
        listed = ", ".join(f"{name!r} {key}" for name, key in pins.items())
        fix = "check them with the clouds' operators, and ask for a new token"
        raise ValueError(f"its clouds are not those given with --cloud-key but {listed}; {fix}")
    threshold = max(reply.threshold, len(pins) // 2 + 1)  # less is for the owner to agree to
    households = [_household(home) for home in reply.households]
    site = {"aggregation": Aggregation(reply.aggregation), "timezone": reply.timezone}
    configs.write_agent(seat, pins, threshold, reply.voltage_v, **site, households=households)


def _household(home: ListedHousehold) -> dict[str, Any]:
    keys: dict[str, Any] = {"id": home.id, "bus": home.bus}
    if home.cluster:
        keys["cluster"] = home.cluster
    if math.isfinite(home.connection_kw):
        keys["connection_kw"] = home.connection_kw
    if home.phase:
        keys["phase"] = Phase(home.phase)
    return keys
