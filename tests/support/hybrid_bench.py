"""A maker's emulated hybrid, under its drivers alone or under a real `SiteControl`."""

from edge_agent.devices.address import parse_address
from edge_agent.devices.driver import Context, Kind
from edge_agent.devices.makers import MAKERS
from edge_agent.devices.makers.driver import opener
from edge_agent.devices.makers.map_file import built_in
from edge_agent.devices.notes import Notes
from hushgrid.emulator.maker import MakerUnit
from hushgrid.emulator.physics import Inverter, Panels, Storage
from hushgrid.emulator.server import Server
from tests.support.site_bench import Bench

CONTROLLED = [maker for maker in MAKERS if built_in(maker).battery]
LIMITING_EXPORT = [maker for maker in MAKERS if built_in(maker).export_limit]


class HybridBench(Bench):
    """The home of `Bench`, with its panels, battery and meter on one 5 kW inverter."""

    def __init__(self, folder, maker, stored_kwh=5.0, quirks=(), layout=0):
        super().__init__(folder)
        self.maker, self.map = maker, built_in(maker)
        panels, storage = Panels(4, self.sun_at), Storage(10, stored_kwh, 3, 3, 0.95, 1)
        self.pv = self.battery = Inverter(self.clock, panels, storage, 2, self.load_at, 5)
        self.unit = MakerUnit(self.pv, self.map, quirks, layout)
        self.server = Server({self.map.unit: self.unit})
        self.units = dict.fromkeys(self.units, self.unit)
        self.servers = dict.fromkeys(self.servers, self.server)

    def sun_at(self, moment):
        return self.sun_kw

    def load_at(self, moment):
        return self.load_kw

    @property
    def net_kw(self):
        return self.pv.grid_kw()

    async def household(self, consent=True):
        home = await super().household()
        home["meter"]["driver"] = self.maker
        for device in home["pv"] + home["batteries"]:
            device["control"] |= {"driver": self.maker, "allow_no_timer": consent}
        return home

    async def drivers(self):
        """The panels' and the battery's, as a new process has them: connected, and read once."""
        await self.household()
        address, shared, drivers = parse_address(self.server.address, 0), {}, []
        for kind in (Kind.PV, Kind.BATTERY):
            context = Context(self.clock, shared=shared, notes=Notes.of(kind, self.folder))
            driver = opener(self.map, address, self.map.unit, kind, 30)(context)
            self.stack.push_async_callback(driver.close)
            driver.plate, driver.writes = await driver.connect(), context.writes
            await driver.read()
            drivers.append(driver)
        return drivers
