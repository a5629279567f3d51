"""Modbus TCP for emulated units.

The framing is written here, not taken from pymodbus: the server must misbehave on request, and
must not share code with the client that it tests.
"""

import asyncio
import os
import struct
from collections.abc import Mapping
from typing import Self, cast

from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.registers import (
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    NO_SUCH_UNIT,
    RefusedError,
)
from hushgrid.emulator.units import Unit
from hushgrid_core.errors import ServiceError

HOST = "127.0.0.1"

_READ, _READ_INPUTS, _WRITE_ONE, _WRITE_MANY = 3, 4, 6, 16
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit


def answer(unit: Unit | None, request: bytes) -> bytes:
    """The reply to one Modbus PDU, whatever framing carried it."""
    try:
        if unit is None:
            raise RefusedError(NO_SUCH_UNIT)
        return _serve(unit, request)
    except RefusedError as refusal:
        return bytes([request[0] | 0x80, refusal.code])


def _serve(unit: Unit, request: bytes) -> bytes:
    function = request[0]
    refuses_many = function == _WRITE_MANY and Quirk.SINGLE_WRITES in unit.quirks
    if function not in (_READ, _READ_INPUTS, _WRITE_ONE, _WRITE_MANY) or refuses_many:
        raise RefusedError(ILLEGAL_FUNCTION)
    if len(request) < 5:
        raise RefusedError(ILLEGAL_VALUE)
    address, number = struct.unpack_from(">HH", request, 1)
    if function in (_READ, _READ_INPUTS):
        if not 1 <= number <= 125:
            raise RefusedError(ILLEGAL_VALUE)
        unit.reads += 1
        words = (unit.read if function == _READ else unit.read_inputs)(address, number)
        return struct.pack(f">BB{number}H", function, 2 * number, *words)
    unit.writes += 1
    if function == _WRITE_ONE:
        unit.write(address, [number])
    elif number and len(request) == 6 + 2 * number:
        unit.write(address, struct.unpack_from(f">{number}H", request, 6))
    else:
        raise RefusedError(ILLEGAL_VALUE)
    return request[:5]


class Server:
    """Units behind one loopback port; port 0 picks a free one. Use with `async with`."""

    def __init__(self, units: Mapping[int, Unit], port: int = 0) -> None:
        self.units, self.port = units, port
        self.connections = 0
        self._online = True
        self._clients: set[asyncio.Transport] = set()

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    def unplug(self) -> None:
        """Drop every client, now and until `plug_in`. The physics goes on."""
        self._online = False
        for client in list(self._clients):
            client.abort()

    def plug_in(self) -> None:
        self._online = True

    async def __aenter__(self) -> Self:
        loop = asyncio.get_running_loop()
        try:
            self._listener = await loop.create_server(lambda: _Client(self), HOST, self.port)
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise ServiceError(f"cannot listen on {self.address}: {reason}") from None
        self.port = self._listener.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._listener.close()
        self.unplug()
        await self._listener.wait_closed()

    def _reachable(self) -> bool:
        return self._online and any(unit.awake for unit in self.units.values())

    def _admit(self, client: asyncio.Transport) -> None:
        busy = self._clients and any(Quirk.ONE_CLIENT in u.quirks for u in self.units.values())
        if busy or not self._reachable():
            client.abort()
            return
        self._clients.add(client)
        self.connections += 1
        for unit in self.units.values():
            unit.client_arrived()


class _Client(asyncio.Protocol):
    def __init__(self, server: Server) -> None:
        self._server = server
        self._buffer = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._server._admit(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server._clients.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while len(self._buffer) >= _HEADER.size:
            transaction, protocol, length, number = _HEADER.unpack_from(self._buffer)
            if protocol != 0 or not 2 <= length <= 254 or not self._server._reachable():
                self._transport.abort()
                return
            end = _HEADER.size + length - 1
            if len(self._buffer) < end:
                return
            request, self._buffer = self._buffer[_HEADER.size : end], self._buffer[end:]
            reply = answer(self._server.units.get(number), request)
            self._transport.write(_HEADER.pack(transaction, 0, len(reply) + 1, number) + reply)
