"""Which of the clouds in the coordinator's directory an agent will dial."""

import logging
from collections.abc import Iterable, Sequence

from edge_agent.config import Pin
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.address import Address
from hushgrid_core.transport.links import Target
from hushgrid_core.transport.pki import Certificate
from hushgrid_core.wire.fleet_pb2 import ListedCloud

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
