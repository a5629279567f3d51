"""A plan's course as the owner's wishes bend it, always within the plan's envelope. No I/O."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.aims import Course, Devices
from edge_agent.control.cars import Draw
from edge_agent.control.charger import DWELL_S, Charger
from edge_agent.control.guard import Guard
from edge_agent.control.meter_tracking import Band, Store
from edge_agent.control.snapshot import Mode
from edge_agent.control.wishes import Wishes
from hushgrid_core.arrays import Floats

_FULL_KWH = 0.01


class OwnCourse(Course):
    """An envelope of no width leaves no room for a wish. Keep `now` up to date, like `slot`."""

    def __init__(
        self,
        home_id: str,
        active_plan: ActivePlan,
        guards: Mapping[str, Guard],
        wishes: Wishes,
        now: datetime,
    ) -> None:
        super().__init__(home_id, active_plan, guards)
        self.now, self._wishes = now, wishes
        self._hurried: set[str] = set()

    @property
    def mode(self) -> Mode:
        own = self._wishes.own_until(self._home.id, self.now) and not self.rigid
        return Mode.OWN if own else super().mode

    @property
    def band(self) -> Band:
        return self.envelope if self.mode is Mode.OWN else super().band

    def devices(self, now: datetime, metered: bool, backing_off: bool) -> Devices:
        devices = super().devices(now, metered, backing_off)
        for name in list(devices.cars) if not self.rigid else ():
            guard = self._guards[name]
            assert isinstance(guard, Charger)
            if (high_kw := self._wished_kw(guard, now)) is not None:
                high_kw *= not guard.resting
                devices.cars[name] = Draw(
                    high_kw, guard.power_kw or 0.0, 0, high_kw, guard.least_kw
                )
                devices.visitors.discard(name)
                self._stays.pop(name, None)
        return devices

    def steer(self, store: Store, load_kw: float, sun_kw: float, now: datetime) -> Store | None:
        if self.mode is Mode.OWN:
            return replace(store, wanted_kw=store.within(sun_kw - load_kw))
        return super().steer(store, load_kw, sun_kw, now)

    def stored_ahead_kwh(self, metered: bool) -> Floats:
        """In the batteries that have a driver, at the end of this slot and of each after it.

        They need not keep to the schedule, so this runs their rule ahead, on the plan's forecasts.
        """
        plan, batteries = self.active_plan.plan, dict(self._batteries())
        if not batteries:
            return np.zeros(plan.horizon.slots - self.slot)
        horizon, each = plan.horizon, batteries.values()
        stored_kwh = sum(battery.initial_kwh for battery in each)
        efficiency = sum(battery.efficiency for battery in each) / len(each)
        ends_kwh = Band(sum(b.min_kwh for b in each), sum(b.capacity_kwh for b in each))
        rates = Band(-sum(b.discharge_kw for b in each), sum(b.charge_kw for b in each))
        own_until, ahead_kwh = self._wishes.own_until(self._home.id, self.now), []
        for number, slot in list(enumerate(self._slots()))[self.slot :]:
            hours = horizon.step_hours * min(number + 1 - horizon.position_of(self.now), 1)
            store = Store(sum(plan.power_kw[g.name][number] for g in batteries), 0.0, *rates)
            band, surplus_kw = slot.band, slot.sun_kw - slot.load_kw
            if metered and slot.envelope.low_kw < slot.envelope.high_kw:
                if own_until and number < horizon.position_of(own_until):
                    band, store = slot.envelope, replace(store, wanted_kw=surplus_kw)
                elif self._home.tariff:
                    self._value = self._value or self._stored_value()
                    store = self._value.steer(store, stored_kwh, number, slot, hours)
                store = replace(store, wanted_kw=band.less(-surplus_kw).within(store.wanted_kw))
            power_kw = store.within(store.wanted_kw)
            gain_kwh = hours * min(power_kw * efficiency, power_kw / efficiency)
            reach = Band(min(ends_kwh.low_kw, stored_kwh), max(ends_kwh.high_kw, stored_kwh))
            ahead_kwh.append(stored_kwh := reach.within(stored_kwh + gain_kwh))
        return np.array(ahead_kwh)

    def _wished_kw(self, charger: Charger, now: datetime) -> float | None:
        """None if the plan serves the car. It charges at once for what the plan would not give."""
        name, most_kw = charger.name, charger.range_kw()[1]
        if not (depart := self._wishes.departure(name, now)):
            return most_kw if self.mode is Mode.OWN else None
        if (owed_kwh := self._wishes.owed_kwh(name)) < _FULL_KWH:
            return 0.0
        planned_kwh = self.active_plan.gain_kwh(name, now, depart)
        run_kwh = 0.0 if name in self._hurried else most_kw * DWELL_S / 3600
        if self.mode is Mode.OWN or owed_kwh - planned_kwh > min(run_kwh, planned_kwh):
            self._hurried.add(name)
            return most_kw
        self._hurried.discard(name)
        return None
