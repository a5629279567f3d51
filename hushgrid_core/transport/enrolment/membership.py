"""Follows the coordinator's directory, and with it keeps a member's certificate fresh."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import grpc

from hushgrid_core.protocol.party import COORDINATOR
from hushgrid_core.transport.address import Address, CoordinatorAddresses
from hushgrid_core.transport.enrolment.joining import come_back
from hushgrid_core.transport.links import Links, Target
from hushgrid_core.transport.links.calls import Backoff, SparingLog, explain, greeting, open_channel
from hushgrid_core.transport.pki import Identity
from hushgrid_core.wire.fleet_pb2 import Directory, WatchRequest

WATCH = "Membership/Watch"

log = logging.getLogger(__name__)


class Membership:
    """`on_directory` raises ValueError for one that it cannot use. Only clouds have an address."""

    def __init__(
        self,
        links: Links,
        credentials: Path,
        coordinator: CoordinatorAddresses,
        on_directory: Callable[[Directory], None],
        address: Address | None = None,
    ) -> None:
        self._links = links
        self._credentials = credentials
        self._coordinator = coordinator
        self._on_directory = on_directory
        self._request = WatchRequest(address=str(address or ""))
        self._warnings = SparingLog(log)

    async def keep(self) -> None:
        backoff = Backoff()
        while True:
            identity = self._links.identity
            expired = identity.certificate.expires <= datetime.now(UTC)
            address = self._coordinator.enrolment if expired else self._coordinator.links
            target = Target(COORDINATOR, str(address))
            try:
                if expired:
                    self._take(await come_back(identity, target))
                else:
                    await self._watch(target, identity)
            except grpc.aio.AioRpcError as error:
                why = explain(error, target, identity)
                text = f"no word from the coordinator at {address}: {why}. Trying again"
                self._warnings.warn((expired, error.code()), text)
            except ValueError as error:
                self._warnings.warn("unusable", f"the coordinator's answer is unusable: {error}")
            await backoff.pause()

    async def _watch(self, target: Target, identity: Identity) -> None:
        async with open_channel(target, identity) as channel:
            watch: grpc.aio.UnaryStreamMultiCallable[bytes, Directory] = channel.unary_stream(
                f"/hushgrid.v1.{WATCH}", response_deserializer=Directory.FromString
            )
            async for directory in watch(self._request.SerializeToString(), metadata=greeting()):
                if directory is None:  # what gRPC yields for bytes that it cannot decode
                    raise ValueError("it is malformed")
                self._take(directory.certificate)
                self._on_directory(directory)
                if self._links.identity is not identity:
                    return  # to watch again under the new certificate

    def _take(self, certificate: bytes) -> None:
        old = self._links.identity
        if certificate == old.certificate.pem:
            return
        new = Identity.checked(old.key, certificate, old.root)
        if new.peer != old.peer:
            raise ValueError(f"the certificate names {new.peer}")
        self._links.renew(new)
        log.info(
            "renewed the certificate until %s", f"{new.certificate.expires:%Y-%m-%d %H:%M} UTC"
        )
        try:
            new.save_certificate(self._credentials)
        except OSError as error:  # the old one still proves the key after a restart
            log.warning("cannot store it in %s (%s)", self._credentials, error.strerror)
