"""The WebSocket server that chargers dial. It is shared by those that name one address."""

import asyncio
import base64
import contextlib
import hmac
import logging
import os
import ssl
from http import HTTPStatus
from typing import Self
from urllib.parse import unquote

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from edge_agent.devices.address import HostPort
from edge_agent.devices.driver import Context, DeviceError
from edge_agent.devices.ocpp.session import Session
from edge_agent.devices.ocpp.settings import Account, is_at_home
from edge_agent.devices.ocpp.v16 import Session16
from edge_agent.devices.ocpp.v201 import Session201
from hushgrid_core.service.clock import Clock

_LARGEST_MESSAGE_BYTES = 65536
_SESSIONS: dict[str, type[Session]] = {"ocpp2.0.1": Session201, "ocpp1.6": Session16}
_UNLOGGED = logging.Logger("unlogged", logging.CRITICAL + 1)  # headers hold the password


class Listener:
    def __init__(self, address: HostPort, tls: ssl.SSLContext | None, clock: Clock) -> None:
        self._address, self._tls, self._clock = address, tls, clock
        self._accounts: dict[str, Account] = {}
        self._connectors: set[tuple[str, int]] = set()
        self._sessions: dict[str, Session] = {}
        self._turned_away: set[str] = set()
        self._server: Server | None = None
        self._changed = asyncio.Condition()

    @classmethod
    def shared(cls, context: Context, address: HostPort, tls: ssl.SSLContext | None) -> Self:
        listener: Self = context.shared.setdefault((cls, address), cls(address, tls, context.clock))
        if (listener._tls is None) != (tls is None):
            raise DeviceError(f"chargers that share {address} must all use TLS, or none")
        return listener

    async def expect(self, account: Account, connector: int) -> None:
        """Listen for this charger from now on."""
        if self._accounts.setdefault(account.charger_id, account) != account:
            raise DeviceError(f"the connectors of {account.charger_id} must have the same keys")
        self._connectors.add((account.charger_id, connector))
        async with self._changed:
            self._server = self._server or await self._listen()

    async def session(self, charger_id: str, patience_s: float) -> Session:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience_s), self._changed:
                await self._changed.wait_for(lambda: charger_id in self._sessions)
        if charger_id in self._sessions:
            return self._sessions[charger_id]
        if charger_id in self._turned_away:
            raise DeviceError(f"the charger {charger_id} gave a wrong password; set it there again")
        url = f"{'wss' if self._tls else 'ws'}://{self._address}/{charger_id}"
        raise DeviceError(f"the charger has not dialled in; its OCPP server must be {url}")

    def holds(self, session: Session) -> bool:
        return self._sessions.get(session.id) is session

    async def leave(self, charger_id: str, connector: int) -> None:
        self._connectors.discard((charger_id, connector))
        if self._server and not self._connectors:
            server, self._server = self._server, None
            server.close()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(2):
                    await server.wait_closed()

    async def _listen(self) -> Server:
        try:
            return await serve(
                self._serve,
                self._address.host,
                self._address.port,
                ssl=self._tls,
                subprotocols=[*map(Subprotocol, _SESSIONS)],
                process_request=self._check,
                origins=[None],  # no web page
                compression=None,
                server_header=None,
                ping_interval=None,  # each reading is a call that must be answered
                close_timeout=1,
                max_size=_LARGEST_MESSAGE_BYTES,
                logger=_UNLOGGED,
            )
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else "not an address of this gateway"
            raise DeviceError(f"cannot listen on {self._address}: {reason}") from None

    def _check(self, socket: ServerConnection, request: Request) -> Response | None:
        if not is_at_home(socket.remote_address[0]):
            return socket.respond(HTTPStatus.FORBIDDEN, "Only from the home network.\n")
        if account := self._accounts.get(_charger_id(request)):
            login = base64.b64encode(f"{account.charger_id}:{account.password}".encode())
            given = "".join(request.headers.get_all("Authorization")).partition(" ")[2]
            if hmac.compare_digest(given.encode(errors="replace"), login):
                self._turned_away.discard(account.charger_id)
                return None
            self._turned_away.add(account.charger_id)
        refusal = socket.respond(HTTPStatus.UNAUTHORIZED, "Wrong name or password.\n")
        refusal.headers["WWW-Authenticate"] = 'Basic realm="OCPP"'
        return refusal

    async def _serve(self, socket: ServerConnection) -> None:
        assert socket.request and socket.subprotocol
        name = _charger_id(socket.request)
        session = _SESSIONS[socket.subprotocol](self._accounts[name], socket, self._clock)
        session.watch(number for charger, number in self._connectors if charger == name)
        if earlier := self._sessions.get(name):
            earlier.socket.transport.abort()  # a charger that lost power never closed it
        self._sessions[name] = session
        try:
            async with self._changed:
                self._changed.notify_all()
            await session.listen()
        finally:
            if self.holds(session):
                del self._sessions[name]


def _charger_id(request: Request) -> str:
    return unquote(request.path.rpartition("/")[2])
