"""OCPP 2.0.1. What 1.6 calls a connector is an EVSE here."""

# mypy: allow-subclassing-any, allow-untyped-decorators

from collections.abc import Mapping
from typing import Any

from ocpp.v201 import ChargePoint, call, call_result

from edge_agent.devices.ocpp.session import Profile, Session, answers

_PLUGGED_IN = {"Available": False, "Occupied": True}
_ABILITIES = "ProfileStackLevel", "RateUnit"


class Session201(Session, ChargePoint):
    version = "2.0.1"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._transactions: dict[int, str] = {}

    async def trigger(self, message: str, connector: int) -> bool:
        evse = {"id": connector, "connector_id": 1 if message == "StatusNotification" else None}
        return await self._status_of(call.TriggerMessage(message, evse)) == "Accepted"

    async def abilities(self) -> tuple[str, str]:
        component = {"name": "SmartChargingCtrlr"}
        wanted = [{"component": component, "variable": {"name": name}} for name in _ABILITIES]
        answer = await self._ask(call.GetVariables(wanted))
        values = {
            entry.get("variable", {}).get("name"): str(entry.get("attribute_value", ""))
            for entry in (answer.get_variable_result if answer else ())
        }
        return values.get(_ABILITIES[0], ""), values.get(_ABILITIES[1], "")

    async def composite(self, connector: int, seconds: int, unit: str) -> Mapping[str, Any] | None:
        answer = await self._ask(call.GetCompositeSchedule(seconds, connector, unit))
        return answer.schedule if answer else None

    async def set_profile(self, connector: int, profile: Profile) -> bool:
        own = {"id": profile.id, "charging_schedule": [{"id": profile.id, **profile.schedule()}]}
        request = call.SetChargingProfile(connector, profile.fields() | own)
        return await self._status_of(request) == "Accepted"

    async def clear_profile(self, profile_id: int) -> bool:
        return bool(await self._status_of(call.ClearChargingProfile(profile_id)))

    @answers("BootNotification")
    def on_boot(self, charging_station: Mapping[str, Any], **_: Any) -> Any:
        return self._booted(*(charging_station.get(key, "") for key in ("vendor_name", "model")))

    @answers("StatusNotification")
    def on_status(self, evse_id: int, connector_status: str, **_: Any) -> Any:
        outlet = self._outlet(evse_id)
        outlet.plug(_PLUGGED_IN.get(connector_status))
        if not outlet.plugged_in:
            outlet.charge(False, self._now_s())
        return call_result.StatusNotification()

    @answers("MeterValues")
    def on_meter_values(self, evse_id: int, meter_value: Any, **_: Any) -> Any:
        self._take(evse_id, meter_value)
        return call_result.MeterValues()

    @answers("Authorize")
    def on_authorize(self, id_token: Mapping[str, Any], **_: Any) -> Any:
        return call_result.Authorize(self._verdict_on(id_token["id_token"]))

    @answers("TransactionEvent")
    def on_transaction(self, event_type: str, transaction_info: Any, **event: Any) -> Any:
        evse = self._evse_of(transaction_info["transaction_id"], event.get("evse"))
        self._take(evse, event.get("meter_value", ()))
        if state := "Idle" if event_type == "Ended" else transaction_info.get("charging_state"):
            self._outlet(evse).charge(state == "Charging", self._now_s())
        token = event.get("id_token")
        verdict = self._verdict_on(token["id_token"]) if token else None
        return call_result.TransactionEvent(id_token_info=verdict)

    @answers("NotifyEvent")
    def on_event(self, **_: Any) -> Any:
        return call_result.NotifyEvent()

    def _evse_of(self, transaction: str, named: Mapping[str, int] | None) -> int:
        """Only a transaction's first event names it, and that may have been before a restart."""
        if named:
            if named["id"] in self.outlets:
                self._transactions[named["id"]] = transaction
            return named["id"]
        known = (evse for evse, each in self._transactions.items() if each == transaction)
        alone = list(self.outlets) == [1] and not self._transactions
        return next(known, 1 if alone else 0)
