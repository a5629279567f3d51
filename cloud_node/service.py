"""The long-lived cloud node."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import Any

from cloud_node.config import CloudConfig, load_cloud_config
from cloud_node.node import CloudNode
from cloud_node.policy import Policy
from cloud_node.storage import DiskMemory
from cloud_node.witness import Witness
from hushgrid_core.errors import InputError, ServiceError
from hushgrid_core.protocol.party import COORDINATOR, Role
from hushgrid_core.service.clock import Clock
from hushgrid_core.service.health import add_health
from hushgrid_core.service.lifecycle import Duty, Service, log_fault
from hushgrid_core.transport.enrolment.membership import Membership, restore_certificate
from hushgrid_core.transport.links import Links, Target
from hushgrid_core.transport.pki import Certificate
from hushgrid_core.wire.fleet_pb2 import Directory

_REVOKED = "service/revoked"
_POLL_S = 1.0

log = logging.getLogger(__name__)


class CloudService(Service):
    def __init__(self, config: CloudConfig, clock: Clock | None = None) -> None:
        super().__init__(config.service, clock)
        self.config = config

    async def _start(self, stack: AsyncExitStack) -> Sequence[Duty]:
        await restore_certificate(self.common.credentials, self.config.coordinator)
        config, identity = self.config, self.common.identity()
        self._memory = DiskMemory(self.common.state)
        stack.callback(self._memory.close)
        self._revoked = set(Directory.FromString(self._memory.load(_REVOKED) or b"").revoked_keys)
        policy = Policy(config.feeder, config.threshold, config.accepted)
        self._witness = Witness(
            self._memory,
            _log_change,
            pins=config.pins,
            plans_per_start=config.plans_per_start,
            clock=self.clock,
            linked=self._agents_online,
        )
        self._node = node = CloudNode(
            identity.peer.name, policy, self._memory, _log_refusal, self._witness
        )
        links = Links(node, identity, on_fault=log_fault, aside=self.place is not None)
        self.links = await stack.enter_async_context(links)
        await self.links.listen(
            str(config.listen), {Role.AGENT}, objection=self._objection, services=[add_health]
        )
        fingerprint = identity.key.public.fingerprint
        log.info("%s listens on %s, with the key %s", identity.peer, config.listen, fingerprint)
        self.links.dial(Target(COORDINATOR, str(config.coordinator.links)))
        membership = Membership(
            self.links, self.common.credentials, config.coordinator, self._follow, config.address
        )
        return [membership.keep, self._follow_feeder]

    def snapshot(self) -> dict[str, Any]:
        certificate = self.links.identity.certificate
        return {
            "name": certificate.peer.name,
            "key": certificate.key.fingerprint,
            "certificate_expires": certificate.expires.isoformat(),
            "coordinator_online": COORDINATOR in self.links.peers,
            "agents_online": self._agents_online(),
        }

    def _agents_online(self) -> list[str]:
        peers = list(self.links.peers)  # the node may ask from another thread
        return sorted(peer.name for peer in peers if peer.role is Role.AGENT)

    async def _follow_feeder(self) -> None:
        """So that one which the operator has accepted needs no restart."""
        file, seen_ns = self.common.file, 0
        while True:
            await asyncio.sleep(_POLL_S)
            try:
                if (changed_ns := file.stat().st_ctime_ns) != seen_ns:
                    seen_ns = changed_ns
                    feeder = load_cloud_config(file).feeder
                    self._node.policy = replace(self._node.policy, feeder=feeder)
            except InputError as error:
                log.error("keeping the feeder as it was: %s", error)
            except OSError:
                continue  # an editor may be replacing it

    def _objection(self, certificate: Certificate) -> str | None:
        if certificate.key.point in self._revoked:
            return "this key has been revoked"
        try:
            return self._witness.meet(certificate.peer.name, certificate.key.fingerprint)
        except ServiceError as error:
            log.error("%s", error)
            return "this cloud cannot use its store"

    def _follow(self, directory: Directory) -> None:
        self._told_feeder = directory.feeder
        # Never fewer: a coordinator that starts from a backup has forgotten some.
        if (revoked := self._revoked.union(directory.revoked_keys)) == self._revoked:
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
    log.warning("a plan differs from the usual, which can show a household's power: %s", changes)
