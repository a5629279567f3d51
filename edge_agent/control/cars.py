"""Cars keep to their schedule, give way at the envelope's edge, and make up for it. No I/O."""

from collections.abc import Sequence
from datetime import datetime

from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.meter_tracking import Band, Store, moved

_FULL_KWH = 0.01


class Stay:
    """What one plan still owes a car."""

    def __init__(self, name: str, active_plan: ActivePlan, now: datetime) -> None:
        horizon = active_plan.plan.horizon
        self._name, self._plan, self._end = name, active_plan, horizon.time_of(horizon.slots)
        self._owed_kwh, self._seen = active_plan.gain_kwh(name, now, self._end), now

    def car(self, power_kw: float, charge_kw: float, slot: int, now: datetime) -> Store:
        """The rest of the schedule is scaled to what is owed."""
        self._owed_kwh -= power_kw * (now - self._seen).total_seconds() / 3600
        self._seen = now
        if self._owed_kwh < _FULL_KWH:
            return Store(0.0, power_kw, 0.0, 0.0)
        wanted_kw, planned_kwh = charge_kw, self._plan.gain_kwh(self._name, now, self._end)
        if planned_kwh >= _FULL_KWH:
            wanted_kw = self._plan.power_kw(self._name, slot) * self._owed_kwh / planned_kwh
        return Store(min(wanted_kw, charge_kw), power_kw, 0.0, charge_kw)


def charge(cars: Sequence[Store], room: Band) -> list[float]:
    """As wanted, or as near to that as brings their sum into `room`."""
    wanted = [car.wanted_kw for car in cars]
    return moved(cars, wanted, room.within(sum(wanted)) - sum(wanted))
