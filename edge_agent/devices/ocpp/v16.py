"""OCPP 1.6J."""

from collections.abc import Mapping
from typing import Any

from edge_agent.devices.ocpp.session import Payload, Profile, Session

_PLUGGED_IN = {"Available": False} | dict.fromkeys(
    ("Preparing", "Charging", "SuspendedEV", "SuspendedEVSE", "Finishing"), True
)
_ABILITIES = "ChargeProfileMaxStackLevel", "ChargingScheduleAllowedChargingRateUnit"


class Session16(Session):
    version = "1.6J"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._handlers |= {
            "BootNotification": self._on_boot,
            "StatusNotification": self._on_status,
            "MeterValues": self._on_meter_values,
            "Authorize": self._on_authorize,
            "StartTransaction": self._on_start,
        }

    async def trigger(self, message: str, connector: int) -> bool:
        return await self._accepts(
            "TriggerMessage", requested_message=message, connector_id=connector
        )

    async def abilities(self) -> tuple[str, str]:
        answer = await self._ask("GetConfiguration", key=list(_ABILITIES))
        listed = answer.get("configuration_key") or ()
        values = {entry.get("key"): str(entry.get("value", "")) for entry in listed}
        return values.get(_ABILITIES[0], ""), values.get(_ABILITIES[1], "")

    async def composite(self, connector: int, seconds: int, unit: str) -> Mapping[str, Any] | None:
        asked = {"connector_id": connector, "duration": seconds, "charging_rate_unit": unit}
        return (await self._ask("GetCompositeSchedule", **asked)).get("charging_schedule")

    async def set_profile(self, connector: int, profile: Profile) -> bool:
        own = {"charging_profile_id": profile.id, "charging_schedule": profile.schedule()}
        asked = {"connector_id": connector, "cs_charging_profiles": profile.fields() | own}
        return await self._accepts("SetChargingProfile", **asked)

    async def clear_profile(self, profile_id: int) -> bool:
        return "status" in await self._ask("ClearChargingProfile", id=profile_id)

    def _on_boot(
        self, charge_point_vendor: str = "", charge_point_model: str = "", **_: Any
    ) -> Payload:
        return self._booted(charge_point_vendor, charge_point_model)

    def _on_status(self, connector_id: int, status: str, **_: Any) -> Payload:
        outlet = self._outlet(connector_id)
        outlet.plug(_PLUGGED_IN.get(status))
        outlet.charge(status == "Charging", self._now_s())
        return {}

    def _on_meter_values(self, connector_id: int, meter_value: Any, **_: Any) -> Payload:
        self._take(connector_id, meter_value)
        return {}

    def _on_authorize(self, id_tag: str, **_: Any) -> Payload:
        return {"id_tag_info": self._verdict_on(id_tag)}

    def _on_start(self, connector_id: int, id_tag: str = "", **_: Any) -> Payload:
        # Nothing is billed, so the number need only differ from the charger's other recent ones.
        number = (10 * int(self._now_s()) + connector_id) % (2**31 - 1) + 1
        return {"transaction_id": number, "id_tag_info": self._verdict_on(id_tag)}
