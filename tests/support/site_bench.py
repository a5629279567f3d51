"""One household's emulated devices under a real `SiteControl`, on a clock that needs no waiting."""

import asyncio
import contextlib
import functools
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from edge_agent.control import SiteControl, read_site
from hushgrid.emulator.inverter import Family, InverterUnit
from hushgrid.emulator.physics import Inverter, Panels, Storage
from hushgrid.emulator.server import Server
from hushgrid.emulator.units import MeterUnit
from hushgrid.hil.clock import SteppedClock
from hushgrid_core.io.keys import Section
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import Envelope, SitePlan
from hushgrid_core.model.settings import Aggregation

NOON = datetime(2026, 6, 16, 12, tzinfo=UTC)
PV, BATTERY = "h/pv", "h/battery"


def in_loop(test):
    """Runs an async test, and closes what it opened through a `Bench`."""

    @functools.wraps(test)
    def run(*arguments, **keywords):
        async def body():
            async with asyncio.timeout(300), contextlib.AsyncExitStack() as Bench.stack:
                await test(*arguments, **keywords)

        asyncio.run(body())

    return run


def load_site(folder, config, aggregation=Aggregation.BUS):
    folder.mkdir(exist_ok=True)
    (folder / "config.yaml").write_text(yaml_text(config))
    top = Section.load(folder / "config.yaml")
    site = read_site(top, aggregation, now=NOON)
    top.finish()
    return site


class Bench:
    """4 kW of panels and a 10 kWh, 3 kW battery. The forecasts are 3 kW of sun and 1 kW of load."""

    stack = None

    def __init__(self, folder, family=Family.CLASSIC, quirks=(), stored_kwh=5.0, ramp_seconds=2):
        self.folder, self.clock = folder, SteppedClock(NOON)
        self.sun_kw, self.load_kw = 3.0, 1.0
        self.pv = Inverter(self.clock, Panels(4, lambda _: self.sun_kw), None, ramp_seconds)
        self.battery = Inverter(self.clock, None, Storage(10, stored_kwh, 3, 3, 0.95), ramp_seconds)
        self.units = {
            "pv": InverterUnit(self.pv, family, quirks),
            "battery": InverterUnit(self.battery, family, quirks),
            "meter": MeterUnit(lambda: self.net_kw),
        }
        self.servers = {name: Server({1: unit}) for name, unit in self.units.items()}
        self.tasks = []

    @property
    def net_kw(self):
        return self.load_kw - self.pv.measure().output_kw - self.battery.measure().output_kw

    @property
    def pv_kw(self):
        return self.pv.measure().pv_kw

    @property
    def battery_kw(self):
        return self.battery.measure().battery_kw

    async def household(self):
        """The config of the household, to change before `start`."""
        for server in self.servers.values():
            if not server.port:
                await self.stack.enter_async_context(server)
        reach = {n: {"address": s.address, "timeout_seconds": 30} for n, s in self.servers.items()}
        battery = {"id": "battery", "capacity_kwh": 10, "initial_kwh": 7, "min_kwh": 1}
        battery |= {"charge_kw": 3, "discharge_kw": 3, "efficiency": 0.95}
        return {
            "id": "h",
            "bus": "b",
            "load": 1,
            "meter": reach["meter"],
            "pv": [{"id": "pv", "rated_kw": 4, "forecast": 3, "control": reach["pv"]}],
            "batteries": [battery | {"control": reach["battery"]}],
        }

    async def start(self, home=None, aggregation=Aggregation.BUS, profiles=None, **settings):
        config = {"households": [home or await self.household()], "control": settings}
        config |= {"profiles": profiles} if profiles else {}
        site = load_site(self.folder, config, aggregation)
        self.control = control = SiteControl(site, self.clock, self.folder)
        self.clock.hold()
        ready = asyncio.Event()

        async def serve():
            async with control:
                ready.set()
                await control.run()

        self.tasks.append(asyncio.create_task(serve()))
        self.stack.push_async_callback(self.stop)
        await ready.wait()
        await asyncio.sleep(0.001)
        return control

    async def stop(self):
        while self.tasks:
            task = self.tasks.pop()
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task

    async def kill(self):
        """The agent ends without a word to any device."""
        for server in self.servers.values():
            server.unplug()
        await self.stop()
        for server in self.servers.values():
            server.plug_in()

    def horizon(self, slots=8, after_minutes=0):
        now = self.clock.now()
        start = now.replace(minute=now.minute // 15 * 15, second=0, microsecond=0)
        return Horizon(start + timedelta(minutes=after_minutes), 15, slots)

    def plan(self, pv=3.0, battery=0.0, slots=8, after_minutes=0, envelope=None):
        pv, battery = (np.broadcast_to(np.asarray(kw, float), slots) for kw in (pv, battery))
        power_kw = {PV: pv, BATTERY: battery}
        plan = SitePlan(self.horizon(slots, after_minutes), power_kw, {"h": 1 - pv + battery})
        if envelope:
            ends = (np.broadcast_to(np.asarray(kw, float), slots) for kw in envelope)
            plan = replace(plan, envelopes={"h": Envelope(*ends)})
        return plan

    async def follow(self, seconds=23, **plan):
        self.control.apply(self.plan(**plan))
        await self.wait(seconds)

    async def wait(self, seconds):
        await self.clock.sleep(seconds)

    def device(self, name):
        return next(d for d in self.control.snapshot().homes[0].devices if d.name == name)
