"""One period of one household's loop: read, remember, decide, command."""

import asyncio
import math
from dataclasses import replace
from datetime import datetime

from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.aims import Aim, Fallback
from edge_agent.control.charger import Charger, guard_for
from edge_agent.control.config import SiteConfig
from edge_agent.control.handover import Handover
from edge_agent.control.history import History
from edge_agent.control.inverter import InverterGuard
from edge_agent.control.law import Law, Orders
from edge_agent.control.meter_tracking import Band, Panel
from edge_agent.control.nowcast import Nowcast
from edge_agent.control.own_course import OwnCourse
from edge_agent.control.sensor import Sensor
from edge_agent.control.slot_means import SlotMeans
from edge_agent.control.snapshot import Health, HomeSnapshot, Mode
from edge_agent.control.summary import Prospect
from edge_agent.control.voltage import VoltageWatch
from edge_agent.control.wishes import Wishes
from edge_agent.devices.driver import Context, Kind
from hushgrid_core.model.household import Battery, Device, Household, Pv

_METER_OVER_RATING = 3  # a reading beyond this many times the connection's rating is faulty


class Home:
    def __init__(
        self,
        household: Household,
        config: SiteConfig,
        context: Context,
        history: History,
        nowcast: Nowcast,
        wishes: Wishes,
    ) -> None:
        self.id, self._wishes = household.id, wishes
        self._household, self._history, self._nowcast = household, history, nowcast
        self._settings, self._own_agents = config.settings, config.own_agents
        hookups = config.hookups
        self.guards = {
            name: guard_for(device)(name, device, hookups[name], config.settings, context)
            for device in household.devices
            if (name := household.column(device)) in hookups
        }
        largest_kw = _METER_OVER_RATING * household.connection_kw
        self._meter = (
            Sensor(f"{self.id}'s meter", hookups[self.id], config.settings, context, largest_kw)
            if self.id in hookups
            else None
        )
        self.sensors: list[Sensor] = [*self.guards.values(), *filter(None, [self._meter])]
        self.voltage = VoltageWatch(self.id, household.rating_kw, config.settings)
        self.metered = SlotMeans(config.settings.period_s)
        self._fallback: Fallback | None = None
        self._law: Law | None = None
        self._step: tuple[ActivePlan, int] | None = None
        self._handover = Handover(self.guards, config.settings)
        self._polled_s = self._hurried_s = -math.inf

    @property
    def _meter_kw(self) -> float | None:
        return self._meter.power_kw if self._meter else None

    @property
    def capped(self) -> bool:
        """Whether its inverter curtails of its own accord."""
        return self._handover.hides_sun(self._meter_kw)

    @property
    def batteries(self) -> list[Battery]:
        """Those that have a driver, as measured if they answer."""
        found = (guard.battery() or guard.device for guard in self.guards.values())
        return [device for device in found if isinstance(device, Battery)]

    def hold_fallback(self, envelope: Band | None) -> None:
        if envelope != (self._fallback and self._fallback.envelope):
            self._fallback = Fallback(envelope, self.guards) if envelope and self.guards else None

    async def poll(self) -> None:
        await asyncio.gather(*(sensor.poll() for sensor in self.sensors))

    async def act(self, active_plan: ActivePlan | None, now: datetime) -> None:
        """With no plan for this moment and no fallback envelope, every device is released."""
        if self._step and self._meter_kw is not None:  # it shows the period that has just ended
            self.metered.add(self._step[0].plan.horizon, self._step[1], self._meter_kw)
        slot = active_plan.slot_at(now) if active_plan else None
        step = (active_plan, slot) if active_plan and slot is not None else None
        new_step, self._step = step != self._step, step
        self._remember(now)
        aim = self._aim(active_plan, now)
        orders, now_s = self._decide(aim, now, new_step), now.timestamp()
        orders = self._handover.applied_to(orders, now_s, at_once=new_step)
        exactly = new_step or bool(aim and self._must_hurry(aim, now_s))
        # Batteries first: on a hybrid, the panels' limit depends on the battery's power.
        for guard in sorted(self.guards.values(), key=lambda guard: guard.kind is Kind.PV):
            if guard.name in orders.export_limits:
                limit_kw = orders.export_limits[guard.name]
                await guard.limit_export(limit_kw, orders.powers.get(guard.name))
            else:
                await guard.steer(orders.powers.get(guard.name), exactly=exactly)
            if isinstance(guard, InverterGuard):
                column = self._household.kvar_column(guard.device)
                kvar = step[0].kvar(column, step[1]) if step else None
                await guard.steer_kvar(kvar, exactly=new_step)

    def snapshot(self, active_plan: ActivePlan | None, now: datetime) -> HomeSnapshot:
        meter_kw, devices = self._meter_kw, tuple(sensor.snapshot() for sensor in self.sensors)
        if (aim := self._aim(active_plan, now)) is None:
            return HomeSnapshot(self.id, None, meter_kw, devices)
        if not self._bounds_the_meter(aim):
            return HomeSnapshot(self.id, None, meter_kw, devices, Mode.SCHEDULE)
        low_kw, high_kw = (kw if math.isfinite(kw) else None for kw in aim.envelope)
        mode = Mode.SCHEDULE if aim.mode is Mode.TARIFF and meter_kw is None else aim.mode
        return HomeSnapshot(self.id, aim.planned_kw, meter_kw, devices, mode, low_kw, high_kw)

    def prospect(self, active_plan: ActivePlan | None, now: datetime) -> Prospect | None:
        """From this slot on. A battery that has no driver is taken to follow its schedule."""
        course, batteries = self._aim(active_plan, now), self._household.batteries
        if not (isinstance(course, OwnCourse) and batteries):
            return None
        plan, horizon = course.active_plan, course.active_plan.plan.horizon
        metered = self._meter_kw is not None and self._bounds_the_meter(course)
        stored_kwh = course.stored_ahead_kwh(metered)
        for name in map(self._household.column, batteries):
            if name in self.guards and self.guards[name].health is not Health.OK:
                return None
            if name not in self.guards and isinstance(battery := plan.device(name), Battery):
                stored_kwh += battery.stored_kwh(plan.plan.power_kw[name], horizon)[course.slot :]
        start = horizon.time_of(course.slot).astimezone(now.tzinfo)
        return Prospect(replace(horizon, start=start, slots=len(stored_kwh)), stored_kwh)

    def _aim(self, active_plan: ActivePlan | None, now: datetime) -> Aim | None:
        if active_plan is None or (slot := active_plan.slot_at(now)) is None:
            return self._fallback
        if active_plan.leaves_out(self.id):
            return self._fallback
        course = self._law.aim if self._law else None
        if not (isinstance(course, OwnCourse) and course.active_plan is active_plan):
            course = OwnCourse(self.id, active_plan, self.guards, self._wishes, now)
        course.slot, course.now = slot, now
        return course

    def _bounds_the_meter(self, aim: Aim) -> bool:
        if isinstance(aim, Fallback):
            return True
        return self.id in aim.active_plan.plan.at_meters(self._own_agents)

    def _decide(self, aim: Aim | None, now: datetime, new_step: bool) -> Orders:
        if aim is None:
            self._law = None
            self.voltage.rest()
            return Orders()
        if self._law is None or self._law.aim is not aim:
            self._law = Law(aim, self._settings, self._own_agents, self.voltage)
        meter_kw = self._meter_kw if self._bounds_the_meter(aim) else None
        # At a new slot other agents' devices are about to move, which the meter does not show yet.
        current = self._readings_are_current() and not (new_step and self._own_agents)
        readings = filter(None, (guard.reading for guard in self.guards.values()))
        self.voltage.measured_v = [volts for reading in readings for volts in reading.voltages_v]
        return self._law.orders(now, meter_kw, current, self._handover.hides_sun(meter_kw))

    def _must_hurry(self, aim: Aim, now_s: float) -> bool:
        """Once in a settling time, a way back into envelope or band waits for no budget."""
        meter_kw, settings = self._meter_kw, self._settings
        outside = self.voltage.pressing
        if meter_kw is not None and not aim.rigid and self._bounds_the_meter(aim):
            outside |= abs(meter_kw - aim.envelope.within(meter_kw)) > settings.deadband_kw
        if not outside or 0 <= now_s - self._hurried_s < settings.settle_s:
            return False
        self._hurried_s = now_s
        return True

    def _readings_are_current(self) -> bool:
        """Correcting again from readings older than the last correction would overshoot."""
        changed_s = max((guard.changed_s for guard in self.guards.values()), default=-math.inf)
        return all(sensor.taken_s > changed_s for sensor in self.sensors if sensor.reading)

    def _remember(self, now: datetime) -> None:
        now_s = now.timestamp()
        since_s, self._polled_s = now_s - self._polled_s, now_s
        seconds = since_s if 0 < since_s < self._settings.revert_s else self._settings.period_s
        load_kw = None if self._own_agents else self._meter_kw
        for device in self._household.devices:
            name = self._household.column(device)
            power_kw = self._power_kw(name, device)
            if load_kw is not None and power_kw is not None:
                load_kw += power_kw if isinstance(device, Pv) else -power_kw
            else:
                load_kw = None
            guard = self.guards.get(name)
            if guard and guard.kind is not Kind.BATTERY and (kw := guard.power_kw) is not None:
                if isinstance(device, Pv):
                    shown_kw, kw = kw, self._sun_kw(name, device, kw)
                    self._nowcast.see(name, now, max(kw, 0.0), shown_kw)
                elif isinstance(guard, Charger):
                    kw = guard.drawn_kw
                self._history.record(name, now_s, max(kw, 0.0), seconds)
        if load_kw is not None:
            self._history.record(self.id, now_s, load_kw, seconds)
            self._nowcast.see(self.id, now, load_kw)

    def _power_kw(self, name: str, device: Device) -> float | None:
        """Measured if possible. Panels that are silent while no sun is expected give nothing."""
        planned_kw = self._step[0].power_kw(name, self._step[1]) if self._step else 0.0
        if name not in self.guards:
            return planned_kw
        power_kw = self.guards[name].power_kw
        return 0.0 if power_kw is None and isinstance(device, Pv) and planned_kw <= 0 else power_kw

    def _sun_kw(self, name: str, pv: Pv, power_kw: float) -> float:
        planned_kw = self._step[0].outlook.series_kw[name][self._step[1]] if self._step else 0.0
        held = self.guards[name].held or self.capped
        return Panel(0.0, power_kw, float(planned_kw), pv.rated_kw, held).sun_kw
