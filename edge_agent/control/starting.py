"""What the planner is told: the state at a plan's start, with dead devices left out."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.charger import Charger
from edge_agent.control.forecasts import Outlook
from edge_agent.control.guard import Guard
from edge_agent.control.history import History
from edge_agent.control.inverter import InverterGuard
from edge_agent.control.snapshot import Health
from hushgrid_core.arrays import Floats
from hushgrid_core.model.evaluation import failsafe_kw
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery, Car, Household, Pv

_DAYLIGHT = 0.05  # of rated power. With less sun, an inverter that is silent may be asleep
_TRIFLE_KWH = 0.05  # not worth another start of a charger
_LARGEST_MARGIN = 0.1  # of a battery's range, at each end


def with_margins(battery: Battery, hours: float) -> Battery:
    """Without the ends of its range, where the guard slows a command that lasts so many hours."""
    most_kwh = _LARGEST_MARGIN * (battery.capacity_kwh - battery.min_kwh)
    top_kwh = battery.capacity_kwh - min(battery.charge_kw * hours, most_kwh)
    low_kwh = battery.min_kwh + min(battery.discharge_kw * hours / battery.efficiency, most_kwh)
    return replace(
        battery, capacity_kwh=top_kwh, min_kwh=low_kwh, final_kwh=min(battery.final_kwh, top_kwh)
    )


def _without(home: Household, names: Collection[str]) -> Household:
    cars = (replace(car, need_kwh=0.0) if home.column(car) in names else car for car in home.cars)
    return replace(home, cars=tuple(cars))


@dataclass(frozen=True, repr=False)
class Start:
    """A device without a driver is taken to have followed `active_plan`, the plan before this one.

    A dead device keeps its place with nothing to decide; what it does by itself becomes load.
    """

    horizon: Horizon
    now: datetime
    active_plan: ActivePlan | None
    guards: Mapping[str, Guard]
    history: History
    wished_kwh: Mapping[str, float]  # cars' needs at the start, where the owner has set them

    def applied_to(self, outlook: Outlook) -> Outlook:
        lost = {
            home.column(pv): np.ones(self.horizon.slots, dtype=bool)
            for home in outlook.households
            for pv in home.pv
            if self._is_lost(home.column(pv), pv)
        }
        homes = tuple(map(self._household, outlook.households))
        unplanned_kwh = {
            home.column(car): car.need_kwh
            for home in homes
            for car in home.cars
            if self._is_doubtful(home.column(car), car) and self._has_room(home, car)
        }
        homes = tuple(_without(home, unplanned_kwh) for home in homes)
        free = {**outlook.free, **lost}
        return replace(outlook, households=homes, free=free, unplanned_kwh=unplanned_kwh)

    def _household(self, home: Household) -> Household:
        pv = [self._pv(home.column(device), device) for device in home.pv]
        cars = [self._car(home, device) for device in home.cars]
        load_kw = home.load_kw + sum(load_kw for _, load_kw in (*pv, *cars))
        batteries = []
        for battery in home.batteries:
            name = home.column(battery)
            if self._is_dead(name):
                rest_kw = load_kw - sum(device.forecast_kw for device, _ in pv)
                load_kw = load_kw + self._as_found(name, battery).failsafe_kw(self.horizon, rest_kw)
            batteries.append(self._battery(name, battery))
        return replace(
            home,
            load_kw=load_kw,
            pv=tuple(device for device, _ in pv),
            batteries=tuple(batteries),
            cars=tuple(device for device, _ in cars),
        )

    def _is_dead(self, name: str) -> bool:
        return name in self.guards and self.guards[name].health is not Health.OK

    def _kva(self, name: str, device: Pv | Battery) -> float:
        guard = self.guards.get(name)
        return guard.kva if isinstance(guard, InverterGuard) else device.kva

    def _is_lost(self, name: str, pv: Pv) -> bool:
        return self._is_dead(name) and bool(pv.forecast_kw[0] > _DAYLIGHT * pv.rated_kw)

    def _gain_kwh(self, name: str, since: datetime) -> float:
        return (
            self.active_plan.gain_kwh(name, since, self.horizon.start) if self.active_plan else 0.0
        )

    def _pv(self, name: str, pv: Pv) -> tuple[Pv, Floats | float]:
        pv = replace(pv, kva=self._kva(name, pv))
        if self._is_lost(name, pv):
            return replace(pv, forecast_kw=np.zeros(self.horizon.slots)), -pv.forecast_kw
        if name in self.guards:  # an installer may have set a ceiling
            pv = replace(pv, forecast_kw=pv.forecast_kw.clip(max=self.guards[name].range_kw()[1]))
        return pv, 0.0

    def _as_found(self, name: str, battery: Battery) -> Battery:
        """As far as its driver can tell, or could when it last answered."""
        guard = self.guards[name]
        by_itself = battery.self_consumption or (guard.nameplate and guard.nameplate.self_consumes)
        return replace(guard.battery() or battery, self_consumption=bool(by_itself))

    def _battery(self, name: str, battery: Battery) -> Battery:
        if self._is_dead(name):
            return Battery(battery.id, battery.capacity_kwh, battery.capacity_kwh / 2, 0.0, 0.0)
        if name in self.guards:
            measured, hours = self._as_found(name, battery), self.guards[name].lasting_hours
            stored_kwh = measured.initial_kwh + self._gain_kwh(name, self.now)
            lowest_kwh = min(measured.min_kwh, measured.initial_kwh)
            stored_kwh = min(max(stored_kwh, lowest_kwh), measured.capacity_kwh)
            inner = with_margins(measured, hours)
            return replace(
                inner,
                kva=self._kva(name, battery),
                initial_kwh=stored_kwh,
                capacity_kwh=max(inner.capacity_kwh, stored_kwh),
                min_kwh=min(inner.min_kwh, max(stored_kwh, measured.min_kwh)),
            )
        if self.active_plan and isinstance(before := self._planned_before(name), Battery):
            gain_kwh = self._gain_kwh(name, self.active_plan.plan.horizon.start)
            return replace(battery, initial_kwh=before.initial_kwh + gain_kwh)
        return battery

    def _car(self, home: Household, car: Car) -> tuple[Car, Floats | float]:
        name, start_s = home.column(car), self.horizon.start.timestamp()
        if isinstance(charger := self.guards.get(name), Charger):
            car = charger.expected(car)
        need_kwh, here = car.need_kwh, car.arrive.timestamp() < start_s
        if isinstance(charger, Charger):
            if here:
                seen_kwh = self.history.energy_kwh(name, car.arrive.timestamp())
                need_kwh -= max(seen_kwh, charger.metered_kwh(car))
                reading = charger.reading  # the history counts it up to the last poll
                polled_s = charger.taken_s + reading.age_s if reading else self.now.timestamp()
                need_kwh -= self._gain_kwh(name, datetime.fromtimestamp(polled_s, UTC))
            if car.arrive < car.depart:
                need_kwh = self.wished_kwh.get(name, need_kwh)
            if car.min_kw and need_kwh < _TRIFLE_KWH:
                need_kwh = 0.0
            elif charger.least_kw <= (one_slot_kw := need_kwh / self.horizon.step_hours):
                car = replace(car, min_kw=min(car.min_kw, one_slot_kw))
        elif name in self.wished_kwh:
            need_kwh = self.wished_kwh[name]
        elif self.active_plan and isinstance(before := self._planned_before(name), Car):
            same_stay = before.depart == car.depart
            gain_kwh = self._gain_kwh(name, self.active_plan.plan.horizon.start)
            need_kwh = before.need_kwh - gain_kwh if same_stay else need_kwh
        if here and car.depart.timestamp() <= start_s:
            need_kwh = 0.0
        car = replace(car, need_kwh=max(need_kwh, 0.0))
        if not (here and self._is_dead(name)):
            return car, 0.0
        alone = replace(home, pv=(), batteries=(), cars=(car,))
        return replace(car, need_kwh=0.0), failsafe_kw(alone, self.horizon)[name]

    def _is_doubtful(self, name: str, car: Car) -> bool:
        """Whether it would leave a slot unused in part, which an export limit may count on."""
        charger = self.guards.get(name)
        if not (isinstance(charger, Charger) and car.need_kwh):
            return False
        return charger.declines(car) or car.need_kwh < charger.least_kw * self.horizon.step_hours

    def _has_room(self, home: Household, car: Car) -> bool:
        """Whether the present envelope would let it charge. If not, it needs slots after all."""
        before, name = self.active_plan, home.column(car)
        slot = before.slot_at(self.now) if before else None
        if not before or slot is None or home.id not in before.plan.envelopes:
            return False
        net_kw = (before.plan.meter_kw or before.plan.net_kw)[home.id][slot]
        room_kw = before.plan.envelopes[home.id].max_kw[slot] - net_kw
        least_kw = self.guards[name].least_kw
        return bool(room_kw > 0 and room_kw + before.power_kw(name, slot) >= least_kw)

    def _planned_before(self, name: str) -> Pv | Battery | Car | None:
        if self.active_plan and self.active_plan.plan.horizon.position_of(self.horizon.start) >= 0:
            return self.active_plan.device(name)
        return None
