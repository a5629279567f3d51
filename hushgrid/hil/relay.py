"""A cable that can be pulled: it passes TCP from a port of loopback on to one address."""

import asyncio
import contextlib
from typing import Self

from hushgrid.emulator.server import HOST


class Relay:
    """Use with `async with`."""

    def __init__(self, host: str, port: int) -> None:
        self._target = host, port
        self._online = True
        self._ends: set[asyncio.StreamWriter] = set()

    def unplug(self) -> None:
        self._online = False
        for end in self._ends:
            end.transport.abort()

    def plug_in(self) -> None:
        self._online = True

    async def __aenter__(self) -> Self:
        self._listener = await asyncio.start_server(self._join, HOST, 0)
        self.address = f"{HOST}:{self._listener.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_: object) -> None:
        self._listener.close()
        self.unplug()
        await self._listener.wait_closed()

    async def _join(self, near_in: asyncio.StreamReader, near_out: asyncio.StreamWriter) -> None:
        ends = [near_out]
        try:
            with contextlib.suppress(OSError):
                if self._online:
                    far_in, far_out = await asyncio.open_connection(*self._target)
                    ends.append(far_out)
                    self._ends.update(ends)
                    if self._online:
                        await asyncio.gather(_pass(near_in, far_out), _pass(far_in, near_out))
        finally:
            self._ends.difference_update(ends)
            for end in ends:
                end.close()


async def _pass(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
    with contextlib.suppress(OSError):
        while data := await source.read(1 << 16):
            sink.write(data)
            await sink.drain()
    sink.close()
