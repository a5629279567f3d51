"""Every command passes through here, so that no control law or driver can skip a safety rule."""

import math
from dataclasses import replace

from edge_agent.control.sensor import Sensor
from edge_agent.control.setpoint_monitor import SetpointMonitor, Verdict
from edge_agent.control.settings import Hookup, Settings
from edge_agent.control.snapshot import DeviceSnapshot, Health
from edge_agent.devices.driver import Context, Kind
from hushgrid_core.model.household import Battery, Car, Device, Pv

_STRIKES = 3
_SIDELINED_S = 900.0
_CURES_TO_LEARN = 2
_SOC_DOUBT = 0.001  # of capacity


class Guard(Sensor):
    """A PV inverter, a battery or a car's charger. `command_kw` is the command in force."""

    def __init__(
        self, name: str, device: Device, hookup: Hookup, settings: Settings, context: Context
    ) -> None:
        self.device = device
        self._rated_kw = rated_kw = _rating_kw(device)
        super().__init__(name, hookup, settings, context, largest_kw=2 * rated_kw + 1)
        self.command_kw: float | None = None
        self.changed_s = -math.inf
        self._written_s = -math.inf
        self._budget = _Budget(settings.writes_per_hour)
        self._monitor = SetpointMonitor(
            rated_kw, settings.settle_s, exact=self.kind is Kind.BATTERY
        )
        self._strikes = self._cures = self._misreads = 0
        self._afresh = False
        self._sidelined_until_s = self._derated_until_s = -math.inf
        self._derated_kw = (-math.inf, math.inf)

    @property
    def health(self) -> Health:
        return Health.DISOBEDIENT if self._now_s() < self._sidelined_until_s else super().health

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
            return 0.0, self._rated_kw
        if (battery := self.battery()) is None:
            return 0.0, 0.0
        hours, doubt_kwh = self._settings.lasting_hours, _SOC_DOUBT * battery.capacity_kwh
        room_kwh = battery.capacity_kwh - battery.initial_kwh - doubt_kwh
        spare_kwh = battery.initial_kwh - battery.min_kwh - doubt_kwh
        into_kw = min(battery.charge_kw, room_kwh / battery.efficiency / hours)
        out_kw = min(battery.discharge_kw, spare_kwh * battery.efficiency / hours)
        if self._now_s() < self._derated_until_s:
            out_kw, into_kw = min(out_kw, -self._derated_kw[0]), min(into_kw, self._derated_kw[1])
        least_kw = self._settings.deadband_kw
        return -out_kw if out_kw > least_kw else 0.0, into_kw if into_kw > least_kw else 0.0

    async def poll(self) -> None:
        await super().poll()
        if (power_kw := self.power_kw) is not None and not self._settings.dry_run:
            self._judge(power_kw)

    async def steer(self, power_kw: float | None, *, exactly: bool = False) -> None:
        """None releases the device. Unless `exactly`, a small or unaffordable change waits."""
        if power_kw is None or not math.isfinite(power_kw) or self.health is not Health.OK:
            return await self.release()
        low_kw, high_kw = self.range_kw()
        power_kw = min(max(power_kw, low_kw), high_kw)
        if self.kind is Kind.PV and not self._limits_anything(power_kw):
            return await self.release()
        if self._settings.dry_run:
            self.command_kw = power_kw
        elif self._is_due(power_kw, exactly):
            await self._command(power_kw)
        return None

    async def release(self) -> None:
        """A device that cannot be reached is released when it is back, or by its timer."""
        if self.command_kw is not None and self._connected and not self._settings.dry_run:
            async with self._calling():
                await self._release()
        if self._connected or self._settings.dry_run:
            self.command_kw = None

    async def let_go(self) -> None:
        """Release for the last time, with one more try at a device that has gone silent."""
        if self.command_kw is not None and not self._connected:
            self._failures = 0
            await self.poll()
        await self.release()

    def snapshot(self) -> DeviceSnapshot:
        command_kw = self.command_kw if self._connected else None
        return replace(super().snapshot(), command_kw=command_kw, writes=self._writes.registers)

    async def _arrived(self) -> None:
        if self.nameplate and not self.nameplate.has_timer:
            self._warn("timer", "has no revert timer: if this agent dies, its last command stays")
        if not self._settings.dry_run:
            await self._release()  # of whatever an earlier run or connection left behind

    async def _release(self) -> None:
        self._monitor.forget()
        self._spend()
        await self._driver.release()
        self.command_kw, self.changed_s = None, self._now_s()

    def _limits_anything(self, limit_kw: float) -> bool:
        """A limit is first written when it is about to bind, and stays while the sun is up."""
        power_kw = self.power_kw or 0.0
        if limit_kw >= self._rated_kw or power_kw <= 0 < limit_kw - self._settings.deadband_kw:
            return False
        return self.command_kw is not None or power_kw > max(0.0, 0.9 * limit_kw)

    def _is_due(self, power_kw: float, exactly: bool) -> bool:
        settings, sent_kw = self._settings, self.command_kw
        if sent_kw is None or not 0 <= self._since(self._written_s) < settings.revert_s / 2:
            return True
        if self._afresh or (sent_kw and 0 in self.range_kw() and power_kw == 0):
            return True
        if exactly and abs(power_kw - sent_kw) > 0.001:
            return True
        idle_limit = self.kind is Kind.PV and (self.power_kw or 0) < 0.9 * min(power_kw, sent_kw)
        changed = abs(power_kw - sent_kw) > settings.deadband_kw and not idle_limit
        if not changed and not 0 < self._misreads <= _STRIKES:
            return False
        if self._budget.left(self._now_s()) < 1:
            self._warn("budget", "has used up writes_per_hour, so small corrections wait")
            return False
        return True

    async def _command(self, power_kw: float) -> None:
        afresh = self._afresh or self._cures >= _CURES_TO_LEARN
        now_s = self._now_s()
        if self.command_kw is None or abs(power_kw - self.command_kw) > self._settings.deadband_kw:
            self.changed_s = now_s
        # Noted first: a write that fails may still have happened, and must still be undone.
        self.command_kw, self._written_s, self._afresh = power_kw, now_s, False
        self._monitor.commanded(power_kw, now_s)
        self._spend()
        async with self._calling():
            signed_kw = self._hookup.command_sign * power_kw
            await self._driver.command(signed_kw, self._settings.revert_s, afresh=afresh)

    def _spend(self) -> None:
        self._writes.registers += not self._writes.counted
        self._budget.spend(self._now_s())

    def _judge(self, power_kw: float) -> None:
        if self.command_kw is None or self._reading is None:
            return
        back_kw, tolerance_kw = self._reading.command_kw, max(0.02, 0.01 * self._rated_kw)
        kept = back_kw is not None and abs(back_kw - self.command_kw) <= tolerance_kw
        self._misreads = 0 if kept else self._misreads + 1
        if back_kw is None and self._misreads > _STRIKES:
            self._warn("read-back", "does not show the commands that it is sent")

        verdict = self._monitor.judge(power_kw, self.taken_s)
        if verdict is Verdict.FOLLOWS:
            self._cures += self._strikes > 0
            self._strikes = 0
        elif verdict:
            self._monitor.forget()
            self._afresh = True
            self._strikes += verdict is not Verdict.STUCK
            if self._strikes >= _STRIKES:
                self._give_up(verdict, power_kw, self.command_kw)

    def _give_up(self, verdict: Verdict, power_kw: float, command_kw: float) -> None:
        self._strikes, until_s = 0, self._now_s() + _SIDELINED_S
        if verdict is Verdict.FALLS_SHORT:
            self._warn("monitor", "gives less power than it is told to, so less is asked of it")
            self._derated_until_s = until_s
            self._derated_kw = (-math.inf, power_kw) if command_kw > 0 else (power_kw, math.inf)
        elif verdict is Verdict.OPPOSES:
            fix = "set invert_command, or invert_power if the reading is what is wrong, and restart"
            self._warn("sign", f"its power moves against the command, so it gets no more; {fix}")
            self._sidelined_until_s = math.inf
        else:
            self._warn("monitor", "ignores its commands, so it is planned around for a while")
            self._sidelined_until_s = until_s


class _Budget:
    """A quarter of an hour's writes may be saved up."""

    def __init__(self, per_hour: int) -> None:
        self._per_s, self._most = per_hour / 3600, max(1.0, per_hour / 4)
        self._left, self._at_s = self._most, -math.inf

    def left(self, now_s: float) -> float:
        return min(self._most, self._left + self._per_s * max(0.0, now_s - self._at_s))

    def spend(self, now_s: float) -> None:
        self._left, self._at_s = max(self.left(now_s) - 1, -self._most), now_s


def _rating_kw(device: Device) -> float:
    if isinstance(device, Pv):
        return device.rated_kw
    if isinstance(device, Car):
        return device.charge_kw
    return max(device.charge_kw, device.discharge_kw)
