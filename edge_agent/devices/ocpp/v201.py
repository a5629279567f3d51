"""OCPP 2.0.1. What 1.6 calls a connector is an EVSE here."""

from collections.abc import Mapping
from typing import Any

from edge_agent.devices.ocpp.session import Payload, Profile, Session

_PLUGGED_IN = {"Available": False, "Occupied": True}
_ABILITIES = "ProfileStackLevel", "RateUnit"


class Session201(Session):
    version = "2.0.1"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._transactions: dict[int, str] = {}
        self._handlers |= {
            "BootNotification": self._on_boot,
            "StatusNotification": self._on_status,
            "MeterValues": self._on_meter_values,
            "Authorize": self._on_authorize,
            "TransactionEvent": self._on_transaction,
        }

    async def trigger(self, message: str, connector: int) -> bool:
        evse = {"id": connector, "connector_id": 1 if message == "StatusNotification" else None}
        return await self._accepts("TriggerMessage", requested_message=message, evse=evse)

    async def abilities(self) -> tuple[str, str]:
        component = {"name": "SmartChargingCtrlr"}
        wanted = [{"component": component, "variable": {"name": name}} for name in _ABILITIES]
        answer = await self._ask("GetVariables", get_variable_data=wanted)
        values = {
            entry.get("variable", {}).get("name"): str(entry.get("attribute_value", ""))
            for entry in answer.get("get_variable_result") or ()
        }
        return values.get(_ABILITIES[0], ""), values.get(_ABILITIES[1], "")

    async def composite(self, connector: int, seconds: int, unit: str) -> Mapping[str, Any] | None:
        asked = {"evse_id": connector, "duration": seconds, "charging_rate_unit": unit}
        return (await self._ask("GetCompositeSchedule", **asked)).get("schedule")

    async def set_profile(self, connector: int, profile: Profile) -> bool:
        own = {"id": profile.id, "charging_schedule": [{"id": profile.id, **profile.schedule()}]}
        asked = {"evse_id": connector, "charging_profile": profile.fields() | own}
        return await self._accepts("SetChargingProfile", **asked)

    async def clear_profile(self, profile_id: int) -> bool:
        return "status" in await self._ask("ClearChargingProfile", charging_profile_id=profile_id)

    def _on_boot(self, charging_station: Mapping[str, Any], **_: Any) -> Payload:
        return self._booted(*(charging_station.get(key, "") for key in ("vendor_name", "model")))

    def _on_status(self, evse_id: int, connector_status: str, **_: Any) -> Payload:
        outlet = self._outlet(evse_id)
        outlet.plug(_PLUGGED_IN.get(connector_status))
        if not outlet.plugged_in:
            outlet.charge(False, self._now_s())
        return {}

    def _on_meter_values(self, evse_id: int, meter_value: Any, **_: Any) -> Payload:
        self._take(evse_id, meter_value)
        return {}

    def _on_authorize(self, id_token: Mapping[str, Any], **_: Any) -> Payload:
        return {"id_token_info": self._verdict_on(id_token["id_token"])}

    def _on_transaction(self, event_type: str, transaction_info: Any, **event: Any) -> Payload:
        evse = self._evse_of(transaction_info["transaction_id"], event.get("evse"))
        self._take(evse, event.get("meter_value", ()))
        if state := "Idle" if event_type == "Ended" else transaction_info.get("charging_state"):
            self._outlet(evse).charge(state == "Charging", self._now_s())
        token = event.get("id_token")
        return self._on_authorize(token) if token else {}

    def _evse_of(self, transaction: str, named: Mapping[str, int] | None) -> int:
        """Only a transaction's first event names it, and that may have been before a restart."""
        if named:
            if named["id"] in self.outlets:
                self._transactions[named["id"]] = transaction
            return named["id"]
        known = (evse for evse, each in self._transactions.items() if each == transaction)
        alone = list(self.outlets) == [1] and not self._transactions
        return next(known, 1 if alone else 0)
