"""What a home aims for at this moment: under a plan, or under its fallback envelope. No I/O."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

import numpy as np

from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.cars import Draw, Stay
from edge_agent.control.charger import Charger
from edge_agent.control.guard import Guard
from edge_agent.control.meter_tracking import Band, Panel, Store
from edge_agent.control.snapshot import Health, Mode
from edge_agent.control.starting import with_margins
from edge_agent.control.stored_value import Slot, StoredValue
from hushgrid_core.model.household import Battery, Car, Pv
from hushgrid_core.model.schedule import Envelope

_NO_WIDTH_KW = 1e-6


@dataclass(repr=False)
class Devices:
    """Those that are steered now, by name. A `visitor` is a car that the plan does not know of."""

    panels: dict[str, Panel] = field(default_factory=dict)
    stores: dict[str, Store] = field(default_factory=dict)
    cars: dict[str, Draw] = field(default_factory=dict)
    visitors: set[str] = field(default_factory=set)

    @property
    def net_kw(self) -> float:
        drawn_kw = sum(each.power_kw for each in (*self.stores.values(), *self.cars.values()))
        return drawn_kw - sum(panel.power_kw for panel in self.panels.values())

    def add_visitor(self, guard: Charger) -> None:
        """It charges at once, as it would by itself."""
        power_kw = guard.power_kw or 0.0
        if guard.resting:
            self.cars[guard.name] = Draw(0.0, power_kw, 0.0, 0.0)
        elif power_kw > 0 or guard.held:
            low_kw, high_kw = guard.range_kw()
            self.cars[guard.name] = Draw(high_kw, power_kw, low_kw, high_kw, guard.least_kw)
            self.visitors.add(guard.name)


def _panel(guard: Guard, planned_kw: float, forecast_kw: float, rated_kw: float) -> Panel:
    by_meter = guard.nameplate is not None and guard.nameplate.holds_meter
    return Panel(planned_kw, guard.power_kw or 0.0, forecast_kw, rated_kw, guard.held, by_meter)


class Fallback:
    """With no plan there are no prices to go by, so batteries serve the home's own load."""

    mode, planned_kw, rigid = Mode.FALLBACK, None, False

    def __init__(self, envelope: Band, guards: Mapping[str, Guard]) -> None:
        self.envelope = self.band = envelope
        self._guards = guards

    def devices(self, now: datetime, metered: bool, backing_off: bool) -> Devices:
        devices = Devices()
        for name, guard in self._guards.items():
            if guard.health is not Health.OK:
                continue
            power_kw = guard.power_kw or 0.0
            if isinstance(guard.device, Pv):
                devices.panels[name] = _panel(guard, 0.0, 0.0, guard.device.rated_kw)
            elif isinstance(guard, Charger):
                devices.add_visitor(guard)
            elif metered:
                devices.stores[name] = Store(0.0, power_kw, *guard.range_kw())
        return devices

    def unmetered_kw(self, devices: Devices) -> float:
        return 0.0

    def steer(self, store: Store, load_kw: float, sun_kw: float, now: datetime) -> Store | None:
        return replace(store, wanted_kw=store.within(sun_kw - load_kw))


class Course:
    """One home's way through one plan, of which `slot` is the present one.

    A device's own agent knows the plan for the meter only if the household's agent tells it.
    """

    def __init__(self, home_id: str, active_plan: ActivePlan, guards: Mapping[str, Guard]) -> None:
        plan, self.active_plan = active_plan.plan, active_plan
        self._home = next(home for home in active_plan.outlook.households if home.id == home_id)
        self._guards = {name: guard for name, guard in guards.items() if name in plan.power_kw}
        self._net_kw = (plan.meter_kw or plan.net_kw).get(home_id, np.zeros(plan.horizon.slots))
        self._envelopes = plan.envelopes.get(home_id, Envelope(self._net_kw, self._net_kw))
        self._stays: dict[str, Stay] = {}
        self._value: StoredValue | None = None
        self.slot = 0

    @property
    def planned_kw(self) -> float:
        return float(self._net_kw[self.slot])

    @property
    def envelope(self) -> Band:
        return self._envelope(self.slot)

    @property
    def rigid(self) -> bool:
        """An envelope of no width leaves nothing to choose."""
        return self.envelope.high_kw - self.envelope.low_kw < _NO_WIDTH_KW

    @property
    def mode(self) -> Mode:
        return Mode.TARIFF if self._home.tariff and not self.rigid else Mode.SCHEDULE

    @property
    def band(self) -> Band:
        return self._slot(self.slot, 0.0, 0.0).band

    def devices(self, now: datetime, metered: bool, backing_off: bool) -> Devices:
        devices, plan, slot = Devices(), self.active_plan, self.slot
        for name, guard in self._guards.items():
            if guard.health is not Health.OK:
                continue
            device, planned_kw = plan.device(name), plan.power_kw(name, slot)
            power_kw = guard.power_kw or 0.0
            if isinstance(device, Battery):
                devices.stores[name] = Store(planned_kw, power_kw, *guard.range_kw())
            elif isinstance(device, Car):
                assert isinstance(guard, Charger)
                self._add_car(devices, guard, device, now, self.rigid and not backing_off)
            elif name not in plan.outlook.free or not plan.outlook.free[name][slot]:
                forecast_kw = float(device.forecast_kw[slot])
                devices.panels[name] = _panel(guard, planned_kw, forecast_kw, device.rated_kw)
        return devices

    def unmetered_kw(self, devices: Devices) -> float:
        """What the home draws besides these devices, if all is as planned."""
        batteries = (name for name, g in self._guards.items() if isinstance(g.device, Battery))
        drawn_kw = sum(self.active_plan.power_kw(n, self.slot) for n in (*batteries, *devices.cars))
        return self.planned_kw - drawn_kw + sum(p.planned_kw for p in devices.panels.values())

    def steer(self, store: Store, load_kw: float, sun_kw: float, now: datetime) -> Store | None:
        """All batteries as one, run for the tariff. None if they keep to their schedule."""
        if self.mode is not Mode.TARIFF:
            return None
        horizon, batteries = self.active_plan.plan.horizon, list(self._batteries())
        # Over less time than a command lasts, a coarse state of charge would make it jump.
        hours = (self.slot + 1 - horizon.position_of(now)) * horizon.step_hours
        hours = max(hours, *(guard.lasting_hours for guard, _ in batteries))
        self._value = self._value or self._stored_value()
        stored_kwh = sum(battery.initial_kwh for _, battery in batteries)
        slot = self._slot(self.slot, load_kw, sun_kw)
        best = self._value.steer(store, stored_kwh, self.slot, slot, hours)
        alone = len(batteries) == 1 and not self.active_plan.plan.meter_kw
        if not (alone and (thrift := batteries[0][0].thrift)):
            return best
        losses_kw = partial(self._value.losses_kw, best, stored_kwh, self.slot, slot, hours)
        return thrift.steer(best, store.within(sun_kw - load_kw), losses_kw, now.timestamp())

    def _add_car(
        self, devices: Devices, guard: Charger, car: Car, now: datetime, rigid: bool
    ) -> None:
        name = guard.name
        if not car.arrive <= now < car.depart:
            if not rigid:
                devices.add_visitor(guard)
            return
        if name not in self._stays:
            self._stays[name] = Stay(car, guard, self.active_plan, now)
        devices.cars[name] = self._stays[name].draw(self.slot, now, rigid)

    def _batteries(self) -> Iterator[tuple[Guard, Battery]]:
        """As measured. One that takes no commands counts as the planner saw it."""
        for name, guard in self._guards.items():
            if guard.health is Health.OK and (measured := guard.battery()):
                yield guard, with_margins(measured, guard.lasting_hours)
            elif isinstance(planned := self.active_plan.device(name), Battery):
                yield guard, planned

    def _stored_value(self) -> StoredValue:
        batteries = [battery for _, battery in self._batteries()]
        return StoredValue(batteries, self._slots(), self.active_plan.plan.horizon.step_hours)

    def _slots(self) -> list[Slot]:
        plan, batteries = self.active_plan.plan, list(self._batteries())
        panels = {n: pv for pv in self._home.pv if (n := self._home.column(pv)) in self._guards}
        sun_kw = sum((pv.forecast_kw for pv in panels.values()), np.zeros(plan.horizon.slots))
        load_kw = self._net_kw + sum(plan.power_kw[name] for name in panels)
        load_kw -= sum(plan.power_kw[guard.name] for guard, _ in batteries)
        return [self._slot(k, *kw) for k, kw in enumerate(zip(load_kw, sun_kw, strict=True))]

    def _envelope(self, slot: int) -> Band:
        return Band(*(float(kw[slot]) for kw in self._envelopes))

    def _slot(self, slot: int, load_kw: float, sun_kw: float) -> Slot:
        if self.active_plan.plan.meter_kw and load_kw < 0:
            load_kw, sun_kw = 0.0, sun_kw - load_kw  # another agent's panels, which it can curtail
        tariff = self._home.tariff
        prices = (tariff.import_per_kwh[slot], tariff.export_per_kwh[slot]) if tariff else (0, 0)
        return Slot(load_kw, sun_kw, self._envelope(slot), *map(float, prices))


Aim = Course | Fallback
