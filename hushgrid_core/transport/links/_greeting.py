"""What the two ends check before a call carries anything: certificate, version and clock."""

import re
import time
from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime
from typing import Any

import grpc

from hushgrid_core.protocol.party import Role
from hushgrid_core.transport.links._channels import Context, Target
from hushgrid_core.transport.pki import Certificate, Identity
from hushgrid_core.version import VERSION

PROTOCOL = "2"
MOST_SKEW_S = 120

_PROTOCOL_KEY = "hushgrid-protocol"
_VERSION_KEY = "hushgrid-version"
_FIRST_VERSION = "0.1.0"  # which sends none
_CLOCK_KEY = "hushgrid-clock"
_MOST_DETAIL = 300


class RefusedError(Exception):
    """The caller may not make this call. It is sent the text."""

    def __init__(self, code: grpc.StatusCode, reason: str, caller: str = "a caller") -> None:
        super().__init__(reason)
        self.code = code
        self.caller = caller


def greeting() -> tuple[tuple[str, str], ...]:
    return (_PROTOCOL_KEY, PROTOCOL), (_VERSION_KEY, VERSION), (_CLOCK_KEY, str(int(time.time())))


def version_in(metadata: Iterable[Any] | None) -> str:
    """The peer's release, by its own word."""
    version = str(dict(map(tuple, metadata or ())).get(_VERSION_KEY, _FIRST_VERSION))
    return version if re.fullmatch(r"[0-9A-Za-z.+-]{1,32}", version) else "unknown"


def is_greeting(metadata: Iterable[Any] | None) -> bool:
    return (_PROTOCOL_KEY, PROTOCOL) in map(tuple, metadata or ())


def check_greeting(context: Context, caller: str = "a caller") -> None:
    fields = {item[0]: item[1] for item in context.invocation_metadata() or ()}
    version = str(fields.get(_PROTOCOL_KEY, "unknown"))[:16]
    if version != PROTOCOL:
        reason = (
            f"the caller speaks protocol {version} and the listener speaks {PROTOCOL}; "
            "upgrade hushgrid on the older of the two"
        )
        raise RefusedError(grpc.StatusCode.FAILED_PRECONDITION, reason, caller)
    clock = str(fields.get(_CLOCK_KEY, ""))[:16]
    ahead_s = (int(clock) if clock.isdecimal() else 0) - time.time()
    if abs(ahead_s) > MOST_SKEW_S:
        reason = (
            f"the caller's clock is {abs(ahead_s):.0f} s {'ahead of' if ahead_s > 0 else 'behind'} "
            f"the listener's, and {MOST_SKEW_S} s is the most allowed; "
            "turn on time synchronisation on both (`timedatectl set-ntp true`)"
        )
        raise RefusedError(grpc.StatusCode.FAILED_PRECONDITION, reason, caller)


def skew_in(refusal: str) -> str:
    """Such as "300 s behind", if `check_greeting` refused the caller's clock. Else nothing."""
    match = re.match(r"the caller's clock is (\d+ s (ahead of|behind)) ", refusal)
    return match[1] if match else ""


def identify(
    context: Context,
    roles: Collection[Role],
    objection: Callable[[Certificate], str | None],
    *,
    greeted: bool = False,
) -> Certificate:
    """The caller's certificate, whose chain TLS has checked. Raises RefusedError.

    `greeted` is for asking again about an open stream, whose greeting has grown old.
    """
    try:
        (pem,) = context.auth_context().get("x509_pem_cert", ())
        certificate = Certificate.parse(pem)
    except ValueError:
        raise RefusedError(
            grpc.StatusCode.UNAUTHENTICATED, "the certificate names no hushgrid role"
        ) from None
    caller = str(certificate.peer)
    reason: str | None
    if certificate.peer.role not in roles:
        reason = f"a certificate with the role {certificate.peer.role} may not make this call"
    elif certificate.expires <= datetime.now(UTC):  # a connection outlives its handshake
        reason = "the certificate has expired"
    else:
        reason = objection(certificate)
    if reason:
        raise RefusedError(grpc.StatusCode.PERMISSION_DENIED, reason, caller)
    if not greeted:
        check_greeting(context, caller)
    return certificate


def explain(error: grpc.aio.AioRpcError, target: Target, identity: Identity | None) -> str:
    """Why a call failed, and what to do about it."""
    detail = (error.details() or error.code().name)[-_MOST_DETAIL:]
    if error.code() is grpc.StatusCode.UNIMPLEMENTED:
        return "it does not know this call; check the port"
    if error.code() is grpc.StatusCode.DEADLINE_EXCEEDED:
        return "it did not answer in time"
    if error.code() is not grpc.StatusCode.UNAVAILABLE:
        return detail
    now = datetime.now(UTC)
    clock = f"this machine's clock, which reads {now:%Y-%m-%d %H:%M} UTC"
    if identity and not identity.certificate.starts <= now < identity.certificate.expires:
        state = "is not valid yet" if now < identity.certificate.starts else "has expired"
        return f"our own certificate {state} by {clock}"
    lowered = detail.lower()
    if "connection refused" in lowered:
        return "nothing listens there; check that it is running, and the address"
    if "resolv" in lowered or "dns" in lowered:
        return "the host name is not known; check the address and this machine's DNS"
    if "expired" in lowered or "not yet valid" in lowered:
        return f"a certificate is out of date; check {clock}, and the peer's"
    if any(word in lowered for word in ("verif", "peer name", "hostname")):
        expected = "the pinned key" if target.pinned else "a certificate from this feeder"
        return f"what answers there is not {target.peer} with {expected}; check the address"
    return f"the connection failed ({detail})"
