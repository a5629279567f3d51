"""Turns each period's readings into a line of the home's accounts. No I/O."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from edge_agent.accounts.book import Line
from edge_agent.accounts.statement import Cause
from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.guard import Guard
from edge_agent.control.settings import Settings
from edge_agent.control.snapshot import HomeSnapshot, Mode
from edge_agent.devices.driver import Kind
from hushgrid_core.model.household import Car, Household, Pv

_SKY_MEMORY_HOURS = 0.25
_TWILIGHT = 0.05  # of rated power. With less sun than this, a ratio says little


@dataclass(frozen=True, repr=False)
class Moment:
    """`expected` has one slot, the present one. `capped` panels are curtailed by their inverter."""

    now: datetime
    home: HomeSnapshot
    expected: Household
    active_plan: ActivePlan | None
    price_is_known: bool
    capped: bool
    backing_off: bool


class Bookkeeper:
    """With `own_agents`, other agents' devices count as a part of the load."""

    def __init__(self, guards: Mapping[str, Guard], settings: Settings, own_agents: bool) -> None:
        self._guards, self._settings, self._own_agents = guards, settings, own_agents
        self._seen_s = -math.inf
        self._skies: dict[str, tuple[float, float]] = {}  # free panels' power, and its forecast

    def line(self, moment: Moment) -> Line | None:
        """None while the home's net power is unknown."""
        now_s, home, settings = moment.now.timestamp(), moment.expected, self._settings
        since_s, self._seen_s = now_s - self._seen_s, now_s
        seconds = since_s if 0 < since_s < settings.revert_s else settings.period_s
        if (net_kw := self._net_kw(moment)) is None:
            return None
        hours = seconds / 3600
        line = Line(now_s - seconds / 2, hours=hours)
        line.import_kwh, line.export_kwh = hours * max(net_kw, 0.0), hours * max(-net_kw, 0.0)
        if home.tariff:
            line.import_per_kwh = float(home.tariff.import_per_kwh[0])
            line.export_per_kwh = float(home.tariff.export_per_kwh[0])
        if not (home.tariff and moment.price_is_known and moment.home.meter_kw is not None):
            line.guessed_hours = hours
        batteries = [guard for guard in self._guards.values() if guard.kind is Kind.BATTERY]
        if all(measured := [guard.battery() for guard in batteries]) and batteries:
            line.battery_hours = hours
            line.battery_kwh = hours * sum(guard.power_kw or 0.0 for guard in batteries)
            line.stored_kwh = sum(battery.initial_kwh for battery in filter(None, measured))
        for car in home.cars:
            self._add_car(line, home.column(car), car, moment.now)
        lost_kw = sum(self._curtailed_kw(home.column(pv), pv, moment, hours) for pv in home.pv)
        setattr(line, _cause(moment, line), hours * lost_kw)
        return line

    def _net_kw(self, moment: Moment) -> float | None:
        """A home that has no meter is taken to have its forecast load."""
        home, plan = moment.expected, moment.active_plan
        if self._own_agents or any(device.kind is Kind.METER for device in moment.home.devices):
            return moment.home.meter_kw
        net_kw, slot = float(home.load_kw[0]), plan.slot_at(moment.now) if plan else None
        for device in home.devices:
            if guard := self._guards.get(name := home.column(device)):
                net_kw += device.sign * (guard.power_kw or 0.0)
            elif plan and slot is not None:
                net_kw += device.sign * plan.power_kw(name, slot)
        return net_kw

    def _add_car(self, line: Line, name: str, car: Car, now: datetime) -> None:
        if (guard := self._guards.get(name)) is None:
            return
        power_kw, here = max(guard.power_kw or 0.0, 0.0), guard.plugged_in
        if here is None:
            here = car.arrive <= now < car.depart
        line.car_kwh += line.hours * power_kw
        line.car_room_kwh += line.hours * max(power_kw, guard.range_kw()[1] * here)

    def _curtailed_kw(self, name: str, pv: Pv, moment: Moment, hours: float) -> float:
        """Held panels hide the sun. It is taken to stand to its forecast as when they were free."""
        guard = self._guards.get(name)
        if guard is None or guard.power_kw is None or self._settings.dry_run:
            return 0.0
        power_kw, forecast_kw = max(guard.power_kw, 0.0), float(pv.forecast_kw[0])
        if not (guard.held or moment.capped):
            free_kw, due_kw = self._skies.get(name, (power_kw, forecast_kw))
            kept = math.exp(-hours / _SKY_MEMORY_HOURS)
            self._skies[name] = (
                power_kw + kept * (free_kw - power_kw),
                forecast_kw + kept * (due_kw - forecast_kw),
            )
            return 0.0
        free_kw, due_kw = self._skies.get(name, (0.0, 0.0))
        faint_kw = _TWILIGHT * pv.rated_kw or 1.0
        sun_kw = (forecast_kw + faint_kw) * (free_kw + faint_kw) / (due_kw + faint_kw) - faint_kw
        return max(min(sun_kw, guard.range_kw()[1]) - power_kw, 0.0)


def _cause(moment: Moment, line: Line) -> Cause:
    home = moment.home
    if moment.backing_off:
        return Cause.VOLTAGE
    if home.mode is Mode.FALLBACK:
        return Cause.FALLBACK
    unpaid = min(line.import_per_kwh, line.export_per_kwh) < 0
    return Cause.PRICE if unpaid and home.mode is not Mode.OWN else Cause.ENVELOPE
