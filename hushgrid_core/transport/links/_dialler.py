"""Keeps one link to a listener open, whatever happens to it."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime

import grpc

from hushgrid_core.transport.links._channels import Target, open_channel
from hushgrid_core.transport.links._driver import Driver, log
from hushgrid_core.transport.links._greeting import explain, greeting, is_greeting, version_in
from hushgrid_core.transport.links._link import Link
from hushgrid_core.transport.links._listener import METHOD, SERVICE
from hushgrid_core.transport.links._pacing import Backoff
from hushgrid_core.transport.pki import Identity

_GREETING_S = 60.0
_QUIET_S = 30.0
_RENEWED = "a certificate was renewed"


class Dialler:
    def __init__(self, driver: Driver, target: Target, identity: Callable[[], Identity]) -> None:
        self.target = target
        self.fault = ""  # why there is no link, once a try has failed
        self._driver = driver
        self._identity = identity
        self._stale = asyncio.Event()
        self.task = asyncio.create_task(self._keep_dialling())

    def refresh(self) -> None:
        """A certificate was renewed: dial again at a quiet moment, before the old one expires."""
        self._stale.set()

    async def _keep_dialling(self) -> None:
        backoff = Backoff()
        while not self._driver.stopped:
            target, identity = self.target, self._identity()
            self._stale.clear()
            try:
                async with open_channel(target, identity) as channel:
                    reason = await self._converse(channel, target, identity)
            except (grpc.aio.AioRpcError, TimeoutError) as error:
                reason = error
            if self._driver.stopped:
                return
            if isinstance(reason, grpc.aio.AioRpcError):
                reason = explain(reason, target, identity)
            if reason != _RENEWED:
                why = self.fault = str(reason) or "it did not answer in time"
                text = f"no link to {target.peer} at {target.address}: {why}. Trying again"
                self._driver.warnings.warn((target.peer, why[:12]), text)
            await backoff.pause()

    async def _converse(
        self, channel: grpc.aio.Channel, target: Target, identity: Identity
    ) -> str | Exception:
        exchange: grpc.aio.StreamStreamMultiCallable[bytes, bytes]
        exchange = channel.stream_stream(f"/{SERVICE}/{METHOD}")
        call = exchange(metadata=greeting())
        async with asyncio.timeout(_GREETING_S):
            if not is_greeting(metadata := await call.initial_metadata()):
                await call.read()  # raises the listener's reason
                return "it does not speak this protocol"
        self.fault = ""
        log.info("linked to %s at %s", target.peer, target.address)
        link = Link(
            target.peer, self._driver.traffic[target.peer], target.expires, version_in(metadata)
        )
        expires = min(filter(None, (identity.certificate.expires, target.expires)))
        renewal = asyncio.create_task(self._cut_when_stale(link, expires))
        try:
            return await self._driver.carry(link, call, call.write)
        finally:
            renewal.cancel()

    async def _cut_when_stale(self, link: Link, expires: datetime) -> None:
        await self._stale.wait()
        before = None
        while before != link.traffic.received_bytes:
            before = link.traffic.received_bytes
            await asyncio.sleep(min(_QUIET_S, (expires - datetime.now(UTC)).total_seconds() / 4))
        link.cut(_RENEWED)
