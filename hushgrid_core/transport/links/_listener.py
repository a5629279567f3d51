"""Takes the streams that peers open, after checking who they are."""

from collections import Counter
from collections.abc import AsyncIterable, Callable, Collection

import grpc

from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.links._channels import Context
from hushgrid_core.transport.links._driver import Driver, log
from hushgrid_core.transport.links._greeting import RefusedError, greeting, identify, version_in
from hushgrid_core.transport.links._link import Link
from hushgrid_core.transport.pki import Certificate

SERVICE = "hushgrid.v1.Link"
METHOD = "Exchange"

# A server cannot reset a stream: one that was cut lingers until its peer reads the reason.
_MOST_STREAMS_A_PEER = 8


class Listener:
    def __init__(
        self,
        driver: Driver,
        roles: Collection[Role],
        objection: Callable[[Certificate], str | None],
        roots: Callable[[], bytes],
    ) -> None:
        self._driver = driver
        self._roles = roles
        self._objection = objection
        self._roots, self._reviewed_roots = roots, roots()
        self._streams: Counter[Peer] = Counter()
        self._certificates: dict[Link, Certificate] = {}

    def handler(self) -> grpc.GenericRpcHandler:
        exchange: grpc.RpcMethodHandler[bytes, bytes]
        exchange = grpc.stream_stream_rpc_method_handler(self._exchange)
        return grpc.method_handlers_generic_handler(SERVICE, {METHOD: exchange})

    def review(self) -> None:
        before, self._reviewed_roots = self._reviewed_roots, self._roots()
        objection = self._objection if before == self._reviewed_roots else self._any_objection
        for link, certificate in self._certificates.items():
            if reason := objection(certificate):
                link.cut(reason)

    def _any_objection(self, certificate: Certificate) -> str | None:
        """A connection outlives its handshake, and so may outlive the root that vouched for it."""
        if not certificate.issued_by(self._roots()):
            return "the authority's key that signed this certificate is retired"
        return self._objection(certificate)

    async def _exchange(self, incoming: AsyncIterable[bytes], context: Context) -> None:
        try:
            certificate = identify(context, self._roles, self._any_objection)
            peer = certificate.peer
            if self._streams[peer] >= _MOST_STREAMS_A_PEER:
                reason = "too many streams are open under this name"
                raise RefusedError(grpc.StatusCode.RESOURCE_EXHAUSTED, reason, str(peer))
        except RefusedError as refusal:
            self._driver.warnings.warn(refusal.caller, f"refused {refusal.caller}: {refusal}")
            await context.abort(refusal.code, str(refusal))
        version = version_in(context.invocation_metadata())
        link = Link(peer, self._driver.traffic[peer], certificate.expires, version)
        self._streams[peer] += 1
        self._certificates[link] = certificate
        ending: str | Exception = "the peer hung up"
        try:
            await context.send_initial_metadata(greeting())
            log.info("%s linked", peer)
            ending = await self._driver.carry(link, incoming, context.write)
            if isinstance(ending, Exception):
                ending = "the stream broke"
            # Only after an OK does gRPC still hand the peer the messages that came before it.
            if not self._driver.stopped:
                await context.abort(grpc.StatusCode.ABORTED, ending)
        finally:
            log.info("%s left: %s", peer, ending)
            self._streams[peer] -= 1
            del self._certificates[link]
