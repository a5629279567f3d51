"""The one call that is made without a certificate: to join, or to come back after long."""

import grpc

from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.protocol.party import COORDINATOR
from hushgrid_core.transport.address import Address
from hushgrid_core.transport.enrolment.token import Token
from hushgrid_core.transport.links import Target
from hushgrid_core.transport.links.calls import Backoff, ask, explain, open_anonymous_channel
from hushgrid_core.transport.pki import Authority, Identity, Key, split
from hushgrid_core.wire.fleet_pb2 import EnrolReply, EnrolRequest

ENROL = "Enrolment/Enrol"

_ANSWER_S = 30.0
_TRIES = 7
_PASSING = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.RESOURCE_EXHAUSTED,
)


async def join(token: Token, address: Address | None = None) -> tuple[Identity, EnrolReply]:
    """Make a key and have it certified. A cloud gives the address at which agents will find it."""
    key, target = Key.generate(), Target(COORDINATOR, str(token.address))
    request = EnrolRequest(
        signing_request=key.request(), secret=token.secret, address=str(address or "")
    )
    try:
        reply = await _enrol_patiently(target, Authority.anchor(token.root_key), request)
    except grpc.aio.AioRpcError as error:
        why = explain(error, target, None)
        if error.code() is grpc.StatusCode.PERMISSION_DENIED:
            raise InputError(Problem("", "token", why)) from None
        raise ServiceError(f"cannot join at {target.address}: {why}") from None
    try:
        identity = Identity.checked(key, reply.certificate, reply.root)
        if identity.peer != token.peer:
            raise ValueError("it is not what the token promised")
    except ValueError as error:
        raise ServiceError(f"the coordinator's certificate cannot be used: {error}") from None
    return identity, reply


async def come_back(key: Key, roots: bytes, target: Target) -> tuple[bytes, bytes]:
    """A certificate and the roots, for a member whose own are of no more use.

    The authority's key may have been replaced since `roots`. Raises grpc.aio.AioRpcError.
    """
    anchors = b"".join(Authority.anchor(Authority.key_of(root)) for root in split(roots))
    reply = await _enrol(target, anchors, EnrolRequest(signing_request=key.request()))
    return reply.certificate, reply.root or roots


async def _enrol_patiently(target: Target, root: bytes, request: EnrolRequest) -> EnrolReply:
    # A token may be shown again with the same key, so a reply that was lost does not waste it.
    backoff = Backoff()
    for _ in range(_TRIES - 1):
        try:
            return await _enrol(target, root, request)
        except grpc.aio.AioRpcError as error:
            if error.code() not in _PASSING:
                raise
        await backoff.pause()
    return await _enrol(target, root, request)


async def _enrol(target: Target, root: bytes, request: EnrolRequest) -> EnrolReply:
    async with open_anonymous_channel(target, root) as channel:
        return await ask(channel, ENROL, request, EnrolReply, _ANSWER_S)
