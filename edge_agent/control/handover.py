"""Plain self-consumption is left to an inverter that does it by itself, which spares its flash."""

import math
from collections.abc import Mapping
from dataclasses import replace

from edge_agent.control.guard import Guard
from edge_agent.control.law import Orders, SelfConsumption
from edge_agent.control.settings import Settings
from edge_agent.devices.driver import Kind

_ABOUT_TO_BIND = 0.9  # of a limit
_AT_LIMIT_KW = 0.1
_LEEWAY_KW = 0.3  # the surplus that ends a rest at the reserve, where each change wears flash


class Handover:
    """It applies to a home with one battery. Several would each answer the whole meter."""

    def __init__(self, guards: Mapping[str, Guard], settings: Settings) -> None:
        batteries = [guard for guard in guards.values() if guard.kind is Kind.BATTERY]
        self._battery = batteries[0] if len(batteries) == 1 else None
        self._panels = [guard for guard in guards.values() if guard.kind is Kind.PV]
        self._settings = settings
        self._handed: Orders | None = None
        self._plain_s = -math.inf

    def hides_sun(self, meter_kw: float | None) -> bool:
        """Whether the inverter is curtailing, to keep its export limit."""
        limit_kw = self._battery.export_limit_kw if self._battery else None
        return limit_kw is not None and meter_kw is not None and -meter_kw > limit_kw - _AT_LIMIT_KW

    def applied_to(self, orders: Orders, now_s: float, at_once: bool) -> Orders:
        """Unless `at_once`, a battery is taken back only for a wish that outlasts its settling."""
        battery, plain, handed = self._battery, orders.self_consumption, self._handed
        self._handed = None
        if not (battery and plain and battery.nameplate and battery.nameplate.self_consumes):
            return orders
        if battery.thrift and battery.thrift.holds(now_s):
            return self._limited(battery, plain, orders, orders.powers[battery.name])
        if abs(plain.more_kw) <= self._settings.deadband_kw:
            if self._at_owners_reserve(battery, plain.surplus_kw):
                return self._limited(battery, plain, orders, 0.0)
            self._handed, self._plain_s = self._limited(battery, plain, orders, None), now_s
        elif handed and not at_once and 0 <= now_s - self._plain_s <= self._settings.settle_s:
            self._handed = handed
        return self._handed or orders

    def _limited(
        self, battery: Guard, plain: SelfConsumption, orders: Orders, held_kw: float | None
    ) -> Orders:
        """The inverter's export limit stands in for a limit on its panels."""
        powers, limit_kw = dict(orders.powers), math.inf
        powers.pop(battery.name)
        powers |= {} if held_kw is None else {battery.name: held_kw}
        if plain.export_kw >= 0 and (panel := self._own_panel(battery)):
            powers.pop(panel.name, None)
            # Each change is a write to flash, so the limit moves only when it matters.
            set_kw = math.inf if battery.export_limit_kw is None else battery.export_limit_kw
            spilt_kw = plain.surplus_kw - (battery.range_kw()[1] if held_kw is None else held_kw)
            binds = spilt_kw > _ABOUT_TO_BIND * min(set_kw, plain.export_kw)
            limit_kw = plain.export_kw if binds else set_kw
        limited = held_kw is None or limit_kw < math.inf
        return replace(
            orders, powers=powers, export_limits={battery.name: limit_kw} if limited else {}
        )

    def _own_panel(self, battery: Guard) -> Guard | None:
        """An export limit curtails only the panels on the same inverter."""
        if not battery.can_self_consume or len(self._panels) != 1:
            return None
        own, other = battery.nameplate, self._panels[0].nameplate
        return self._panels[0] if own and other and own.description == other.description else None

    def _at_owners_reserve(self, guard: Guard, surplus_kw: float) -> bool:
        """Left alone, it would go on down to the inverter's own reserve."""
        battery, low_kw = guard.battery(), guard.range_kw()[0]
        if not (battery and guard.nameplate):
            return False
        own_kwh = battery.capacity_kwh * (guard.nameplate.reserve_percent or 0.0) / 100
        leeway_kw = _LEEWAY_KW if guard.thrift else self._settings.deadband_kw
        least_kw = leeway_kw if guard.command_kw == 0 == low_kw else low_kw
        return battery.min_kwh > own_kwh and max(surplus_kw, -battery.discharge_kw) < least_kw
