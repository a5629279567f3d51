"""One device on a real socket behind a real `Guard`, for the rules that hold for every driver.

A driver joins with a file in `rigs/` whose `RIGS` maps a name to a function from a folder to a
`Rig`. The name starts with the driver's, and ends with `pv`, `battery` or `car`.
"""

from abc import ABC, abstractmethod
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import numpy as np

from edge_agent.control.guard import Guard
from edge_agent.control.settings import Settings
from edge_agent.devices.driver import Context, Kind
from hushgrid.emulator.registers import RefusedError
from hushgrid_core.model.household import Battery, Car, Pv
from tests.support.charging import hookup_of
from tests.support.site_bench import NOON, Bench

PERIOD_S = 15
DEVICES = {
    Kind.PV: Pv("d", 4, np.zeros(1)),
    Kind.BATTERY: Battery("d", 10, 5, 3, 3, min_kwh=4, efficiency=0.95),
    Kind.CAR: Car("d", 11.04, 20, NOON, NOON + timedelta(hours=8)),
}


def all_rigs():
    files = sorted(Path(__file__).with_name("rigs").glob("*.py"))
    modules = (import_module(f"tests.support.rigs.{file.stem}") for file in files)
    return {name: make for module in modules for name, make in module.RIGS.items()}


class Rig(ABC):
    """The device is as in `DEVICES`: in 3 kW of sun, half full, or with a car on three phases.

    `written` counts the registers or messages that it is sent, taken or not. While `refusing`, it
    answers every write with an error.
    """

    can_refuse = True
    takes_a_limit = True  # from an installer, where its driver can see it

    def __init__(self, folder, kind, clock):
        self.folder, self.kind, self.clock = folder, kind, clock
        self.written, self.refusing = 0, False

    @abstractmethod
    async def switch_on(self):
        """Returns the device's `control` section. Leave what must be closed on `Bench.stack`."""

    @abstractmethod
    def power_kw(self):
        """The truth."""

    @abstractmethod
    def settings(self):
        """All that a driver could change in it, to compare with ==."""

    def install_limit(self, power_kw):
        """On PV or a charger, as an installer would."""
        raise NotImplementedError

    async def poll(self):
        await self.guard.poll()

    async def delivered(self):  # noqa: B027 (most writes are answered, so they have arrived)
        """Wait until the device has had what the driver has sent."""

    async def kill(self):
        """The agent ends without a word to the device."""
        await self.guard.close()

    async def start(self, settings=None, **keys):
        """A new agent, with the state that the last one left. It has consent unless told not."""
        if not hasattr(self, "keys"):
            self.clock.hold()
            self.keys = await self.switch_on()
        hookup = hookup_of(self.folder, self.keys | {"allow_no_timer": True} | keys, self.kind)
        settings = Settings(period_s=PERIOD_S, **settings or {})
        context = Context(self.clock, settings.dry_run, state=self.folder)
        self.guard = Guard("h/d", DEVICES[self.kind], hookup, settings, context)
        Bench.stack.push_async_callback(self.guard.close)
        await self.poll()
        await self.delivered()
        return self.guard

    async def steer(self, power_kw, periods=2):
        for _ in range(periods):
            await self.guard.steer(power_kw)
            await self.delivered()
            await self.clock.sleep(PERIOD_S)
            await self.poll()


class ModbusRig(Rig):
    """The panels or the battery of a `Bench`."""

    def __init__(self, bench, kind):
        super().__init__(bench.folder, kind, bench.clock)
        self.bench, self.unit = bench, bench.units[kind]
        self._write, self.unit.write = self.unit.write, self._take

    async def switch_on(self):
        home = await self.bench.household()
        return home["pv" if self.kind is Kind.PV else "batteries"][0]["control"]

    def power_kw(self):
        return self.bench.pv_kw if self.kind is Kind.PV else self.bench.battery_kw

    def _take(self, address, words):
        self.written += len(words)
        if self.refusing:
            raise RefusedError(4)
        self._write(address, words)
