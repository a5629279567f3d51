"""A charger's guard, which also remembers when a car came and when its charging last stopped."""

import math
from dataclasses import replace
from datetime import datetime

from edge_agent.control.guard import Guard
from edge_agent.control.inverter import InverterGuard
from edge_agent.devices.supply import LEAST_A
from hushgrid_core.model.household import Car, Device

DWELL_S = 300.0  # between a stop and a start: relays wear, and some cars give up on a restless one

_LATE_S = 60.0  # a plan that is made just as a car is due still counts on it
_DAY_S = 86400.0


class Charger(Guard):
    device: Car

    _plugged_s = -math.inf  # for a car that was there before the agent
    _empty = _just_in = False
    _stopped_s = -math.inf
    _idle_since_s = math.inf  # while it is offered power and takes none
    _declined_s = -math.inf

    @property
    def least_kw(self) -> float:
        return max(super().least_kw, self.device.min_kw)

    @property
    def resting(self) -> bool:
        return self.command_kw == 0 and 0 <= self._since(self._stopped_s) < DWELL_S

    @property
    def drawn_kw(self) -> float:
        """To book for the period that has just ended, in which a new car may have had nothing."""
        return 0.0 if self._just_in else self.power_kw or 0.0

    async def poll(self) -> None:
        await super().poll()
        self._just_in = self._empty and bool(self.plugged_in)
        if self.plugged_in is not None:
            if self._just_in:
                self._plugged_s = self._now_s()
            self._empty = not self.plugged_in
        drawing = (self.power_kw or 0.0) > self.least_kw / 2
        if drawing or self._empty:
            self._idle_since_s, self._declined_s = math.inf, -math.inf
        elif self.command_kw and self.power_kw is not None:
            self._idle_since_s = min(self._idle_since_s, self._now_s())
            if self._since(self._idle_since_s) >= DWELL_S:
                self._declined_s = self._now_s()
        else:
            self._idle_since_s = math.inf

    async def steer(self, power_kw: float | None, *, exactly: bool = False) -> None:
        running = self.command_kw != 0 and (self.power_kw or 0.0) > self.least_kw / 2 > 0
        await super().steer(power_kw, exactly=exactly)
        if running and self.command_kw == 0:
            self._stopped_s = self._now_s()

    def declines(self, car: Car) -> bool:
        """Whether this car has left an offer unused, and drawn nothing since. It may be full."""
        return self._declined_s >= car.arrive.timestamp()

    def metered_kwh(self, car: Car) -> float:
        """Since this car arrived, by the charger's own meter; 0 where that cannot tell."""
        charged = self.reading.charged if self.reading else None
        if charged is None or charged.since_s < car.arrive.timestamp() - _LATE_S:
            return 0.0
        most_kwh = 2 * self.device.charge_kw * self._since(charged.since_s) / 3600
        return charged.kwh if charged.kwh <= most_kwh else 0.0

    def expected(self, car: Car) -> Car:
        """The config's stay, as the charger knows better. Its need counts from its arrival.

        It is planned an ampere above the least, so that it can give way a little without stopping.
        """
        most_kw, least_kw = self.range_kw()[1], self.least_kw
        planned_least_kw = min(least_kw * (LEAST_A + 1) / LEAST_A, most_kw)
        car = replace(car, charge_kw=most_kw * (most_kw >= least_kw), min_kw=planned_least_kw)
        arrive_s = car.arrive.timestamp()
        if self.plugged_in:
            # One that stays plugged in for days has the need of each stay anew.
            since_s = max(self._plugged_s, min(arrive_s, car.depart.timestamp() - _DAY_S))
            return replace(car, arrive=datetime.fromtimestamp(since_s, car.arrive.tzinfo))
        if self.plugged_in is False and self.taken_s > arrive_s + _LATE_S:
            return replace(car, need_kwh=0.0, arrive=car.depart)
        return car


def guard_for(device: Device) -> type[Guard]:
    return Charger if isinstance(device, Car) else InverterGuard
