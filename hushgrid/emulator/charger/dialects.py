"""A charger's side of OCPP 1.6J and 2.0.1. Every message, both ways, must meet its schema."""

# mypy: allow-subclassing-any, allow-untyped-decorators

import asyncio
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from ocpp import v16, v201
from ocpp.charge_point import ChargePoint
from ocpp.routing import on
from websockets.asyncio.client import ClientConnection

from hushgrid.emulator.charger.physics import VOLTS, Charge, Charger, Limit
from hushgrid.emulator.charger.quirks import ChargerQuirk

QUIET = logging.Logger("quiet", logging.CRITICAL + 1)
_VENDOR, _MODEL, _CARD = "hushgrid", "Emulated charger", "EMULATED"


class Dialect(ChargePoint, ABC):
    """`triggered` holds the messages that the server has asked for."""

    def __init__(self, name: str, socket: ClientConnection, charger: Charger) -> None:
        super().__init__(name, socket, logger=QUIET)
        self.socket, self._charger = socket, charger
        self.triggered = asyncio.Queue[str]()
        self._top_level = 0 if ChargerQuirk.LEVEL_0_ONLY in charger.quirks else 8
        self._takes_amps = ChargerQuirk.WATTS_ONLY not in charger.quirks

    async def call(self, request: Any) -> Any:
        """An error in answer ends the connection, so that no test can miss it."""
        return await super().call(request, suppress=False)

    @abstractmethod
    async def boot(self) -> None: ...

    @abstractmethod
    async def tell_status(self, charge: Charge, before: Charge) -> None:
        """With the start or the end of a transaction, if the car has changed since `before`."""

    @abstractmethod
    async def tell_samples(self, charge: Charge) -> None: ...

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, **_: Any) -> Any:
        known = requested_message in ("MeterValues", "StatusNotification")
        if not known or ChargerQuirk.NO_TRIGGER in self._charger.quirks:
            return self._call_result.TriggerMessage("NotImplemented")
        self.triggered.put_nowait(requested_message)
        return self._call_result.TriggerMessage("Accepted")

    @property
    def _now(self) -> str:
        return self._charger.clock.now().isoformat(timespec="seconds")

    def _set(self, number: int, profile: Mapping[str, Any], schedule: Mapping[str, Any]) -> Any:
        """It takes only absolute default profiles of one period."""
        period, *later = schedule["charging_schedule_period"]
        in_amps, start = schedule["charging_rate_unit"] == "A", schedule.get("start_schedule")
        usual = start and not later and profile["charging_profile_purpose"] == "TxDefaultProfile"
        if not usual or profile["stack_level"] > self._top_level or in_amps > self._takes_amps:
            return self._call_result.SetChargingProfile("Rejected")
        from_s = datetime.fromisoformat(schedule["start_schedule"]).timestamp()
        until_s = from_s + schedule.get("duration", math.inf)
        if "valid_to" in profile:
            until_s = min(until_s, datetime.fromisoformat(profile["valid_to"]).timestamp())
        amps = float(period["limit"]) / (1 if in_amps else VOLTS * period.get("number_phases", 3))
        self._charger.set_limit(number, Limit(amps, profile["stack_level"], from_s, until_s))
        return self._call_result.SetChargingProfile("Accepted")

    def _clear(self, number: int) -> Any:
        status = "Accepted" if number in self._charger.limits else "Unknown"
        self._charger.set_limit(number, None)
        return self._call_result.ClearChargingProfile(status)

    def _composite(self, duration: int) -> dict[str, Any]:
        charger, now_s = self._charger, self._charger.clock.now().timestamp()
        ends = {math.ceil(min(each.until_s - now_s, duration)) for each in charger.limits.values()}
        tenths = 10 if self._takes_amps else 10 * VOLTS * charger.phases
        periods = [
            {"start_period": s, "limit": math.ceil(tenths * charger.allowed_a(now_s + s)) / 10}
            for s in sorted(end for end in ends | {0} if 0 <= end < duration)
        ]
        unit = "A" if self._takes_amps else "W"
        return {
            "duration": duration,
            "charging_rate_unit": unit,
            "charging_schedule_period": periods,
        }

    def _samples(self, charge: Charge) -> list[dict[str, Any]]:
        currents = [
            {
                "measurand": "Current.Import",
                "phase": f"L{n}",
                "value": charge.amps * (n <= charge.phases),
            }
            for n in range(1, self._charger.phases + 1)
        ]
        energy = {"value": 1000 * charge.delivered_kwh}
        return [
            energy,
            {"measurand": "Power.Active.Import", "value": 1000 * charge.power_kw},
            *currents,
        ]


class Dialect16(Dialect, v16.ChargePoint):
    _transaction = 0

    async def boot(self) -> None:
        await self.call(v16.call.BootNotification(_MODEL, _VENDOR))

    async def tell_status(self, charge: Charge, before: Charge) -> None:
        meter_wh = round(1000 * charge.delivered_kwh)
        if before.visit and before.visit != charge.visit:
            await self.call(v16.call.StopTransaction(meter_wh, self._now, self._transaction))
        if charge.visit and before.visit != charge.visit:
            answer = await self.call(v16.call.StartTransaction(1, _CARD, meter_wh, self._now))
            self._transaction = answer.transaction_id
        await self.call(v16.call.StatusNotification(1, "NoError", status_of(charge)))

    async def tell_samples(self, charge: Charge) -> None:
        samples = [each | {"value": f"{each['value']:.2f}"} for each in self._samples(charge)]
        await self.call(
            v16.call.MeterValues(1, [{"timestamp": self._now, "sampled_value": samples}])
        )

    @on("GetConfiguration")
    def on_get_configuration(self, **_: Any) -> Any:
        values = {
            "ChargeProfileMaxStackLevel": str(self._top_level),
            "ChargingScheduleAllowedChargingRateUnit": "Current,Power"
            if self._takes_amps
            else "Power",
        }
        listed = [{"key": key, "readonly": True, "value": value} for key, value in values.items()]
        return v16.call_result.GetConfiguration(listed)

    @on("GetCompositeSchedule")
    def on_get_composite(self, duration: int, **_: Any) -> Any:
        schedule = self._composite(duration)
        return v16.call_result.GetCompositeSchedule("Accepted", 1, self._now, schedule)

    @on("SetChargingProfile")
    def on_set_profile(self, cs_charging_profiles: Mapping[str, Any], **_: Any) -> Any:
        profile = cs_charging_profiles
        return self._set(profile["charging_profile_id"], profile, profile["charging_schedule"])

    @on("ClearChargingProfile")
    def on_clear_profile(self, id: int, **_: Any) -> Any:
        return self._clear(id)


class Dialect201(Dialect, v201.ChargePoint):
    _events = 0

    async def boot(self) -> None:
        station = {"vendor_name": _VENDOR, "model": _MODEL}
        await self.call(v201.call.BootNotification(station, "PowerUp"))

    async def tell_status(self, charge: Charge, before: Charge) -> None:
        status = "Occupied" if charge.visit else "Available"
        await self.call(v201.call.StatusNotification(self._now, status, 1, 1))
        earlier = before.visit
        if earlier and earlier != charge.visit:
            await self._event("Ended", "EVDeparted", earlier.arrive, "Idle")
        if charge.visit:
            kind = "Updated" if earlier == charge.visit else "Started"
            await self._event(kind, "ChargingStateChanged", charge.visit.arrive, status_of(charge))

    async def tell_samples(self, charge: Charge) -> None:
        values = [{"timestamp": self._now, "sampled_value": self._samples(charge)}]
        await self.call(v201.call.MeterValues(1, values))

    @on("GetVariables")
    def on_get_variables(self, get_variable_data: Any, **_: Any) -> Any:
        values = {
            "ProfileStackLevel": self._top_level,
            "RateUnit": "A,W" if self._takes_amps else "W",
        }
        results = [
            asked | {"attribute_status": "Accepted", "attribute_value": str(values[name])}
            if (name := asked["variable"]["name"]) in values
            else asked | {"attribute_status": "UnknownVariable"}
            for asked in get_variable_data
        ]
        return v201.call_result.GetVariables(results)

    @on("GetCompositeSchedule")
    def on_get_composite(self, duration: int, **_: Any) -> Any:
        schedule = self._composite(duration) | {"evse_id": 1, "schedule_start": self._now}
        return v201.call_result.GetCompositeSchedule("Accepted", schedule=schedule)

    @on("SetChargingProfile")
    def on_set_profile(self, charging_profile: Mapping[str, Any], **_: Any) -> Any:
        profile = charging_profile
        return self._set(profile["id"], profile, profile["charging_schedule"][0])

    @on("ClearChargingProfile")
    def on_clear_profile(self, charging_profile_id: int, **_: Any) -> Any:
        return self._clear(charging_profile_id)

    async def _event(self, kind: str, reason: str, arrived: datetime, state: str) -> None:
        self._events += 1
        about = {"transaction_id": f"{arrived.timestamp():.0f}", "charging_state": state}
        evse = {"id": 1, "connector_id": 1} if kind == "Started" else None
        event = v201.call.TransactionEvent(kind, self._now, reason, self._events, about, evse=evse)
        await self.call(event)


DIALECTS: dict[str, type[Dialect]] = {"1.6": Dialect16, "2.0.1": Dialect201}


def status_of(charge: Charge) -> str:
    if not charge.visit:
        return "Available"
    if charge.amps:
        return "Charging"
    return "SuspendedEV" if charge.offered_a else "SuspendedEVSE"
