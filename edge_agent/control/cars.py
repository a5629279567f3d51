"""Cars keep to their schedule, give way at the envelope's edge, and make up for it. No I/O."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.charger import DWELL_S, Charger
from edge_agent.control.meter_tracking import Band, Store, moved
from hushgrid_core.model.household import Car

_FULL_KWH = 0.01
_NEARLY = 0.995  # of a charger's least power, which it then gives


@dataclass(frozen=True, repr=False)
class Draw(Store):
    """A car now. Its charger gives nothing between 0 and `least_kw`."""

    least_kw: float = 0.0


class Stay:
    """What one plan still owes a car. That is never more than its need, which plans round up."""

    def __init__(self, car: Car, charger: Charger, active_plan: ActivePlan, now: datetime) -> None:
        horizon = active_plan.plan.horizon
        self._charger, self._plan, self._seen = charger, active_plan, now
        self._end = horizon.time_of(horizon.slots)
        self._owed_kwh = min(self._planned_kwh(now), car.need_kwh if car.min_kw else math.inf)
        self._unplanned_kwh = active_plan.outlook.unplanned_kwh.get(charger.name, 0.0)
        self._owed_kwh += self._unplanned_kwh
        self._car, self._metered_kwh = car, charger.metered_kwh(car)

    def draw(self, slot: int, now: datetime, rigid: bool) -> Draw:
        """The rest of the schedule is scaled to what is owed, unless the envelope is `rigid`."""
        charger, planned_kw = self._charger, self._plan.power_kw(self._charger.name, slot)
        power_kw, least_kw, most_kw = (
            charger.power_kw or 0.0,
            charger.least_kw,
            charger.range_kw()[1],
        )
        self._book(now)
        if charger.resting or (self._owed_kwh < _FULL_KWH and (least_kw or not rigid)):
            return Draw(0.0, power_kw, 0.0, 0.0)
        if rigid:
            wanted_kw = planned_kw
        elif (planned_kwh := self._planned_kwh(now)) >= _FULL_KWH:
            wanted_kw = planned_kw * self._owed_kwh / planned_kwh
        elif self._unplanned_kwh:  # gently, as it has no room of its own
            hours = (self._car.depart - now).total_seconds() / 3600
            wanted_kw = max(least_kw, self._owed_kwh / hours)
        else:
            wanted_kw = most_kw
        if 0 < wanted_kw < least_kw:
            runs = planned_kw >= _NEARLY * least_kw or self._is_time_to_run(slot, now)
            wanted_kw = least_kw * runs
        wanted_kw = min(wanted_kw, most_kw)
        low_kw, high_kw = (wanted_kw, wanted_kw) if rigid else (0.0, most_kw)
        return Draw(wanted_kw, power_kw, low_kw, high_kw, least_kw)

    def _book(self, now: datetime) -> None:
        """After a gap in which a command may have run out, only the charger's meter can tell."""
        charger, hours = self._charger, (now - self._seen).total_seconds() / 3600
        metered_kwh = charger.metered_kwh(self._car)
        if hours > charger.lasting_hours and metered_kwh > self._metered_kwh:
            self._owed_kwh -= metered_kwh - self._metered_kwh
        else:
            self._owed_kwh -= charger.drawn_kw * hours
        self._seen, self._metered_kwh = now, metered_kwh

    def _is_time_to_run(self, slot: int, now: datetime) -> bool:
        """For a plan below the least power. One run ends a slot and begins the next.

        What is too little for a run of its own waits for a later slot, if there is one.
        """
        charger, end = self._charger, self._plan.plan.horizon.time_of(slot + 1)
        later_kwh = self._planned_kwh(end)
        due_s = 3600 * (self._owed_kwh - later_kwh) / charger.least_kw
        if charger.command_kw:
            return due_s > 0
        return due_s >= max((end - now).total_seconds(), DWELL_S * (later_kwh >= _FULL_KWH))

    def _planned_kwh(self, since: datetime) -> float:
        return self._plan.gain_kwh(self._charger.name, since, self._end)


def charge(cars: Sequence[Draw], room: Band) -> list[float]:
    """As wanted, or as near to that as brings their sum into `room`.

    Of those that would get less than their least, one stops at a time, and leaves the others more.
    """
    wanted = [car.wanted_kw for car in cars]
    powers = moved(cars, wanted, room.within(sum(wanted)) - sum(wanted))
    short = [k for k, car in enumerate(cars) if 0 < powers[k] < _NEARLY * car.least_kw]
    if not short:
        return [kw and max(kw, car.least_kw) for kw, car in zip(powers, cars, strict=True)]
    first = min(short, key=lambda k: cars[k].power_kw)
    stopped = Draw(0.0, cars[first].power_kw, 0.0, 0.0)
    return charge([stopped if k == first else car for k, car in enumerate(cars)], room)
