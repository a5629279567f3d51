"""Who belongs to the feeder: enrolment, renewal, revocation, and the members' directory."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime

import grpc

from coordinator.config import CoordinatorConfig
from coordinator.membership.enrolment_reply import welcome
from coordinator.membership.issuer import Issuer
from coordinator.membership.registry import Member, Registry, TokenError
from hushgrid_core.errors import InputError
from hushgrid_core.model.fallback import fallback_envelopes
from hushgrid_core.model.public import PublicCase
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.address import Address
from hushgrid_core.transport.enrolment.joining import ENROL
from hushgrid_core.transport.enrolment.membership import WATCH
from hushgrid_core.transport.links import Links
from hushgrid_core.transport.links.calls import (
    Context,
    RefusedError,
    check_greeting,
    handler,
    identify,
)
from hushgrid_core.transport.pki import Certificate, PublicKey
from hushgrid_core.wire.fleet_pb2 import (
    Directory,
    EnrolReply,
    EnrolRequest,
    Fallbacks,
    ListedCloud,
    WatchRequest,
)

MEMBER_ROLES = (Role.AGENT, Role.CLOUD)
MOST_ENROLMENTS_A_SECOND = 20  # anyone can ask, and each costs a signature check

_MOST_WATCHES_A_MEMBER = 8
_POLL_S = 1.0
_LONGEST_SLEEP_S = 3600.0  # the wall clock can be set meanwhile

log = logging.getLogger(__name__)


class Members:
    def __init__(
        self,
        config: CoordinatorConfig,
        registry: Registry,
        issuer: Issuer,
        links: Links,
        case_now: Callable[[], PublicCase],
        feeder_name: Callable[[], str],
    ) -> None:
        self.members: dict[Peer, Member] = {}
        self._config = config
        self._registry = registry
        self._links, self._case_now, self._feeder_name = links, case_now, feeder_name
        self._fallbacks: dict[str, Fallbacks] = {}  # by agent
        self._issuer = issuer
        self._clouds: list[ListedCloud] = []
        self._revoked: list[bytes] = []
        self._news, self._closing = asyncio.Event(), False
        self._watches: Counter[Peer] = Counter()
        self._enrolments = (0, 0)
        self._outside_changes: int | None = None
        self.refresh()

    def add_membership(self, server: grpc.aio.Server) -> None:
        server.add_generic_rpc_handlers([handler(WATCH, WatchRequest, self._watch, streams=True)])

    def add_enrolment(self, server: grpc.aio.Server) -> None:
        server.add_generic_rpc_handlers([handler(ENROL, EnrolRequest, self._enrol)])

    def close(self) -> None:
        """End the members' watches, which the server would otherwise wait for and then cancel."""
        self._closing = True
        self._announce()

    def objection(self, certificate: Certificate) -> str | None:
        member = self.members.get(certificate.peer)
        if member and member.key == certificate.key:
            return None
        return "this key has been revoked; ask the network operator for a token, and join again"

    async def keep(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            self.refresh()

    def refresh(self) -> None:
        """Take up what the operator's commands have changed, and renew our own certificate."""
        if (changes := self._registry.outside_changes()) != self._outside_changes:
            self._outside_changes = changes
            self._reload()
            with contextlib.suppress(InputError):  # the status says what is wrong with the feeder
                self.publish_fallbacks(self._case_now())
        if self._issuer.reload():
            self._announce()
        if (identity := self._issuer.renewed(self._links.identity)) is not self._links.identity:
            self._links.renew(identity)

    def publish_fallbacks(self, case: PublicCase) -> None:
        envelopes = fallback_envelopes(case) if case.envelopes.fallback else {}
        fallbacks = {agent: Fallbacks() for agent in case.agents}
        for report in case.reports:
            for home in envelopes.keys() & report.households:
                own = fallbacks[report.agent].households[home]
                own.min_kw, own.max_kw = envelopes[home]
        if fallbacks != self._fallbacks:
            self._fallbacks = fallbacks
            self._announce()

    def _reload(self) -> None:
        self.members = self._registry.members()
        clouds = [
            ListedCloud(address=member.address, certificates=[c.pem for c in member.certificates])
            for peer, member in self.members.items()
            if peer.role is Role.CLOUD
        ]
        revoked = self._registry.revoked_keys()
        self._links.review()
        if (clouds, revoked) != (self._clouds, self._revoked):
            self._clouds, self._revoked = clouds, revoked
            self._announce()

    def _announce(self) -> None:
        self._news.set()
        self._news = asyncio.Event()

    def _certify(self, peer: Peer, key: PublicKey, address: str) -> Certificate:
        host = Address.parse(address).host if address else None
        certificate = self._issuer.authority.issue(
            peer, key, life=self._config.certificate_life, host=host
        )
        self._registry.admit(certificate, address)
        return certificate

    def _fresh_certificate(self, peer: Peer) -> Certificate:
        member = self.members[peer]
        if self._issuer.is_due(member.certificate):
            with self._registry.transaction():
                # A renewal must not undo a revocation that has yet to be noticed.
                if self._registry.is_member(member.key):
                    self._certify(peer, member.key, member.address)
                    log.info("renewed the certificate of %s", peer)
            self._reload()
        return self.members.get(peer, member).certificate

    async def _watch(self, request: WatchRequest, context: Context) -> None:
        peer = identify(context, MEMBER_ROLES, self.objection).peer
        if self._watches[peer] >= _MOST_WATCHES_A_MEMBER:
            reason = "too many streams are open under this name"
            raise RefusedError(grpc.StatusCode.RESOURCE_EXHAUSTED, reason, str(peer))
        if peer.role is Role.CLOUD and self.members[peer].address != request.address:
            self._registry.move(peer, _reachable(request.address))
            self._reload()
            log.info("%s has moved to %s", peer, request.address)
        self._issuer.hear(self.members[peer].key, request.roots)
        self._watches[peer] += 1
        try:
            await self._keep_informed(peer, context)
        finally:
            self._watches[peer] -= 1

    async def _keep_informed(self, peer: Peer, context: Context) -> None:
        sent = None
        while not self._closing:
            news, certificate = self._news, self._fresh_certificate(peer)
            directory = Directory(certificate=certificate.pem, roots=self._issuer.authority.roots)
            directory.feeder = self._feeder_name()
            if peer.role is Role.AGENT:
                directory.clouds.extend(self._clouds)
                if peer.name in self._fallbacks:
                    directory.fallbacks.CopyFrom(self._fallbacks[peer.name])
            else:
                directory.revoked_keys.extend(self._revoked)
            if directory != sent:
                await context.write(sent := directory)
            due_s = (certificate.renewal_due - datetime.now(UTC)).total_seconds()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), min(max(due_s, 0.1), _LONGEST_SLEEP_S))
            identify(context, MEMBER_ROLES, self.objection, greeted=True)

    async def _enrol(self, request: EnrolRequest, context: Context) -> EnrolReply:
        self._count_enrolment()
        check_greeting(context)
        try:
            key = PublicKey.of_request(request.signing_request)
        except ValueError:
            reason = "the signing request is not one for a P-256 key, signed with that key"
            raise RefusedError(grpc.StatusCode.INVALID_ARGUMENT, reason) from None
        self.refresh()
        try:
            return self._admit(request, key) if request.secret else self._readmit(key)
        except TokenError as error:
            raise RefusedError(grpc.StatusCode.PERMISSION_DENIED, str(error)) from None
        except InputError as error:
            log.error("cannot admit anyone until this is mended: %s", error)
            reason = "the coordinator is not ready for that; its log says why"
            raise RefusedError(grpc.StatusCode.FAILED_PRECONDITION, reason) from None

    def _admit(self, request: EnrolRequest, key: PublicKey) -> EnrolReply:
        with self._registry.transaction():  # so that a refusal does not use the token up
            peer = self._registry.redeem(request.secret, key)
            address = _reachable(request.address) if peer.role is Role.CLOUD else ""
            reply = welcome(peer, self._config.case(self._registry.connections()), self._clouds)
            reply.certificate = self._certify(peer, key, address).pem
        reply.root = self._issuer.authority.roots
        reply.coordinator_address = str(self._config.address)
        self._reload()
        log.info("%s has joined, with the key %s", peer, key.fingerprint)
        return reply

    def _readmit(self, key: PublicKey) -> EnrolReply:
        """A certificate is of use only to the holder of its key, so a replay gains nothing."""
        for peer, member in self.members.items():
            if member.key == key:
                certificate = self._fresh_certificate(peer)
                return EnrolReply(certificate=certificate.pem, root=self._issuer.authority.roots)
        raise TokenError("this key is no member's; ask the network operator for a token")

    def _count_enrolment(self) -> None:
        second, (counted_in, count) = int(time.monotonic()), self._enrolments
        count = count + 1 if second == counted_in else 1
        self._enrolments = second, count
        if count > MOST_ENROLMENTS_A_SECOND:
            raise RefusedError(grpc.StatusCode.RESOURCE_EXHAUSTED, "too many ask at once")


def _reachable(address: str) -> str:
    try:
        return str(Address.parse_reachable(address))
    except ValueError as error:
        raise RefusedError(grpc.StatusCode.INVALID_ARGUMENT, str(error)) from None
