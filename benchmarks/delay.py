"""A slow network on loopback: ports that pass every byte on after a fixed time."""

import asyncio
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial

_LOOPBACK = "127.0.0.1"


@contextmanager
def delaying(ports: Mapping[int, int], one_way_s: float) -> Iterator[None]:
    """Listens on each key, and passes connections on to its value."""
    stop = threading.Event()

    async def serve() -> None:
        servers = [
            await asyncio.start_server(partial(_relay, behind, one_way_s), _LOOPBACK, front)
            for front, behind in ports.items()
        ]
        await asyncio.to_thread(stop.wait)
        for server in servers:
            server.close()

    thread = threading.Thread(target=asyncio.run, args=(serve(),))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


async def _relay(
    port: int, delay_s: float, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with suppress(OSError, asyncio.CancelledError):
        far_reader, far_writer = await asyncio.open_connection(_LOOPBACK, port)
        await asyncio.gather(_pass(reader, far_writer, delay_s), _pass(far_reader, writer, delay_s))
    writer.close()


async def _pass(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, delay_s: float) -> None:
    loop = asyncio.get_running_loop()
    with suppress(OSError):
        while data := await reader.read(1 << 16):
            loop.call_later(delay_s, writer.write, data)
    await asyncio.sleep(delay_s)
    writer.close()
