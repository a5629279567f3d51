"""Every command passes through here, so that no control law or driver can skip a safety rule."""

import math
from collections.abc import Awaitable
from dataclasses import replace
from functools import partial

from edge_agent.control.budget import Backoff, Budget
from edge_agent.control.conduct import Conduct
from edge_agent.control.meter_tracking import Band
from edge_agent.control.sensor import Sensor
from edge_agent.control.settings import Hookup, Settings
from edge_agent.control.snapshot import DeviceSnapshot, Health
from edge_agent.control.thrift import Thrift
from edge_agent.devices.driver import Context, Kind, SelfConsuming
from hushgrid_core.model.household import Battery, Car, Device, Pv

_SOC_DOUBT = 0.001  # of capacity
_EXPORT_STEPS_PER_KW = 10


class Guard(Sensor):
    """A PV inverter, a battery or a car's charger.

    `command_kw` is the command in force. A battery may be under an `export_limit_kw`, with or
    without one. One that wears has a `thrift`.
    """

    def __init__(
        self, name: str, device: Device, hookup: Hookup, settings: Settings, context: Context
    ) -> None:
        self.device = device
        self._rated_kw = rated_kw = _rating_kw(device)
        super().__init__(name, hookup, settings, context, largest_kw=2 * rated_kw + 1)
        self.command_kw: float | None = None
        self.export_limit_kw: float | None = None
        self.changed_s = -math.inf
        self._written_s = -math.inf
        self._budget = Budget(settings.writes_per_hour, 3600)
        self._stored_budget = Budget(settings.stored_writes_per_day, 86_400)
        self._backoffs = {"command": Backoff(), "release": Backoff()}
        self._wears = False  # whether the last change wrote a stored register
        self._to_undo = False
        self._thrift = Thrift(rated_kw)
        exact = self.kind is Kind.BATTERY
        self._conduct = Conduct(rated_kw, settings.settle_s, self._warn, exact=exact)

    @property
    def health(self) -> Health:
        now_s, health = self._now_s(), super().health
        refusing = self._connected and self._backoffs["command"].waiting(now_s)
        if refusing or self._conduct.sidelined(now_s):
            return Health.DISOBEDIENT
        return Health.READ_ONLY if health is Health.OK and not self._controllable else health

    @property
    def plugged_in(self) -> bool | None:
        """None unless a charger says."""
        return reading.plugged_in if (reading := self.reading) else None

    @property
    def least_kw(self) -> float:
        """The least that a charger gives, short of nothing, or that PV can be limited to."""
        reading, plate = self.reading, self.nameplate
        return (reading.least_kw if reading else None) or (plate.least_kw if plate else 0.0)

    @property
    def can_self_consume(self) -> bool:
        """An export limit has no timer, so it takes the owner's consent."""
        able = self.nameplate is not None and self.nameplate.limits_export
        return able and self._hookup.allow_no_timer and isinstance(self._driver, SelfConsuming)

    @property
    def thrift(self) -> Thrift | None:
        plate = self.nameplate
        return self._thrift if plate and plate.wears and plate.self_consumes else None

    @property
    def _commanded(self) -> bool:
        return self.command_kw is not None or self.export_limit_kw is not None

    @property
    def lasting_hours(self) -> float:
        """As in the settings, or longer where the device's timer cannot be that short."""
        return (self._timer_s + self._settings.stale_s) / 3600

    @property
    def held(self) -> bool:
        """Whether a limit, rather than the sun, is what bounds the power."""
        if self.command_kw is None or self.power_kw is None or self._settings.dry_run:
            return False
        return self.power_kw >= self.command_kw - max(0.01, 0.01 * self._rated_kw)

    def battery(self) -> Battery | None:
        """As measured, with the tighter of the config's and the device's own limits."""
        device, plate, reading = self.device, self.nameplate, self.reading
        if not (isinstance(device, Battery) and plate and reading):
            return None
        percent_kwh = device.capacity_kwh / 100
        return replace(
            device,
            initial_kwh=percent_kwh * (reading.soc_percent or 0.0),
            min_kwh=max(device.min_kwh, percent_kwh * min(plate.reserve_percent or 0.0, 100.0)),
            charge_kw=min(device.charge_kw, plate.charge_kw or math.inf),
            discharge_kw=min(device.discharge_kw, plate.discharge_kw or math.inf),
        )

    def range_kw(self) -> tuple[float, float]:
        """A battery's is what it could keep up until its timer ends, if the agent died now."""
        if not isinstance(self.device, Battery):
            ceilings = (told.ceiling_kw for told in (self.nameplate, self.reading) if told)
            high_kw = max(0.0, min([self._rated_kw, *(kw for kw in ceilings if kw is not None)]))
            return 0.0, high_kw
        if (battery := self.battery()) is None:
            return 0.0, 0.0
        hours, doubt_kwh = self.lasting_hours, _SOC_DOUBT * battery.capacity_kwh
        room_kwh = battery.capacity_kwh - battery.initial_kwh - doubt_kwh
        spare_kwh = battery.initial_kwh - battery.min_kwh - doubt_kwh
        into_kw = min(battery.charge_kw, room_kwh / battery.efficiency / hours)
        out_kw = min(battery.discharge_kw, spare_kwh * battery.efficiency / hours)
        low_kw, high_kw = self._conduct.range_kw(self._now_s())
        out_kw, into_kw = min(out_kw, -low_kw), min(into_kw, high_kw)
        least_kw = self._settings.deadband_kw
        return -out_kw if out_kw > least_kw else 0.0, into_kw if into_kw > least_kw else 0.0

    async def poll(self) -> None:
        await super().poll()
        reading, command_kw = self.reading, self.command_kw
        if reading is None or command_kw is None or self._written_s == -math.inf:
            return  # a command that may not have arrived says nothing of its conduct
        self._conduct.read_back(command_kw, reading.command_kw)
        beyond_reach_kw = 0.0
        if self.nameplate and self.nameplate.holds_meter and reading.command_kw is not None:
            beyond_reach_kw = reading.command_kw - command_kw
        if self.kind is Kind.PV:
            beyond_reach_kw = max(0.0, beyond_reach_kw, self.least_kw - command_kw)
        self._conduct.judge(command_kw, (reading.power_kw or 0.0) - beyond_reach_kw, self.taken_s)

    async def steer(self, power_kw: float | None, *, exactly: bool = False) -> None:
        """None releases the device. Unless `exactly`, a small or unaffordable change waits."""
        if power_kw is None or not math.isfinite(power_kw) or self.health is not Health.OK:
            return await self.release()
        low_kw, high_kw = self.range_kw()
        power_kw = min(max(power_kw, low_kw), high_kw)
        if power_kw < self.least_kw - 1e-9 and self.kind is Kind.CAR:
            power_kw = 0.0
        if self.kind is Kind.PV and not self._limits_anything(power_kw, high_kw):
            return await self.release()
        if self._settings.dry_run:
            self.command_kw, self.export_limit_kw = power_kw, None
        elif (due_kw := self._due_kw(power_kw, exactly)) is not None:
            await self._command(due_kw)
        return None

    async def limit_export(self, export_limit_kw: float, power_kw: float | None) -> None:
        """In place of `steer`: hold the battery at this power, or else leave it to its inverter.

        The limit is rounded down. It is lowered at once, and raised or lifted within the budget.
        """
        driver, set_kw = self._driver, self.export_limit_kw
        if not self.can_self_consume or self.health is not Health.OK:
            return await self.release()
        assert isinstance(driver, SelfConsuming)
        if not export_limit_kw < math.inf:
            waits = set_kw is not None and self.command_kw is None and not self._affords()
            return None if waits else await self.release()
        steps = math.floor(_EXPORT_STEPS_PER_KW * max(export_limit_kw, 0.0) + 1e-6)
        limit_kw = steps / _EXPORT_STEPS_PER_KW
        due = set_kw is None or self._export_limit_is_due(limit_kw, set_kw)
        if power_kw is not None:
            power_kw = Band(*self.range_kw()).within(power_kw)
        if self._settings.dry_run:
            self.command_kw, self.export_limit_kw = power_kw, limit_kw
        elif power_kw is not None:
            if (due_kw := power_kw if due else self._due_kw(power_kw, True, True)) is not None:
                await self._command(due_kw, limit_kw if due else set_kw)
        elif due or self.command_kw is not None:
            self._conduct.monitor.forget()
            self.command_kw, self.export_limit_kw, self.changed_s = None, limit_kw, self._now_s()
            await self._send(driver.self_consume(limit_kw))
        return None

    async def release(self) -> None:
        """A device that cannot be reached is released when it is back, or by its timer."""
        if self._to_undo and self._connected:
            if self._backoffs["release"].waiting(self._now_s()):
                return
            self._conduct.monitor.forget()
            self._to_undo = not await self._write("release", self._driver.release())
            self.changed_s = self._now_s()
        if not self._to_undo:
            self.command_kw = self.export_limit_kw = None

    async def let_go(self) -> None:
        """Release for the last time, with one more try at a device that is silent or refuses."""
        self._backoffs["release"] = Backoff()
        if self._to_undo and not self._connected:
            self._failures = 0
            await self.poll()
        await self.release()

    def snapshot(self) -> DeviceSnapshot:
        return replace(
            super().snapshot(),
            command_kw=self.command_kw if self._connected else None,
            writes=self._writes.registers,
            stored_writes=self._writes.stored,
        )

    @property
    def _timer_s(self) -> float:
        return max(self._settings.revert_s, self.nameplate.least_timer_s if self.nameplate else 0)

    @property
    def _controllable(self) -> bool:
        plate = self.nameplate
        return bool(
            plate and plate.controllable and (plate.has_timer or self._hookup.allow_no_timer)
        )

    async def _arrived(self) -> None:
        if self.nameplate and self.nameplate.controllable and not self.nameplate.has_timer:
            text = "has no revert timer: if this agent dies, its last command stays"
            fix = "; it is only read until you accept that with `allow_no_timer: true`"
            self._warn("timer", text if self._hookup.allow_no_timer else text + fix)
        self._written_s = -math.inf  # a command may not have outlived the connection
        if not (self._commanded or self._settings.dry_run) and (self._controllable or self._notes):
            self._to_undo = True  # whatever an earlier run left behind
            await self.release()

    def _limits_anything(self, limit_kw: float, high_kw: float) -> bool:
        """A limit is first written when it is about to bind, and stays while the sun is up."""
        power_kw, back_kw = self.power_kw or 0.0, self.reading.command_kw if self.reading else None
        allowed = (kw for kw in (limit_kw, self.command_kw, back_kw) if kw is not None)
        dark = power_kw <= 0 and min(allowed) > self._settings.deadband_kw
        if limit_kw >= high_kw or dark:
            return False
        return self.command_kw is not None or power_kw > max(0.0, 0.9 * limit_kw)

    def _due_kw(self, power_kw: float, exactly: bool, limited: bool = False) -> float | None:
        """What to write now, if anything."""
        sent_kw, (low_kw, high_kw) = self.command_kw, self.range_kw()
        if sent_kw is None:
            return power_kw if exactly or self._affords(on_credit=True) else None
        change_kw = abs(power_kw - sent_kw)
        stops = sent_kw and 0 in (low_kw, high_kw) and power_kw == 0
        unsafe = self._is_old() and not low_kw <= sent_kw <= high_kw
        lifts = self.export_limit_kw is not None and not limited
        if self._conduct.afresh or stops or unsafe or lifts or (exactly and change_kw > 0.001):
            return power_kw
        if self._needs_renewal():  # it carries a change along, unless that would wear the device
            spared = self._wears and not self._stored_budget.allows(self._now_s())
            return sent_kw if spared else power_kw
        idle_limit = self.kind is Kind.PV and (self.power_kw or 0) < 0.9 * min(power_kw, sent_kw)
        changed = change_kw > self._settings.deadband_kw and not idle_limit
        return power_kw if (changed or self._conduct.worth_repeating) and self._affords() else None

    def _is_old(self) -> bool:
        return not 0 <= self._since(self._written_s) < self._timer_s / 2

    def _needs_renewal(self) -> bool:
        plate, lapses = self.nameplate, self._conduct.needs_toggling
        if self._written_s == -math.inf or (plate and plate.has_timer):
            return self._is_old()
        doubtful = lapses or self._conduct.misreads or (plate and plate.repeats)
        return bool(doubtful) and self._is_old() and self._affords(on_credit=True)

    def _export_limit_is_due(self, limit_kw: float, set_kw: float) -> bool:
        if limit_kw < set_kw or self._written_s == -math.inf:
            return True
        back_kw = self._reading.export_limit_kw if self._reading else None
        lost = back_kw is None or back_kw > set_kw + 1 / _EXPORT_STEPS_PER_KW
        return (limit_kw > set_kw or (lost and self._is_old())) and self._affords()

    def _affords(self, *, on_credit: bool = False) -> bool:
        now_s = self._now_s()
        if not self._budget.allows(now_s, on_credit=on_credit):
            self._warn("budget", "has used up writes_per_hour, so small corrections wait")
            return False
        if self._wears and not self._stored_budget.allows(now_s, on_credit=on_credit):
            self._warn("wear", "has used up stored_writes_per_day, so small corrections wait")
            return False
        return True

    async def _command(self, power_kw: float, limit_kw: float | None = None) -> None:
        afresh = self._conduct.afresh or self._conduct.needs_toggling
        now_s = self._now_s()
        if self.command_kw is None or abs(power_kw - self.command_kw) > self._settings.deadband_kw:
            self.changed_s = now_s
        renewal = power_kw == self.command_kw
        self.command_kw, self.export_limit_kw, self._conduct.afresh = power_kw, limit_kw, False
        self._conduct.monitor.commanded(power_kw, now_s)
        signed_kw = self._hookup.command_sign * power_kw
        command = self._driver.command
        if limit_kw is not None and isinstance(self._driver, SelfConsuming):
            command = partial(self._driver.command_under, limit_kw)
        await self._send(
            command(signed_kw, self._settings.revert_s, afresh=afresh), renewal=renewal
        )

    async def _send(self, command: Awaitable[None], *, renewal: bool = False) -> None:
        # Noted first: a write that fails may still have happened, and must still be undone.
        self._to_undo, self._written_s, stored = True, self._now_s(), self._writes.stored
        if not await self._write("command", command):
            self._written_s = -math.inf
            self._conduct.monitor.forget()
        self._wears = self._writes.stored > stored or (renewal and self._wears)

    async def _write(self, topic: str, call: Awaitable[None]) -> bool:
        """Whether it worked. What it wrote is paid for either way."""
        writes, before, worked = self._writes, replace(self._writes), False
        async with self._calling(topic):
            await call
            worked = True
            self._warnings.pop(topic, None)
        if not writes.counted and self._commanded:
            writes.registers += 1
        now_s = self._now_s()
        self._budget.spend(writes.registers - before.registers, now_s)
        self._stored_budget.spend(writes.stored - before.stored, now_s)
        self._backoffs[topic].note(now_s, failed=not worked)
        return worked


def _rating_kw(device: Device) -> float:
    if isinstance(device, Pv):
        return device.rated_kw
    if isinstance(device, Car):
        return device.charge_kw
    return max(device.charge_kw, device.discharge_kw)
