"""The guard of a PV inverter or a battery, which also steers its reactive power."""

import math
from collections.abc import Iterator

from edge_agent.control.budget import Backoff
from edge_agent.control.conduct import SIDELINED_S, STRIKES
from edge_agent.control.guard import Guard
from edge_agent.control.setpoint_monitor import SetpointMonitor, Verdict
from edge_agent.control.settings import Hookup, Settings
from edge_agent.control.snapshot import Health
from edge_agent.devices.driver import Context, Kind, Reactive, Reading
from hushgrid_core.model.der.base import KVAR_SHARE
from hushgrid_core.model.household import Device

_ROUNDING = 0.99  # of a rating, as a nameplate's registers give it
_LEAST_SHARE = 0.01  # of `kva`. Less is not worth a write


class InverterGuard(Guard):
    """`command_kvar` is the reactive power in force, positive when injecting."""

    def __init__(
        self, name: str, device: Device, hookup: Hookup, settings: Settings, context: Context
    ) -> None:
        super().__init__(name, device, hookup, settings, context)
        self.command_kvar: float | None = None
        self._kvar_written_s = self._kvar_sidelined_until_s = -math.inf
        self._kvar_to_undo, self._kvar_strikes = False, 0
        self._kvar_monitor = SetpointMonitor(device.kva, settings.settle_s, exact=True)
        self._backoffs |= {"kvar": Backoff(), "kvar release": Backoff()}

    @property
    def kva(self) -> float:
        """What a plan may count on now: the config's, or nothing."""
        now_s, reading = self._now_s(), self.reading
        if reading is None or self.health is not Health.OK or self._lack(reading):
            return 0.0
        barred = self._backoffs["kvar"].waiting(now_s) or now_s < self._kvar_sidelined_until_s
        return 0.0 if barred else self.device.kva

    async def poll(self) -> None:
        await super().poll()
        reading, sent = self.reading, self.command_kvar
        if not reading or reading.kvar is None or sent is None:
            return
        if abs(sent) > self._room_kvar(reading.power_kw or 0.0) + _LEAST_SHARE * self.device.kva:
            return  # its active power has the right of way
        verdict = self._kvar_monitor.judge(reading.kvar, self.taken_s)
        if verdict is Verdict.FOLLOWS:
            self._kvar_strikes = 0
            self._warnings.pop("kvar conduct", None)
        elif verdict:
            self._strike(verdict)

    async def steer_kvar(self, kvar: float | None, *, exactly: bool = False) -> None:
        """Call it after `steer`. Unless `exactly`, a small or unaffordable change waits."""
        driver, least_kvar = self._driver, _LEAST_SHARE * self.device.kva
        if not (self.kva and kvar and math.isfinite(kvar) and abs(kvar) > least_kvar):
            return await self._release_kvar()
        assert isinstance(driver, Reactive)
        power_kw = self.power_kw or 0.0
        if self.command_kw is not None:
            power_kw = min(power_kw, self.command_kw) if self.kind is Kind.PV else self.command_kw
        kvar = math.copysign(min(abs(kvar), self._room_kvar(power_kw)), kvar)
        if self._settings.dry_run:
            self.command_kvar = kvar
        elif self._kvar_is_due(kvar, least_kvar, exactly):
            self.command_kvar, self._kvar_written_s = kvar, self._now_s()
            self._kvar_to_undo = True
            self._kvar_monitor.commanded(kvar, self._kvar_written_s)
            afresh = self._kvar_strikes > 0 or self._conduct.needs_toggling
            command = driver.command_kvar(kvar, self._settings.revert_s, afresh=afresh)
            if not await self._write("kvar", command):
                self._forget_kvar()
        return None

    async def let_go(self) -> None:
        self._backoffs["kvar release"] = Backoff()
        self._to_undo |= self._kvar_to_undo and not self._connected  # which has it try once more
        await super().let_go()
        await self._release_kvar()

    async def _arrived(self) -> None:
        await super()._arrived()
        self._forget_kvar()
        if self.command_kvar is None and self._notes and not self._settings.dry_run:
            self._kvar_to_undo = True  # whatever an earlier run left behind
            await self._release_kvar()

    def _misgivings(self, reading: Reading) -> Iterator[str]:
        yield from super()._misgivings(reading)
        if self.device.kva and self.reading and (lack := self._lack(reading)):
            yield f"is planned without reactive power, though it has `kva`: {lack}"

    def _lack(self, reading: Reading) -> str | None:
        plate = self.nameplate
        if not (plate and isinstance(self._driver, Reactive)):
            return "its driver cannot command that"
        if plate.most_kvar < _ROUNDING * KVAR_SHARE * self.device.kva:
            return plate.no_kvar or f"it is rated for less than {KVAR_SHARE} of that in kvar"
        return "it does not report what it gives" if reading.kvar is None else None

    def _room_kvar(self, power_kw: float) -> float:
        kva = self.device.kva
        return min(KVAR_SHARE * kva, math.sqrt(max(kva**2 - power_kw**2, 0.0)))

    def _kvar_is_due(self, kvar: float, least_kvar: float, exactly: bool) -> bool:
        if self.command_kvar is None:
            return exactly or self._affords(on_credit=True)
        if not 0 <= self._since(self._kvar_written_s) < self._timer_s / 2:
            return True
        return abs(kvar - self.command_kvar) > least_kvar and (exactly or self._affords())

    def _strike(self, verdict: Verdict) -> None:
        self._forget_kvar()
        self._kvar_strikes += 1
        if self._kvar_strikes < STRIKES:
            return
        self._kvar_strikes = 0
        if verdict is Verdict.OPPOSES:
            self._kvar_sidelined_until_s = math.inf
            text = "its reactive power moves against the command, so it gets no more; remove `kva`"
        else:
            self._kvar_sidelined_until_s = self._now_s() + SIDELINED_S
            text = "does not give the reactive power that it is told to, so plans do without it"
        self._warn("kvar conduct", text)

    def _forget_kvar(self) -> None:
        """The command may not be in force, so it is sent again."""
        self._kvar_written_s = -math.inf
        self._kvar_monitor.forget()

    async def _release_kvar(self) -> None:
        driver, topic = self._driver, "kvar release"
        self.command_kvar = None
        self._forget_kvar()
        due = self._kvar_to_undo and not self._backoffs[topic].waiting(self._now_s())
        if due and self._connected and isinstance(driver, Reactive):
            self._kvar_to_undo = not await self._write(topic, driver.release_kvar())
