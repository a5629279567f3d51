"""Holds what the coordinator lists, of clouds and of households, against the agent's config."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence

from edge_agent.config import Pin
from hushgrid_core.model.household import Household
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.address import Address
from hushgrid_core.transport.links import Target
from hushgrid_core.transport.pki import Certificate
from hushgrid_core.wire.fleet_pb2 import ListedCloud
from hushgrid_core.wire.plan_pb2 import Brief

log = logging.getLogger(__name__)


def trusted_targets(pins: Sequence[Pin], listed: Iterable[ListedCloud]) -> list[Target]:
    """Those with a pinned key under the pinned name. Raises ValueError for a malformed list."""
    pinned = {(Peer(Role.CLOUD, pin.name), pin.key): pin for pin in pins}
    targets = []
    for cloud in listed:
        certificates = tuple(map(Certificate.parse, cloud.certificates))
        holders = {(each.peer, each.key.fingerprint) for each in certificates}
        if len(holders) != 1:
            raise ValueError("a cloud's certificates must have one name and one key")
        peer, key = holders.pop()
        if pin := pinned.get((peer, key)):
            address = pin.address or Address.parse_reachable(cloud.address)
            targets.append(Target(peer, str(address), certificates))
        else:
            log.warning(
                "%s is listed with the key %s, which is not pinned here, so it gets no shares. If "
                "its operator confirms that key, put it under `clouds` in the config and restart",
                peer,
                key,
            )
    return targets


def discrepancies(homes: Iterable[Household], brief: Brief) -> Iterator[str]:
    """A brief has bus and rating only where no cloud is outdated."""
    own = {home.id: home for home in homes}
    for name in sorted(own.keys() - {name for r in brief.reports for name in r.households}):
        yield f"{name} is in the config, but is not planned on this gateway"
    for report in brief.reports:
        for name, kw in zip(report.households, report.connection_kw, strict=False):
            if report.reactive or not (home := own.get(name)):
                continue
            if report.bus and report.bus != home.bus:
                yield f"{name} is planned at bus {report.bus}, but the config has {home.bus}"
            if not math.isclose(kw, home.connection_kw):
                planned, given = _rating(kw), _rating(home.connection_kw)
                yield f"{name} is planned with {planned}, but the config has {given}"


def _rating(kw: float) -> str:
    return f"a rating of {kw:g} kW" if math.isfinite(kw) else "no rating"
