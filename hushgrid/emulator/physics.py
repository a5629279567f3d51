"""What an inverter's power does, whatever its registers say.

Nothing runs in the background: the state is brought up to the clock when someone looks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import TypeAlias

from hushgrid_core.service.clock import Clock

Curve: TypeAlias = Callable[[datetime], float]

KVAR_OF_KVA = 0.6  # a power factor of 0.8
_LONGEST_STEP_S = 30.0


@dataclass(frozen=True)
class Panels:
    rated_kw: float
    sun_kw: Curve


@dataclass(frozen=True)
class Storage:
    """Running by itself, it does not discharge below `reserve_kwh`."""

    capacity_kwh: float
    initial_kwh: float
    charge_kw: float
    discharge_kw: float
    efficiency: float = 1.0
    reserve_kwh: float = 0.0


@dataclass(frozen=True)
class Order:
    """A range to keep a power in, until a Unix time. Within it, a meter is held at `grid_kw`."""

    low_kw: float = -math.inf
    high_kw: float = math.inf
    until_s: float = -math.inf
    from_grid: bool = True
    grid_kw: float = 0.0


NO_ORDER = Order()


@dataclass(frozen=True)
class Measurement:
    """The truth. `battery_kw` is positive when charging, and `kvar` when injecting.

    The extremes are since the start.
    `refused_kwh` is what the battery was ordered to take when full, or to give when empty.
    """

    pv_kw: float
    sun_kw: float
    battery_kw: float
    stored_kwh: float
    lowest_kwh: float
    highest_kwh: float
    refused_kwh: float
    commanded: bool
    kvar: float = 0.0

    @property
    def output_kw(self) -> float:
        return self.pv_kw - self.battery_kw


def clear_sky(rated_kw: float, zone: tzinfo | None = None) -> Curve:
    """Half a sine from 06:00 to 18:00, in this machine's time zone unless one is given."""

    def sun_kw(moment: datetime) -> float:
        local = moment.astimezone(zone)
        hour = local.hour + local.minute / 60 + local.second / 3600
        return rated_kw * max(0.0, math.sin(math.pi * (hour - 6) / 12))

    return sun_kw


class Inverter:
    """Panels, a battery or both. Left alone, the panels give all they can and the battery idles.

    One that is given `load_kw`, all else behind its home's meter, has that meter as a hybrid does:
    left alone, its battery takes the surplus and covers the load.

    `limit` bounds the AC output, `dispatch` the battery's power, and `export_limit_kw` what the
    home exports. `reactive` holds the kvar at its `high_kw`, as far as the output leaves room in
    `kva`. Call `advance` before replacing any. It reports the `voltages_v` that its owner sets.
    """

    def __init__(
        self,
        clock: Clock,
        panels: Panels | None = None,
        storage: Storage | None = None,
        ramp_seconds: float = 5.0,
        load_kw: Curve | None = None,
        rated_kw: float | None = None,
        kva: float | None = None,
    ) -> None:
        self.clock, self.panels, self.storage, self.load_kw = clock, panels, storage, load_kw
        self.rated_kw = rated_kw or max(
            panels.rated_kw if panels else 0.0,
            max(storage.charge_kw, storage.discharge_kw) if storage else 0.0,
        )
        self.kva = kva or self.rated_kw
        self.voltages_v: tuple[float, ...] = (230.0, 230.0, 230.0)
        self.limit = self.dispatch = self.reactive = NO_ORDER
        self.export_limit_kw = math.inf
        self.self_consumes = load_kw is not None
        self.connected = True
        self._ramp_kw_per_s = self.rated_kw / ramp_seconds
        self._time_s = clock.now().timestamp()
        self._pv_kw = self._sun_kw = self._sun_at(self._time_s)
        self._battery_kw = self._refused_kwh = 0.0
        self._stored_kwh = storage.initial_kwh if storage else 0.0
        self._lowest_kwh = self._highest_kwh = self._stored_kwh

    def settle(self) -> None:
        """Skip the battery's ramp, as if it had been running for a while."""
        self.advance()
        if self.storage:
            load_kw = self._load_at(self._time_s)
            self._battery_kw = self._wanted_kw(self.storage, NO_ORDER, self.rated_kw, load_kw, 1.0)

    def grid_kw(self) -> float:
        """What its meter shows, positive on import."""
        return self._load_at(self.advance()) - self._pv_kw + self._battery_kw

    def measure(self) -> Measurement:
        now_s = self.advance()
        kvar = self.reactive.high_kw if self.connected and now_s < self.reactive.until_s else 0.0
        room_kvar = math.sqrt(max(self.kva**2 - (self._pv_kw - self._battery_kw) ** 2, 0.0))
        return Measurement(
            self._pv_kw,
            self._sun_kw,
            self._battery_kw,
            self._stored_kwh,
            self._lowest_kwh,
            self._highest_kwh,
            self._refused_kwh,
            commanded=now_s < max(self.limit.until_s, self.dispatch.until_s, self.reactive.until_s),
            kvar=math.copysign(min(abs(kvar), room_kvar, KVAR_OF_KVA * self.kva), kvar),
        )

    def advance(self) -> float:
        """Catch up with the clock, and return its Unix time."""
        now_s = self.clock.now().timestamp()
        while self._time_s < now_s:
            ends = (o.until_s for o in (self.limit, self.dispatch) if o.until_s > self._time_s)
            self._step(min(now_s, self._time_s + _LONGEST_STEP_S, *ends))
        return now_s

    def _step(self, end_s: float) -> None:
        seconds = end_s - self._time_s
        limit, dispatch = (
            order if order.until_s > self._time_s else NO_ORDER
            for order in (self.limit, self.dispatch)
        )
        self._time_s = end_s
        self._sun_kw = self._sun_at(end_s)
        load_kw = self._load_at(end_s)
        output_kw = min(limit.high_kw, self.rated_kw, max(0.0, load_kw + self.export_limit_kw))
        if self.storage:
            wanted_kw = self._wanted_kw(self.storage, dispatch, output_kw, load_kw, seconds)
            self._move_energy(self.storage, wanted_kw, seconds, dispatch)
        ceiling_kw = max(0.0, output_kw + self._battery_kw)
        wanted_kw = min(self._sun_kw, ceiling_kw) if self.connected else 0.0
        # A cloud does not wait for the ramp.
        self._pv_kw = min(self._ramp(self._pv_kw, wanted_kw, seconds), self._sun_kw)

    def _wanted_kw(
        self, storage: Storage, order: Order, output_kw: float, load_kw: float, seconds: float
    ) -> float:
        """The battery's power, when the inverter may give `output_kw` at most."""
        own_kw = 0.0
        if self.self_consumes:
            hours = seconds / 3600
            spare_kwh = max(0.0, self._stored_kwh - storage.reserve_kwh) * storage.efficiency
            room_kwh = (storage.capacity_kwh - self._stored_kwh) / storage.efficiency
            surplus_kw = self._sun_kw - min(load_kw - order.grid_kw, output_kw)
            own_kw = min(max(surplus_kw, -spare_kwh / hours), room_kwh / hours)
        wanted_kw = min(max(own_kw, order.low_kw), order.high_kw) if self.connected else 0.0
        most_kw = storage.charge_kw if order.from_grid else min(storage.charge_kw, self._sun_kw)
        least_kw = -min(storage.discharge_kw, output_kw if self.load_kw else math.inf)
        return min(max(wanted_kw, least_kw), most_kw)

    def _move_energy(
        self, storage: Storage, wanted_kw: float, seconds: float, order: Order
    ) -> None:
        before_kw = self._battery_kw
        self._battery_kw = self._ramp(before_kw, wanted_kw, seconds)
        change_kw = self._battery_kw - before_kw
        mean_kw = self._battery_kw - change_kw * abs(change_kw) / self._ramp_kw_per_s / seconds / 2
        gain = storage.efficiency if mean_kw > 0 else 1 / storage.efficiency
        stored_kwh = self._stored_kwh + gain * mean_kw * seconds / 3600
        self._stored_kwh = min(max(stored_kwh, 0.0), storage.capacity_kwh)
        if self._stored_kwh != stored_kwh:
            self._battery_kw = 0.0
            if not self.self_consumes or order.low_kw > 0 or order.high_kw < 0:
                self._refused_kwh += abs(stored_kwh - self._stored_kwh)
        self._lowest_kwh = min(self._lowest_kwh, self._stored_kwh)
        self._highest_kwh = max(self._highest_kwh, self._stored_kwh)

    def _ramp(self, power_kw: float, wanted_kw: float, seconds: float) -> float:
        reach_kw = self._ramp_kw_per_s * seconds
        return min(max(wanted_kw, power_kw - reach_kw), power_kw + reach_kw)

    def _load_at(self, time_s: float) -> float:
        return float(self.load_kw(datetime.fromtimestamp(time_s, UTC))) if self.load_kw else 0.0

    def _sun_at(self, time_s: float) -> float:
        if self.panels is None:
            return 0.0
        sun_kw = float(self.panels.sun_kw(datetime.fromtimestamp(time_s, UTC)))
        return min(max(sun_kw, 0.0), self.panels.rated_kw)
