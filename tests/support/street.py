"""A street's day in seconds: real gateways and real plans, over devices that obey at once."""

import asyncio
import contextlib
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

import numpy as np

from edge_agent.control import SiteControl, read_site
from edge_agent.control.settings import Hookup
from edge_agent.devices.driver import Kind, Nameplate, Reading
from hushgrid.hil.clock import SteppedClock
from hushgrid.local.memory import Fleet
from hushgrid.local.parties import homes_by_agent
from hushgrid_core.io.keys import Section
from hushgrid_core.io.writing import Columns, household_mapping, yaml_text
from hushgrid_core.model.household import Battery, Car, Pv
from hushgrid_core.model.settings import Aggregation

_KINDS = {Pv: Kind.PV, Battery: Kind.BATTERY, Car: Kind.CAR}


class Plant:
    """A device and its driver in one. Left alone, a battery rests and a car charges."""

    def __init__(self, street, device):
        self.street, self.device, self.command_kw = street, device, None
        self.stored_kwh = device.initial_kwh if isinstance(device, Battery) else 0.0

    @property
    def power_kw(self):
        device, street = self.device, self.street
        if isinstance(device, Battery):
            return self.command_kw or 0.0
        if isinstance(device, Pv):
            most_kw = device.forecast_kw[street.slot]
        else:
            here = device.arrive <= street.clock.now() < device.depart
            most_kw = min(device.charge_kw, (device.need_kwh - self.stored_kwh) / street.hours)
            most_kw = max(most_kw, 0.0) * here
        return float(most_kw if self.command_kw is None else min(most_kw, self.command_kw))

    def advance(self):
        power_kw, efficiency = self.power_kw, getattr(self.device, "efficiency", 1.0)
        self.stored_kwh += self.street.hours * min(power_kw * efficiency, power_kw / efficiency)

    async def connect(self):
        return Nameplate("on paper", has_timer=True)

    async def read(self):
        percent = 100 * self.stored_kwh / getattr(self.device, "capacity_kwh", np.inf)
        return Reading(self.power_kw, percent, self.command_kw)

    async def command(self, power_kw, revert_s, *, afresh):
        self.command_kw = power_kw

    async def release(self):
        self.command_kw = None

    async def close(self):
        pass


class Meter(Plant):
    @property
    def power_kw(self):
        home, plants = self.device, self.street.plants
        drawn_kw = sum(d.sign * plants[home.column(d)].power_kw for d in home.devices)
        return float(home.load_kw[self.street.slot] + drawn_kw)


class Street:
    """`truth` is the scenario as it comes true. `log` has the columns of hil's sites.csv."""

    def __init__(self, folder, scenario, truth=None, period_s=60):
        self.scenario, self.truth, self.hours = scenario, truth or scenario, period_s / 3600
        self.clock = SteppedClock(scenario.horizon.start - timedelta(seconds=period_s / 2))
        self.plants = {}
        for home in self.truth.households:
            self.plants[home.id] = Meter(self, home)
            self.plants |= {home.column(d): Plant(self, d) for d in home.devices}
        self.controls = {
            agent: self._gateway(folder / agent, homes, period_s)
            for agent, homes in homes_by_agent(scenario).items()
        }
        self.log, self._fleet = defaultdict(list), None

    @property
    def slot(self):
        horizon = self.truth.horizon
        return int(np.clip(horizon.position_of(self.clock.now()), 0, horizon.slots - 1))

    def live(self, plan=None, every_slots=1):
        """`plan(horizon)` is called before every so many slots. By default the fleet plans."""
        asyncio.run(self._live(plan or self.plan, every_slots))
        return {name: np.array(values) for name, values in self.log.items()}

    def plan(self, horizon):
        """In `bus` or `cluster` mode."""
        seen = {h.id: h for control in self.controls.values() for h in control.households(horizon)}
        homes = tuple(seen[home.id] for home in self.scenario.households)
        self._fleet = self._fleet or Fleet(self.scenario)
        self._fleet.plan(replace(self.scenario, horizon=horizon, households=homes), warm=True)
        self.commit({agent: site.plan for agent, site in self._fleet.sites.items()})

    def commit(self, plans):
        for agent, plan in plans.items():
            self.controls[agent].apply(plan)

    async def _live(self, plan, every_slots):
        horizon = self.scenario.horizon
        self.clock.hold()
        async with contextlib.AsyncExitStack() as stack:
            for control in self.controls.values():
                await stack.enter_async_context(control)
                stack.callback(asyncio.create_task(control.run()).cancel)
            await asyncio.sleep(0.001)
            for slot in range(horizon.slots):
                if slot % every_slots == 0:
                    plan(replace(horizon, start=horizon.time_of(slot)))
                for _ in range(round(horizon.step_hours / self.hours)):
                    await self.clock.sleep(3600 * self.hours)
                    self._measure()

    def _measure(self):
        for name, plant in self.plants.items():
            self.log[f"{name} measured_kw"].append(plant.power_kw)
            plant.advance()
            self.log[f"{name} stored_kwh"].append(plant.stored_kwh)

    def _gateway(self, folder, homes, period_s):
        horizon, mode = self.scenario.horizon, self.scenario.aggregation
        columns = Columns(horizon)
        config = {"households": [household_mapping(home, columns) for home in homes]}
        config["control"] = {"period_seconds": period_s, "revert_seconds": 3 * period_s}
        config["control"]["meter_share"] = 1
        folder.mkdir(parents=True)
        if columns:
            config["profiles"] = "profiles.csv"
            (folder / "profiles.csv").write_text(columns.csv())
        (folder / "config.yaml").write_text(yaml_text(config))
        top = Section.load(folder / "config.yaml")
        site = read_site(top, mode, horizon.start.tzinfo, horizon.start)
        top.finish()
        kinds = {h.id: Kind.METER for h in homes if h.devices or mode is not Aggregation.DER}
        kinds |= {h.column(d): _KINDS[type(d)] for h in homes for d in h.devices}
        hookups = {n: Hookup(kind, lambda _, n=n: self.plants[n]) for n, kind in kinds.items()}
        return SiteControl(replace(site, hookups=hookups), self.clock, folder)
