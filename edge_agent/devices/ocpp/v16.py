"""OCPP 1.6J."""

# mypy: allow-subclassing-any, allow-untyped-decorators

from collections.abc import Mapping
from typing import Any

from ocpp.v16 import ChargePoint, call, call_result

from edge_agent.devices.ocpp.session import Profile, Session, answers

_PLUGGED_IN = {"Available": False} | dict.fromkeys(
    ("Preparing", "Charging", "SuspendedEV", "SuspendedEVSE", "Finishing"), True
)
_ABILITIES = "ChargeProfileMaxStackLevel", "ChargingScheduleAllowedChargingRateUnit"


class Session16(Session, ChargePoint):
    version = "1.6J"

    async def trigger(self, message: str, connector: int) -> bool:
        return await self._status_of(call.TriggerMessage(message, connector)) == "Accepted"

    async def abilities(self) -> tuple[str, str]:
        answer = await self._ask(call.GetConfiguration(list(_ABILITIES)))
        listed = (answer and answer.configuration_key) or ()
        values = {entry.get("key"): str(entry.get("value", "")) for entry in listed}
        return values.get(_ABILITIES[0], ""), values.get(_ABILITIES[1], "")

    async def composite(self, connector: int, seconds: int, unit: str) -> Mapping[str, Any] | None:
        answer = await self._ask(call.GetCompositeSchedule(connector, seconds, unit))
        return answer.charging_schedule if answer else None

    async def set_profile(self, connector: int, profile: Profile) -> bool:
        own = {"charging_profile_id": profile.id, "charging_schedule": profile.schedule()}
        request = call.SetChargingProfile(connector, profile.fields() | own)
        return await self._status_of(request) == "Accepted"

    async def clear_profile(self, profile_id: int) -> bool:
        return bool(await self._status_of(call.ClearChargingProfile(profile_id)))

    @answers("BootNotification")
    def on_boot(self, charge_point_vendor: str = "", charge_point_model: str = "", **_: Any) -> Any:
        return self._booted(charge_point_vendor, charge_point_model)

    @answers("StatusNotification")
    def on_status(self, connector_id: int, status: str, **_: Any) -> Any:
        outlet = self._outlet(connector_id)
        outlet.plug(_PLUGGED_IN.get(status))
        outlet.charge(status == "Charging", self._now_s())
        return call_result.StatusNotification()

    @answers("MeterValues")
    def on_meter_values(self, connector_id: int, meter_value: Any, **_: Any) -> Any:
        self._take(connector_id, meter_value)
        return call_result.MeterValues()

    @answers("Authorize")
    def on_authorize(self, id_tag: str, **_: Any) -> Any:
        return call_result.Authorize(self._verdict_on(id_tag))

    @answers("StartTransaction")
    def on_start(self, connector_id: int, id_tag: str = "", **_: Any) -> Any:
        # Nothing is billed, so the number need only differ from the charger's other recent ones.
        number = (10 * int(self._now_s()) + connector_id) % (2**31 - 1) + 1
        return call_result.StartTransaction(number, self._verdict_on(id_tag))

    @answers("StopTransaction")
    def on_stop(self, **_: Any) -> Any:
        return call_result.StopTransaction()
