"""HTTP for one small page: a request a connection, bounded in number, size and time."""

import asyncio
import ipaddress
import logging
import socket
import ssl
from collections import Counter
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

import h11

from hushgrid_core.errors import InputError, Problem

MOST_CONNECTIONS = 16
MOST_FROM_ONE_CLIENT = 8
MOST_REQUEST_BYTES = 32_768  # a browser sends the cookies of every other service on localhost
MOST_BODY_BYTES = 4096
REQUEST_S = 5.0
_ANSWER_S = 30.0
_HEADERS = (
    ("Connection", "close"),
    ("Cache-Control", "no-store"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Referrer-Policy", "no-referrer"),
    ("X-Content-Type-Options", "nosniff"),
)

log = logging.getLogger(__name__)


class Reply(NamedTuple):
    status: HTTPStatus
    media_type: str
    body: bytes
    header: tuple[str, str] | None = None


def refusal(status: HTTPStatus, why: str, header: tuple[str, str] | None = None) -> Reply:
    return Reply(status, "text/plain", f"{why}\n".encode(), header)


class Certificate:
    """Read again when its files change, so that a renewal needs no restart."""

    def __init__(self, chain: Path, key: Path) -> None:
        self._files = chain, key
        self._stamps, self._context = self._modified(), self._load()

    def context(self) -> ssl.SSLContext:
        if (stamps := self._modified()) != self._stamps:
            self._stamps = stamps
            try:
                self._context = self._load()
            except InputError as error:
                log.warning("the dashboard keeps its last certificate: %s", error)
        return self._context

    def _modified(self) -> list[int]:
        try:
            return [file.stat().st_mtime_ns for file in self._files]
        except OSError:
            return []

    def _load(self) -> ssl.SSLContext:
        context, (chain, key) = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), self._files
        try:
            context.load_cert_chain(chain, key, password="")  # and never ask at the terminal
        except OSError as error:
            why = (
                "no certificate and its key" if isinstance(error, ssl.SSLError) else error.strerror
            )
            fix = "give two readable PEM files, the key without a passphrase"
            message = f"cannot be used with {key} ({str(why).lower()}); {fix}"
            raise InputError(Problem(str(chain), "", message)) from None
        return context


class Server:
    """It does its own accepting, so that a connection counts from before its TLS handshake."""

    def __init__(
        self,
        listener: socket.socket,
        certificate: Certificate | None,
        answer: Callable[[h11.Request, bytes, str], Awaitable[Reply]],
    ) -> None:
        self._listener, self._certificate, self._answer = listener, certificate, answer
        self._open = Counter[str]()

    async def serve(self) -> None:
        self._listener.setblocking(False)
        async with asyncio.TaskGroup() as visits:
            while True:
                try:
                    connection, peer = await asyncio.get_running_loop().sock_accept(self._listener)
                except OSError:  # such as too many open files, which passes
                    await asyncio.sleep(1)
                    continue
                client = client_of(peer[0])
                full = self._open.total() >= MOST_CONNECTIONS
                if full or self._open[client] >= MOST_FROM_ONE_CLIENT:
                    connection.close()
                else:
                    self._open[client] += 1
                    visits.create_task(self._visit(connection, client))
                await asyncio.sleep(0)  # accepting does not yield while others are waiting

    async def _visit(self, connection: socket.socket, client: str) -> None:
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        protocol, transport = asyncio.StreamReaderProtocol(reader), None
        try:
            async with asyncio.timeout(REQUEST_S) as limit:
                tls = self._certificate.context() if self._certificate else None
                transport, _ = await loop.connect_accepted_socket(
                    lambda: protocol, connection, ssl=tls
                )
                writer = asyncio.StreamWriter(transport, protocol, reader, loop)
                http = h11.Connection(h11.SERVER, MOST_REQUEST_BYTES)
                try:
                    request, body = await _request(http, reader)
                except h11.RemoteProtocolError as error:
                    status, head = HTTPStatus(error.error_status_hint), False
                    reply = refusal(status, f"{status.phrase}.")
                else:
                    limit.reschedule(loop.time() + _ANSWER_S)
                    reply = await self._reply(request, body, client)
                    head = request.method == b"HEAD"
                writer.write(_encoded(http, reply) + (b"" if head else reply.body))
                writer.close()
                await writer.wait_closed()
        except OSError:  # the client left, was too slow, or failed at TLS
            pass
        finally:
            self._open -= Counter([client])
            transport.abort() if transport else connection.close()

    async def _reply(self, request: h11.Request, body: bytes, client: str) -> Reply:
        try:
            return await self._answer(request, body, client)
        except Exception:
            log.exception("the dashboard could not make its page, and the service carries on")
            return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "No page just now; see the log.")


def client_of(host: str) -> str:
    """One holder of an IPv6 address has its whole /64."""
    ip = ipaddress.ip_address(host.partition("%")[0])
    if isinstance(ip, ipaddress.IPv6Address):
        return str(ip.ipv4_mapped or ipaddress.ip_network((ip, 64), strict=False))
    return str(ip)


async def _request(http: h11.Connection, reader: asyncio.StreamReader) -> tuple[h11.Request, bytes]:
    """Its head and its body."""
    head, body = None, b""
    while True:
        event = http.next_event()
        if event is h11.NEED_DATA:
            http.receive_data(await reader.read(4096))
        elif isinstance(event, h11.Request):
            head = event
        elif isinstance(event, h11.Data):
            if len(body := body + event.data) > MOST_BODY_BYTES:
                raise h11.RemoteProtocolError("too long", HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        elif head and isinstance(event, h11.EndOfMessage):
            return head, body
        else:
            raise ConnectionError


def _encoded(http: h11.Connection, reply: Reply) -> bytes:
    headers = [
        ("Content-Type", f"{reply.media_type}; charset=utf-8"),
        ("Content-Length", str(len(reply.body))),
        *_HEADERS,
        *filter(None, [reply.header]),
    ]
    head = h11.Response(status_code=reply.status, reason=reply.status.phrase, headers=headers)
    return http.send(head)
