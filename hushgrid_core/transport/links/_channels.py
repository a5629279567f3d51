"""gRPC channels and servers, with the options that long-lived links over poor networks need.

gRPC ignores a misspelt option without a word, so the tests look for each in its library.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeAlias

import grpc

from hushgrid_core.errors import ServiceError
from hushgrid_core.protocol.party import Peer
from hushgrid_core.transport.pki import Certificate, Identity, tls_name
from hushgrid_core.units import MIB

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"

MOST_FROM_DIALLER_BYTES = 4 * MIB
MOST_FROM_LISTENER_BYTES = 64 * MIB  # a large feeder's opening message

_BOTH_ENDS = (
    # A silent peer is noticed within 30 s, and NAT tables stay warm.
    ("grpc.keepalive_time_ms", 15_000),
    ("grpc.keepalive_timeout_ms", 15_000),
    ("grpc.http2.ping_timeout_ms", 15_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
    # A fixed window bounds what a flooding peer can make us hold; probing would let it grow.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", MIB),
    ("grpc.enable_channelz", 0),
)
CLIENT_OPTIONS = (
    *_BOTH_ENDS,
    ("grpc.max_receive_message_length", MOST_FROM_LISTENER_BYTES),
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
    # Each try makes a new channel. A shared pool would carry gRPC's own backoff over to it.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.service_config_disable_resolution", 1),
)
SERVER_OPTIONS = (
    *_BOTH_ENDS,
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.max_concurrent_streams", 8),
    ("grpc.max_connection_idle_ms", 60_000),
    ("grpc.server_handshake_timeout_ms", 60_000),
    ("grpc.so_reuseport", 0),
    # A whole fleet dials at once after a restart.
    ("grpc.server.max_pending_requests", 40_000),
    ("grpc.server.max_pending_requests_hard_limit", 60_000),
)


@dataclass(frozen=True)
class Target:
    """Whom to dial. With `pinned`, the peer must show one of those very certificates.

    They then take the authority's place as the only trust anchors, so not even the authority can
    stand in for the peer.
    """

    peer: Peer
    address: str
    pinned: tuple[Certificate, ...] = ()

    @property
    def expires(self) -> datetime | None:
        return max((certificate.expires for certificate in self.pinned), default=None)


def open_channel(target: Target, identity: Identity) -> grpc.aio.Channel:
    anchors = b"".join(certificate.pem for certificate in target.pinned) or identity.root
    credentials = grpc.ssl_channel_credentials(anchors, identity.key.pem, identity.certificate.pem)
    return _channel(target, credentials)


def open_anonymous_channel(target: Target, root: bytes) -> grpc.aio.Channel:
    """For enrolment alone, when the caller has no certificate that is still good."""
    return _channel(target, grpc.ssl_channel_credentials(root))


def _channel(target: Target, credentials: grpc.ChannelCredentials) -> grpc.aio.Channel:
    options = (*CLIENT_OPTIONS, ("grpc.ssl_target_name_override", tls_name(target.peer)))
    # The scheme keeps a host called `unix` from being read as one.
    return grpc.aio.secure_channel(f"dns:///{target.address}", credentials, options)


def bind_server(
    address: str,
    identity: Callable[[], Identity],
    *,
    mutual: bool = True,
    most_bytes: int = MOST_FROM_DIALLER_BYTES,
    chain: Callable[[], bytes] = bytes,
) -> tuple[grpc.aio.Server, int]:
    """A server, not yet started, and its port. Each handshake uses the identity of the moment.

    `chain` gives the certificates to show after its own.
    """
    shown = identity()

    def configuration() -> grpc.ServerCertificateConfiguration:
        pair = (shown.key.pem, shown.certificate.pem + chain())
        return grpc.ssl_server_certificate_configuration([pair], shown.root if mutual else None)

    def if_renewed() -> Any:
        nonlocal shown
        if identity() is shown:
            return None
        shown = identity()
        return configuration()

    credentials = grpc.dynamic_ssl_server_credentials(configuration(), if_renewed, mutual)
    options = (*SERVER_OPTIONS, ("grpc.max_receive_message_length", most_bytes))
    server = grpc.aio.server(options=options)
    try:
        return server, server.add_secure_port(address, credentials)
    except RuntimeError:
        raise ServiceError(
            f"cannot listen on {address}: the port is in use, or the address is not this "
            "machine's. Stop the other program, or change the address in the config"
        ) from None
