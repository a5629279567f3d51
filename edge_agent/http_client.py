"""One HTTP request. No proxy or redirect is followed, so a token goes only where it was sent."""

import asyncio
import ssl
from collections.abc import Mapping
from typing import NamedTuple

import h11

from edge_agent.devices.address import HostPort
from hushgrid_core.units import MIB


class TooLargeError(Exception):
    """The body is above 1 MiB."""


class Reply(NamedTuple):
    """The headers' names are in lower case."""

    status: int
    headers: Mapping[str, str]
    body: bytes


async def exchange(
    address: HostPort, tls: ssl.SSLContext | None, request: h11.Request, body: bytes
) -> Reply:
    """Raises `OSError`, `h11.ProtocolError` or `TooLargeError`. The caller sets the time-out."""
    reader, writer = await asyncio.open_connection(address.host, address.port, ssl=tls)
    try:
        http, status, headers, received = h11.Connection(h11.CLIENT), 0, {}, bytearray()
        writer.write(b"".join(http.send(part) or b"" for part in (request, h11.Data(body))))
        while not isinstance(event := http.next_event(), h11.EndOfMessage):
            if isinstance(event, h11.Response):
                status = event.status_code
                headers = {name.decode(): value.decode("latin-1") for name, value in event.headers}
            elif isinstance(event, h11.Data):
                received += event.data
            elif event is h11.NEED_DATA:
                http.receive_data(await reader.read(65536))
            if len(received) > MIB:
                raise TooLargeError
        return Reply(status, headers, bytes(received))
    finally:
        writer.transport.abort()
