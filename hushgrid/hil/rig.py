"""Lives through a trial: plan, wait a period, measure, break or mend, and plan again."""

import asyncio
import contextlib
import logging
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from hushgrid import extras
from hushgrid.ac import require_ac
from hushgrid.hil.clock import SteppedClock
from hushgrid.hil.faults import Faults
from hushgrid.hil.fleet import EmulatedFleet
from hushgrid.hil.outcome import Outcome, judge, outcome_tables
from hushgrid.hil.trace import Charging, Trace
from hushgrid.hil.trial import Script, Trial
from hushgrid.hil.world import World
from hushgrid.report.loop import loop_page
from hushgrid.results import prepare_folder, write_results
from hushgrid_core.arrays import Floats
from hushgrid_core.errors import Problem
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.service.clock import Clock, FastClock
from hushgrid_core.transport.sockets import allow_many_sockets

LOG_FILE = "services.log"

_REAL_LEAD_S = 10.0  # at real speed, time goes on while a plan is made


def run_trial(
    scenario: Scenario,
    trial: Trial,
    out: Path,
    on_plan: Callable[[dict[str, Any]], None] = lambda _: None,
    on_warning: Callable[[Problem], None] = lambda _: None,
) -> Outcome:
    """Run the trial, write its results into `out`, and return them."""
    began_s, script = time.monotonic(), Script(scenario, trial)
    for warning in script.truth.warnings:
        on_warning(warning)
    require_ac()
    if script.chargers:
        extras.require("ocpp", "ocpp", "an emulated charger")
    prepare_folder(out)
    allow_many_sockets()
    with tempfile.TemporaryDirectory(prefix="hushgrid-hil-") as folder:
        trace = asyncio.run(_live_through(script, Path(folder), out, on_plan))
    outcome = judge(script, trace, time.monotonic() - began_s)
    write_results(out, outcome_tables(outcome), outcome.summary, loop_page(outcome))
    return outcome


async def _live_through(
    script: Script, folder: Path, out: Path, on_plan: Callable[[dict[str, Any]], None]
) -> Trace:
    clock: Clock
    if script.real:
        clock = FastClock(script.start, time.time() + _REAL_LEAD_S, 1.0)
    else:
        clock = SteppedClock(script.start - timedelta(seconds=script.period_s / 2))
        clock.hold()
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(_logging_to(out / LOG_FILE, clock, script))
        world = World(script, clock)
        await world.open(stack)
        fleet = EmulatedFleet(script, world, clock, folder)
        await fleet.open(stack)
        return await _Rig(script, clock, world, fleet, on_plan).run()


class _Rig:
    """Agents act at the start of each period, and the rig measures in its middle."""

    def __init__(
        self,
        script: Script,
        clock: Clock,
        world: World,
        fleet: EmulatedFleet,
        on_plan: Callable[[dict[str, Any]], None],
    ) -> None:
        self._script, self._clock, self._world, self._fleet = script, clock, world, fleet
        self._horizon, self._on_plan = script.scenario.horizon, on_plan
        self._faults = Faults(script, world, fleet)
        self._trace = Trace()
        self._planned_kw: dict[str, dict[str, Floats]] = {}  # by name, then by agent
        self._commanded = script.start
        self._faulted = False

    async def run(self) -> Trace:
        script, horizon = self._script, self._horizon
        period = timedelta(seconds=script.period_s)
        planned_slot, news = script.first_slot, False
        self._trace.initial_kwh = {
            home.column(battery): self._world.stored_kwh(home.column(battery), battery)
            for home in script.scenario.households
            for battery in home.batteries
        }
        await self._faults.begin()
        await self._plan(planned_slot)
        for number in range(script.periods):
            due = script.start + (number + 0.5) * period
            if self._clock.now() < due + period / 2:
                await self._clock.sleep((due - self._clock.now()).total_seconds())
                self._measure(due)
                self._world.feed_back()
            await self._fleet.check()
            news |= await self._faults.update(self._clock.now())
            self._faulted |= self._faults.beyond_control
            slot = math.floor(horizon.position_of(due + period))
            begins = slot > horizon.position_of(due) and number + 1 < script.periods
            if begins and (news or slot - planned_slot >= script.replan_slots):
                planned_slot, news = slot, False
                await self._plan(slot)
        self._faults.finish(self._clock.now())
        self._trace.reversions = self._faults.reversions
        self._note_battery_ranges()
        if script.chargers:  # a car may charge up to the last moment
            await self._clock.sleep((script.end - self._clock.now()).total_seconds())
        self._trace.chargings = list(self._chargings())
        hybrids = self._world.hybrids
        self._trace.stored_writes = {h: hybrids[h].unit.stored_writes for h in script.makers}
        return self._trace

    async def _plan(self, slot: int) -> None:
        horizon = replace(self._horizon, start=self._horizon.time_of(slot))
        began_s, could_plan = time.monotonic(), self._fleet.can_plan
        summary = await self._fleet.plan(horizon)
        entry = {
            "start": horizon.start.isoformat(),
            **{key: summary.get(key) for key in ("status", "rounds", "absent")},
            "enough_clouds": could_plan,
            "missed": self._fleet.missed(summary),
            "seconds": round(time.monotonic() - began_s, 2),
        }
        self._trace.plans.append(entry)
        self._on_plan(entry)
        self._commanded = self._clock.now()
        if summary["status"] != "failed":
            self._faulted = self._faults.beyond_control
        for agent, plan in self._fleet.plans().items():
            first = round(self._horizon.position_of(plan.horizon.start))
            no_kvar = {f"{name} kvar": np.zeros(horizon.slots) for name in plan.power_kw}
            for name, power_kw in {**plan.net_kw, **plan.power_kw, **no_kvar, **plan.kvar}.items():
                parts = self._planned_kw.setdefault(name, {})
                planned_kw = parts.setdefault(agent, np.full(horizon.slots, np.nan))
                planned_kw[first:] = power_kw[: horizon.slots - first]
                if name in self._world.cars_kw:
                    self._world.cars_kw[name][slot:] = planned_kw[slot:]

    def _measure(self, moment: datetime) -> None:
        trace, world = self._trace, self._world
        slot = math.floor(self._horizon.position_of(moment))
        calm = moment - max(self._horizon.time_of(slot), self._commanded)
        trace.times.append(moment.astimezone(self._horizon.start.tzinfo))
        trace.settled.append(calm.total_seconds() >= self._script.trial.settle_seconds)
        trace.faulted.append(self._faulted)
        trace.background_kw.append(world.background_kw())
        envelopes = self._fleet.envelopes()
        for home in self._script.scenario.households:
            trace.load_kw[home.id].append(world.load_kw(home))
            trace.sun_kw[home.id].append(sum(world.sun_kw(home.column(pv)) for pv in home.pv))
            if home.devices:
                min_kw, max_kw = envelopes.get(home.id, (math.nan, math.nan))
                trace.min_kw[home.id].append(min_kw)
                trace.max_kw[home.id].append(max_kw)
            trace.uncontrolled_kw[home.id].append(world.uncontrolled_kw(home))
            measured_kw = {name: world.power_kw(name) for name in map(home.column, home.devices)}
            for name, power_kw in {home.id: world.net_kw(home), **measured_kw}.items():
                parts = [float(kw[slot]) for kw in self._planned_kw.get(name, {}).values()]
                trace.planned_kw[name].append(sum(parts) if parts else math.nan)
                trace.measured_kw[name].append(power_kw)
            for device in filter(lambda device: device.kva, home.devices):
                name, plans = (
                    home.column(device),
                    self._planned_kw.get(home.kvar_column(device), {}),
                )
                trace.planned_kvar[name].append(sum(float(kvar[slot]) for kvar in plans.values()))
                trace.measured_kvar[name].append(world.kvar(name))
            for battery in home.batteries:
                name = home.column(battery)
                trace.stored_kwh[name].append(world.stored_kwh(name, battery))

    def _chargings(self) -> Iterator[Charging]:
        """A need that full power could not meet is not held against the gateway."""
        script = self._script
        for home in script.scenario.households:
            for car in home.cars:
                if garage := self._world.garages.get(name := home.column(car)):
                    stay = car.depart - max(car.arrive, script.start)
                    due_kwh = min(car.need_kwh, car.charge_kw * max(stay / timedelta(hours=1), 0))
                    charge = garage.charger.measure()
                    due_kwh *= car.depart <= script.end
                    yield Charging(name, due_kwh, charge.delivered_kwh, charge.starts)

    def _note_battery_ranges(self) -> None:
        """An emulator's own protection would hide an overrun, so what it refused counts too."""
        for home in self._script.scenario.households:
            for battery in home.batteries:
                name = home.column(battery)
                seen_kwh = [kwh for kwh in self._trace.stored_kwh[name] if not math.isnan(kwh)]
                refused_kwh = 0.0
                if name in self._world.inverters:
                    truth = self._world.inverters[name].measure()
                    seen_kwh, refused_kwh = [*seen_kwh, truth.lowest_kwh], truth.refused_kwh
                if seen_kwh:
                    below_kwh = min(battery.min_kwh, seen_kwh[0]) - min(seen_kwh)
                    self._trace.beyond_range_kwh[name] = max(below_kwh, refused_kwh)


@contextlib.contextmanager
def _logging_to(path: Path, clock: Clock, script: Script) -> Iterator[None]:
    """The services' warnings, stamped with the scenario's time."""

    def stamp(record: logging.LogRecord) -> bool:
        record.shown = clock.now().astimezone(script.scenario.horizon.start.tzinfo).isoformat()
        return True

    handler = logging.FileHandler(path, "w", encoding="utf-8")
    handler.addFilter(stamp)
    handler.setFormatter(logging.Formatter("%(shown)s %(name)s: %(message)s"))
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        handler.close()
