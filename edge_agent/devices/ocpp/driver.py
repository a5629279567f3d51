"""A limit on one connector, as a charging profile that expires."""

import contextlib
import math
from dataclasses import replace
from datetime import timedelta

from edge_agent.devices.driver import (
    Charged,
    Context,
    DeviceError,
    Nameplate,
    Reading,
    RefusedError,
)
from edge_agent.devices.notes import UnsavedError
from edge_agent.devices.ocpp.outlet import Outlet
from edge_agent.devices.ocpp.server import Listener
from edge_agent.devices.ocpp.session import Profile, Session
from edge_agent.devices.ocpp.settings import Settings
from edge_agent.devices.supply import Supply

_PROFILE_IDS = 4870  # plus the connector. Fixed, so that each profile replaces the one before
_STEP_A = 0.1
_DAY_S = 86400
_CEILING = "ceiling_a"  # noted for as long as a profile of ours may be in force
_METER = "meter_at_arrival"  # noted for as long as the car stays


class OcppDriver:
    def __init__(self, settings: Settings, context: Context) -> None:
        self._settings, self._context, self._clock = settings, context, context.clock
        self._name, self._connector = settings.account.charger_id, settings.connector
        self._listener: Listener | None = None
        self._session: Session | None = None
        self._patient = True
        self._unit, self._stack_level = "A", settings.stack_level
        self._command_kw: float | None = None
        self._limit_a: float | None = None

    async def connect(self) -> Nameplate:
        """It waits for the charger only at the start, so that one that is off delays nothing."""
        settings = self._settings
        self._listener = Listener.shared(self._context, settings.listen, settings.tls)
        await self._listener.expect(settings.account, self._connector)
        patience_s, self._patient = settings.account.timeout_s * self._patient, False
        session = self._session = await self._listener.session(self._name, patience_s)
        session.watch([self._connector])
        highest, units = await session.abilities()
        with contextlib.suppress(ValueError):
            self._stack_level = min(settings.stack_level, max(int(highest), 0))
        self._unit = "W" if units.strip().lower() in ("power", "w") else "A"
        await session.trigger("StatusNotification", self._connector)
        self._limit_a = await self._ceiling_a()
        return Nameplate(
            f"{session.model or self._name}, OCPP {session.version}",
            has_timer=True,
            least_kw=settings.supply.least_kw,
        )

    async def read(self) -> Reading:
        session = self._live()
        await session.measure(self._connector)
        outlet, now = session.outlets[self._connector], self._clock.now()
        power_kw, profile = (
            outlet.power_kw(self._supply.volts),
            session.profiles.get(self._connector),
        )
        resting = outlet.charging is False and power_kw == 0
        return Reading(
            power_kw,
            command_kw=self._command_kw if profile and now < profile.until else None,
            age_s=0.0 if resting else max(now.timestamp() - outlet.taken_s, 0.0),
            plugged_in=outlet.plugged_in,
            least_kw=self._supply.least_kw,
            ceiling_kw=self._limit_a and self._supply.kw(self._limit_a),
            charged=self._charged(outlet),
        )

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        session, supply = self._live(), self._supply
        ceiling_a = self._limit_a = await self._ceiling_a()
        self._context.notes.keep({_CEILING: ceiling_a})
        if afresh and power_kw:  # a pause is never lifted, even for a moment
            await self._clear()
        amps = supply.amps(min(power_kw, supply.kw(ceiling_a or math.inf)), _STEP_A)
        limit = amps if self._unit == "A" else math.ceil(round(1000 * supply.kw(amps), 3))
        now = self._clock.now()
        until = now + timedelta(seconds=revert_s)
        number = _PROFILE_IDS + self._connector
        profile = Profile(number, self._stack_level, self._unit, limit, supply.phases, now, until)
        self._context.writes.add(1)
        if not await session.set_profile(self._connector, profile):
            fix = "turn on its smart charging, or try another stack_level"
            raise RefusedError(f"the charger {self._name} refuses charging profiles; {fix}")
        session.profiles[self._connector], self._command_kw = profile, power_kw

    async def release(self) -> None:
        if _CEILING in self._context.notes:
            await self._clear()
            self._context.notes.forget(_CEILING)

    async def close(self) -> None:
        if self._listener:
            await self._listener.leave(self._name, self._connector)

    @property
    def _supply(self) -> Supply:
        seen = self._live().outlets[self._connector].phases
        return replace(self._settings.supply, phases=seen or self._settings.supply.phases)

    def _live(self) -> Session:
        if not (self._listener and self._session and self._listener.holds(self._session)):
            raise DeviceError(f"the charger {self._name} has hung up")
        return self._session

    def _charged(self, outlet: Outlet) -> Charged | None:
        """A car charges on while the agent is dead or cut off: only the meter knows how much."""
        notes = self._context.notes
        with contextlib.suppress(UnsavedError, TypeError, ValueError):
            if outlet.plugged_in is False:
                notes.forget(_METER)
            elif outlet.plugged_in and outlet.meter_wh is not None:
                notes.keep({_METER: [outlet.meter_wh, self._clock.now().timestamp()]})
                first_wh, since_s = map(float, notes[_METER])
                return Charged((outlet.meter_wh - first_wh) / 1000, since_s)
        return None

    async def _clear(self) -> None:
        session = self._live()
        self._context.writes.add(1)
        if not await session.clear_profile(_PROFILE_IDS + self._connector):
            raise RefusedError(f"the charger {self._name} keeps its profile until that expires")
        session.profiles.pop(self._connector, None)

    async def _ceiling_a(self) -> float | None:
        """The lowest limit that others have set for the next day, which our profile would hide.

        A limit of 0 does not count. It is a timer's, or a charger's way to say that it is idle.
        """
        if _CEILING in self._context.notes:
            noted = self._context.notes[_CEILING]
            return noted if isinstance(noted, float) else None
        schedule = await self._live().composite(self._connector, _DAY_S, self._unit) or {}
        try:
            in_watts = schedule["charging_rate_unit"] == "W"
            per_amp = 1000 * self._settings.supply.kw(1) if in_watts else 1
            limits = [float(each["limit"]) for each in schedule["charging_schedule_period"]]
            return min(limit for limit in limits if 0 < limit < math.inf) / per_amp
        except (LookupError, TypeError, ValueError):
            return None
