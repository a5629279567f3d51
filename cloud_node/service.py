"""The long-lived cloud node."""

import logging
from collections.abc import Sequence
from contextlib import AsyncExitStack
from typing import Any

from cloud_node.config import CloudConfig
from cloud_node.node import CloudNode
from cloud_node.policy import Policy
from cloud_node.storage import DiskMemory
from hushgrid_core.errors import ServiceError
from hushgrid_core.protocol.party import COORDINATOR, Role
from hushgrid_core.service.clock import Clock
from hushgrid_core.service.health import add_health
from hushgrid_core.service.lifecycle import Duty, Service, log_fault
from hushgrid_core.transport.enrolment.membership import Membership
from hushgrid_core.transport.links import Links, Target
from hushgrid_core.transport.pki import Certificate
from hushgrid_core.wire.fleet_pb2 import Directory

_REVOKED = "service/revoked"

log = logging.getLogger(__name__)


class CloudService(Service):
    def __init__(self, config: CloudConfig, clock: Clock | None = None) -> None:
        super().__init__(config.service, clock)
        self.config = config

    async def _start(self, stack: AsyncExitStack) -> Sequence[Duty]:
        config, identity = self.config, self.common.identity()
        self._memory = DiskMemory(self.common.state)
        stack.callback(self._memory.close)
        self._revoked = set(Directory.FromString(self._memory.load(_REVOKED) or b"").revoked_keys)
        policy = Policy(config.feeder, config.threshold, config.accepted)
        node = CloudNode(identity.peer.name, policy, self._memory, _log_refusal, _log_change)
        self.links = await stack.enter_async_context(Links(node, identity, on_fault=log_fault))
        await self.links.listen(
            str(config.listen), {Role.AGENT}, objection=self._objection, services=[add_health]
        )
        fingerprint = identity.key.public.fingerprint
        log.info("%s listens on %s, with the key %s", identity.peer, config.listen, fingerprint)
        self.links.dial(Target(COORDINATOR, str(config.coordinator.links)))
        membership = Membership(
            self.links, self.common.credentials, config.coordinator, self._follow, config.address
        )
        return [membership.keep]

    def snapshot(self) -> dict[str, Any]:
        certificate = self.links.identity.certificate
        return {
            "name": certificate.peer.name,
            "key": certificate.key.fingerprint,
            "certificate_expires": certificate.expires.isoformat(),
            "coordinator_online": COORDINATOR in self.links.peers,
            "agents_online": sorted(p.name for p in self.links.peers if p.role is Role.AGENT),
        }

    def _objection(self, certificate: Certificate) -> str | None:
        return "this key has been revoked" if certificate.key.point in self._revoked else None

    def _follow(self, directory: Directory) -> None:
        if (revoked := set(directory.revoked_keys)) == self._revoked:
            return
        self._revoked = revoked
        self.links.review()
        try:
            self._memory.save({_REVOKED: Directory(revoked_keys=revoked).SerializeToString()})
        except ServiceError as error:
            log.error("%s", error)


def _log_refusal(reason: str) -> None:
    log.warning("refused a plan: %s", reason)


def _log_change(changes: str) -> None:
    log.warning("this plan differs from the last, which can show a household's power: %s", changes)
