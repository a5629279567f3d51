"""A charger on the network: it dials its server, and dials again whenever the line is down."""

import asyncio
import base64
import contextlib
import ssl
from typing import Self
from urllib.parse import quote

from ocpp.exceptions import OCPPError
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidHandshake
from websockets.typing import Subprotocol

from hushgrid.emulator.charger.dialects import DIALECTS, QUIET, Dialect, status_of
from hushgrid.emulator.charger.physics import Charge, Charger
from hushgrid.emulator.charger.quirks import ChargerQuirk
from hushgrid.emulator.server import HOST

_REDIAL_S = 0.2  # of real time
_TICK_S = 20.0  # of its clock


class Station:
    """It dials a port on loopback. Use with `async with`. `trouble` says why it is not connected.

    It acts by real time and by its clock, as a stepped clock stands still while a driver waits.
    """

    def __init__(
        self,
        charger: Charger,
        port: int,
        name: str,
        password: str,
        version: str = "1.6",
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.charger, self.port, self.name, self.version = charger, port, name, version
        self.trouble: str | None = "nothing answers there"
        self._password, self._tls = password, tls
        self._online, self._booted = True, False
        self._dialect: Dialect | None = None
        self._told = Charge(None, 0.0, 0.0, charger.phases, 0.0, 0, False)
        self._turn = asyncio.Lock()
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    def unplug(self) -> None:
        """Cut its network, now and until `plug_in`. The charging goes on."""
        self._online = False
        if self._dialect:
            self._dialect.socket.transport.abort()

    def plug_in(self) -> None:
        self._online = True

    async def __aenter__(self) -> Self:
        self._tasks = {asyncio.create_task(self._redial()), asyncio.create_task(self._tick())}
        return self

    async def __aexit__(self, *_: object) -> None:
        self.unplug()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _redial(self) -> None:
        while True:
            await self._dial()
            await asyncio.sleep(_REDIAL_S)

    async def _tick(self) -> None:
        unasked = "MeterValues" if ChargerQuirk.NO_TRIGGER in self.charger.quirks else ""
        while True:
            await self.charger.clock.sleep(_TICK_S)
            await self._dial()
            if self._dialect:
                self._dialect.triggered.put_nowait(unasked)
                await self._dialect.triggered.join()

    async def _dial(self) -> None:
        async with self._turn:
            if self._dialect or not self._online:
                return
            login = base64.b64encode(f"{self.name}:{self._password}".encode()).decode()
            try:
                socket = await connect(
                    f"{'wss' if self._tls else 'ws'}://{self.address}/{quote(self.name, safe='')}",
                    subprotocols=[Subprotocol(f"ocpp{self.version}")],
                    additional_headers={"Authorization": f"Basic {login}"},
                    proxy=None,
                    ssl=self._tls,
                    logger=QUIET,
                )
            except (OSError, InvalidHandshake) as error:
                self.trouble = "nothing answers there" if isinstance(error, OSError) else str(error)
                return
            dialect = DIALECTS[self.version](self.name, socket, self.charger)
            self._dialect, self.trouble = dialect, None
            self._tasks.add(task := asyncio.create_task(self._converse(dialect)))
            task.add_done_callback(self._tasks.discard)
            if not self._online:
                self.unplug()

    async def _converse(self, dialect: Dialect) -> None:
        speaking = asyncio.create_task(self._speak(dialect))
        try:
            with contextlib.suppress(ConnectionClosed):
                await dialect.start()
        finally:
            self._dialect, self.trouble = None, "the connection was lost"
            dialect.socket.transport.abort()
            speaking.cancel()
            while not dialect.triggered.empty():
                dialect.triggered.get_nowait()
                dialect.triggered.task_done()

    async def _speak(self, dialect: Dialect) -> None:
        try:
            if not self._booted:
                await dialect.boot()
                self._booted = True
            await self._tell(dialect, "StatusNotification")
            while self._dialect is dialect:
                message = await dialect.triggered.get()
                try:
                    await self._tell(dialect, message)
                finally:
                    dialect.triggered.task_done()
        except (ConnectionClosed, TimeoutError, OCPPError):
            pass
        finally:
            dialect.socket.transport.abort()

    async def _tell(self, dialect: Dialect, message: str) -> None:
        charge, told = self.charger.measure(), self._told
        changed = (charge.visit, status_of(charge)) != (told.visit, status_of(told))
        if changed or message == "StatusNotification":
            await dialect.tell_status(charge, told)
            self._told = charge
        if message == "MeterValues" or (changed and charge.amps):
            await dialect.tell_samples(charge)
