"""Follows the coordinator's directory, and with it keeps a member's credentials fresh."""

import logging
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from pathlib import Path

import grpc

from hushgrid_core.errors import ServiceError
from hushgrid_core.prose import listed
from hushgrid_core.protocol.party import COORDINATOR
from hushgrid_core.transport.address import Address, CoordinatorAddresses
from hushgrid_core.transport.enrolment.joining import come_back
from hushgrid_core.transport.links import Links, Target
from hushgrid_core.transport.links.calls import Backoff, SparingLog, explain, greeting, open_channel
from hushgrid_core.transport.pki import (
    Authority,
    Identity,
    has_certificate,
    read_key_and_roots,
    split,
)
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
        self._address = str(address or "")
        self._stored_roots = links.identity.root
        self._warnings = SparingLog(log)

    async def keep(self) -> None:
        backoff = Backoff()
        while True:
            identity = self._links.identity
            if identity.certificate.expires <= datetime.now(UTC):
                await self._try(self._come_back, self._coordinator.enrolment)
            elif not await self._try(self._watch, self._coordinator.links):
                # A failed handshake does not say why. The authority may have a new key.
                await self._try(self._come_back, self._coordinator.enrolment, quietly=True)
            await backoff.pause()

    async def _try(
        self,
        call: Callable[[Target, Identity], Awaitable[None]],
        address: Address,
        *,
        quietly: bool = False,
    ) -> bool:
        """Whether the coordinator could be reached."""
        target, identity = Target(COORDINATOR, str(address)), self._links.identity
        try:
            await call(target, identity)
        except grpc.aio.AioRpcError as error:
            if not quietly or error.code() is grpc.StatusCode.PERMISSION_DENIED:
                why = explain(error, target, identity)
                text = f"no word from the coordinator at {address}: {why}. Trying again"
                self._warnings.warn((address, error.code()), text)
            return error.code() is not grpc.StatusCode.UNAVAILABLE
        except ValueError as error:
            self._warnings.warn("unusable", f"the coordinator's answer is unusable: {error}")
        return True

    async def _come_back(self, target: Target, identity: Identity) -> None:
        self._take(*await come_back(identity.key, identity.root, target))

    async def _watch(self, target: Target, identity: Identity) -> None:
        request = WatchRequest(address=self._address, roots=self._stored_roots)
        async with open_channel(target, identity) as channel:
            watch: grpc.aio.UnaryStreamMultiCallable[bytes, Directory] = channel.unary_stream(
                f"/hushgrid.v1.{WATCH}", response_deserializer=Directory.FromString
            )
            async for directory in watch(request.SerializeToString(), metadata=greeting()):
                if directory is None:  # what gRPC yields for bytes that it cannot decode
                    raise ValueError("it is malformed")
                self._take(directory.certificate, directory.roots or identity.root)
                self._on_directory(directory)
                if self._links.identity is not identity:
                    return  # to watch again under the new certificate

    def _take(self, certificate: bytes, roots: bytes) -> None:
        old = self._links.identity
        if (certificate, roots) == (old.certificate.pem, old.root):
            return
        new = Identity.checked(old.key, certificate, roots)
        if new.peer != old.peer:
            raise ValueError(f"the certificate names {new.peer}")
        if roots != old.root:
            keys = [Authority.key_of(root).fingerprint for root in split(roots)]
            log.warning("the authority's key is being replaced; now trusting %s", listed(keys))
        if new.certificate != old.certificate:
            log.info(
                "renewed the certificate until %s", f"{new.certificate.expires:%Y-%m-%d %H:%M} UTC"
            )
        self._links.renew(new)
        try:
            new.save_renewal(self._credentials)
            self._stored_roots = roots
        except OSError as error:  # the old one still proves the key after a restart
            log.warning("cannot store it in %s (%s)", self._credentials, error.strerror)


async def restore_certificate(credentials: Path, coordinator: CoordinatorAddresses) -> None:
    """If the file is lost or damaged, fetch another: the key and the root are proof enough."""
    if has_certificate(credentials):
        return
    key, roots = read_key_and_roots(credentials)
    log.warning("the certificate in %s is lost or damaged; asking for another", credentials)
    target = Target(COORDINATOR, str(coordinator.enrolment))
    try:
        Identity.checked(key, *await come_back(key, roots, target)).save_renewal(credentials)
    except grpc.aio.AioRpcError as error:
        why = explain(error, target, None)
    except ValueError as error:
        why = str(error)
    else:
        return
    raise ServiceError(
        f"the certificate in {credentials} is lost or damaged, and the coordinator at "
        f"{target.address} gave no other: {why}. Each start asks again"
    )
