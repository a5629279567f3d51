"""One device behind a real `Guard`, and an emulated charger for it to drive."""

from datetime import timedelta

from edge_agent.control.guard import Guard
from edge_agent.control.settings import Settings, read_hookup
from edge_agent.devices.driver import Context, Kind
from hushgrid.deployment.trial import free_ports
from hushgrid.emulator.charger.physics import Charger, Visit
from hushgrid.emulator.charger.station import Station
from hushgrid.hil.clock import SteppedClock
from hushgrid_core.io.keys import Section
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.model.household import Car
from tests.support.site_bench import NOON, Bench

PASSWORD = "correct horse battery"
CAR = Car("car", 11.04, 20, NOON, NOON + timedelta(hours=8))


def hookup_of(folder, keys, kind=Kind.CAR):
    (folder / "control.yaml").write_text(
        yaml_text({k: v for k, v in keys.items() if v is not None})
    )
    top = Section.load(folder / "control.yaml")
    hookup = read_hookup(top, kind)
    top.finish()
    return hookup


def minutes(count):
    return NOON + timedelta(minutes=count)


class Garage:
    """An 11 kW charger on three phases. Unless told otherwise, a car is there from noon on."""

    def __init__(self, folder, version="1.6", visits=None, **charger):
        self.folder, self.clock, self.port = folder, SteppedClock(NOON), next(free_ports())
        visits = [Visit(NOON, CAR.depart, 60)] if visits is None else visits
        self.charger = Charger(self.clock, CAR.charge_kw, 3, visits, **charger)
        self.station = Station(self.charger, self.port, "garage", PASSWORD, version)
        (folder / "password").write_text(PASSWORD + "\n")
        self.keys = {"driver": "ocpp", "listen": f"127.0.0.1:{self.port}", "charger_id": "garage"}
        self.keys |= {"password_file": "password", "phases": 3, "timeout_seconds": 30}

    @property
    def power_kw(self):
        return self.charger.measure().power_kw

    async def switch_on(self):
        self.clock.hold()
        await Bench.stack.enter_async_context(self.station)

    async def start(self, **keys):
        await self.switch_on()
        return await self.restart(**keys)

    async def restart(self, **keys):
        """A new agent, with the state that the last one left."""
        context = Context(self.clock, state=self.folder)
        hookup = hookup_of(self.folder, self.keys | keys)
        self.guard = Guard("h/car", CAR, hookup, Settings(period_s=10), context)
        Bench.stack.push_async_callback(self.guard.close)
        await self.guard.poll()
        return self.guard

    async def steer(self, power_kw, seconds=20):
        for _ in range(seconds // 10):
            await self.guard.steer(power_kw)
            await self.clock.sleep(10)
            await self.guard.poll()
