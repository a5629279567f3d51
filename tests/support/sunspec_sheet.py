"""A SunSpec device that is only its registers, can lose requests, and is behind a real `Guard`."""

import asyncio
import contextlib
import struct
from collections import Counter

from edge_agent.control.sensor import Sensor
from edge_agent.control.settings import Settings
from edge_agent.devices.address import HostPort
from edge_agent.devices.driver import Context, Kind
from edge_agent.devices.sunspec.probe import probe
from hushgrid.emulator.registers import RefusedError, Registers, points_of
from hushgrid.emulator.server import answer
from hushgrid.emulator.units import DumpUnit
from hushgrid.hil.clock import SteppedClock
from tests.support.charging import hookup_of
from tests.support.rig import Rig
from tests.support.site_bench import NOON, Bench

LOST_S = 0.4  # the time-out where a request is lost on purpose

INVERTER = {103: {"W_SF": 0, "W": 3000}, 120: {"WRtg_SF": 0, "WRtg": 4000}}
LIMIT = {"WMaxLimPct_SF": -2, "WMaxLimPct": 100, "WMaxLim_Ena": 0, "WMaxLimPct_RvrtTms": 0}
WINDOW = {"WChaMax_SF": 0, "WChaMax": 5000, "ChaState_SF": 0, "ChaState": 55, "StorCtl_Mod": 0}
WINDOW |= {"InOutWRte_SF": -2, "InWRte": 100, "OutWRte": 100}
WINDOW |= {"InOutWRte_RvrtTms": 0, "ChaGriSet": 0}


def register_map(models, base=40000):
    """Each model is its points by name, the others being blank, or else its raw words."""
    words = [0x5375, 0x6E53]
    for model, content in ({1: {"Mn": "Example"}} | models).items():
        if isinstance(content, dict):
            registers = Registers([model], 0, (), padded_common=True)
            registers.fill(model, **content)
            content = registers.read(4, int(registers[model, "L"]))
        words += [model, len(content), *content]
    return dict(enumerate([*words, 0xFFFF, 0], base))


def dc_inputs(*modules):
    """Model 160, from labels and watts."""
    words = [0x8000, 0x8000, 0, 0x8000, 0, 0, len(modules), 0xFFFF]
    for number, (label, watts) in enumerate(modules, 1):
        text = struct.unpack(">8H", label.encode().ljust(16, b"\0"))
        words += [number, *text, 0xFFFF, 0xFFFF, watts, *[0] * 8]
    return words


class _Unit(DumpUnit):
    def __init__(self, sheet):
        super().__init__(sheet.words)
        self.sheet = sheet

    def write(self, address, words):
        self.sheet.written += len(words)
        self.sheet.log.append((self.sheet.clock.now().timestamp(), address))
        if address in self.sheet.refused:
            raise RefusedError(4)
        self.sheet.words.update(enumerate(words, address))


class Sheet(Rig):
    """`lost` counts the requests to leave unanswered at each address.

    Writes to an address in `refused` get exception 4. `sheet[model, name]` is a raw word.
    """

    def __init__(self, folder, kind, words):
        super().__init__(folder, kind, SteppedClock(NOON))
        self.words, self.log, self.refused, self.lost = words, [], set(), Counter()
        self.deaf_s, self.port = 0.0, None

    def address(self, model, name):
        address = min(self.words) + 2
        while self.words[address] != model:
            address += 2 + self.words[address + 1]
        names = [point.name for point in points_of(model)]
        return address + sum(point.size for point in points_of(model)[: names.index(name)])

    def __getitem__(self, point):
        return self.words[self.address(*point)]

    def __setitem__(self, point, word):
        self.words[self.address(*point)] = word & 0xFFFF

    def writes_to(self, model, name):
        """Their times."""
        return [time_s for time_s, address in self.log if address == self.address(model, name)]

    def power_kw(self):
        return self.guard.power_kw

    def settings(self):
        return dict(self.words)

    async def switch_on(self):
        if self.port is None:
            server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
            Bench.stack.callback(server.close)
            self.port = server.sockets[0].getsockname()[1]
        timeout_s = LOST_S if self.lost or self.deaf_s else 30
        return {"address": f"127.0.0.1:{self.port}", "timeout_seconds": timeout_s}

    async def start(self, settings=None, **keys):
        """A real loss under load is made up for by a second look, as the loop would."""
        guard = await super().start(settings, **keys)
        if self.keys["timeout_seconds"] == LOST_S and guard.reading is None:
            await guard.poll()
        return guard

    async def meter(self, **keys):
        hookup = hookup_of(self.folder, await self.switch_on() | keys, Kind.METER)
        sensor = Sensor("meter", hookup, Settings(), Context(self.clock))
        Bench.stack.push_async_callback(sensor.close)
        await sensor.poll()
        return sensor

    async def probe(self, **layout):
        timeout_s = (await self.switch_on())["timeout_seconds"]
        return await probe(HostPort("127.0.0.1", self.port), 1, timeout_s, **layout)

    async def _serve(self, reader, writer):
        unit, loop = _Unit(self), asyncio.get_running_loop()
        hears_s = loop.time() + self.deaf_s
        with (
            contextlib.suppress(EOFError, OSError, asyncio.CancelledError),
            contextlib.closing(writer),
        ):
            while header := await reader.readexactly(7):
                request = await reader.readexactly(int.from_bytes(header[4:6]) - 1)
                address = int.from_bytes(request[1:3])
                if self.lost[address] > 0:
                    self.lost[address] -= 1
                elif loop.time() >= hears_s:
                    reply = header[6:] + answer(unit, request)
                    writer.write(header[:4] + len(reply).to_bytes(2) + reply)
