"""A first look at a device through its maker's map, by the same driver that would control it."""

from dataclasses import dataclass

from edge_agent.devices.address import HostPort, SerialPort
from edge_agent.devices.driver import Context, DeviceError, Nameplate
from edge_agent.devices.makers.driver import Battery, Panels
from edge_agent.devices.makers.register_map import Quantity, RegisterMap
from edge_agent.devices.makers.unit import Unit
from edge_agent.devices.modbus import Link, UnreachableError
from hushgrid_core.service.clock import RealClock


@dataclass(frozen=True)
class Function:
    revert_timer: bool

    def __str__(self) -> str:
        return "yes, with a revert timer" if self.revert_timer else "yes, with NO revert timer"


@dataclass(frozen=True)
class Findings:
    """None where the device does not say. `power_kw` is the inverter's output."""

    manufacturer: str
    model: str | None
    power_kw: float | None
    rated_kw: float | None
    soc_percent: float | None
    pv_kw: float | None
    battery_kw: float | None
    grid_kw: float | None
    unit: int
    pv_limit: Function | None
    battery_control: Function | None
    export_limit: Function | None
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        amounts = {
            "Power": (self.power_kw, "kW"),
            "Rating": (self.rated_kw, "kW"),
            "PV": (self.pv_kw, "kW"),
            "Battery": (self.battery_kw, "kW (+ is charging)"),
            "Grid": (self.grid_kw, "kW (+ is import)"),
            "State of charge": (self.soc_percent, "%"),
        }
        rows = [
            ("Manufacturer", self.manufacturer),
            ("Model", self.model or "not given"),
            ("Unit", self.unit),
            *((k, "no reading" if v is None else f"{v:g} {u}") for k, (v, u) in amounts.items()),
            ("PV limit", self.pv_limit or "none"),
            ("Battery control", self.battery_control or "none"),
            ("Export limit", self.export_limit or "none"),
            *(("Warning", warning) for warning in self.warnings),
        ]
        return "\n".join(f"{name:<17}{value}" for name, value in rows)


async def probe(
    register_map: RegisterMap, address: HostPort | SerialPort, unit: int | None, timeout_s: float
) -> Findings:
    """Without `unit`, the maker's usual one, and then 1."""
    numbers = dict.fromkeys((register_map.unit, 1) if unit is None else (unit,))
    link, reasons = Link(address, timeout_s), []
    try:
        for number in numbers:
            try:
                return await _look_at(Unit(link, number, register_map))
            except UnreachableError as error:
                raise DeviceError(
                    f"{error}; check that Modbus is switched on in the device, that no other "
                    f"program is connected to it, and the port (usually {register_map.port})"
                ) from None
            except DeviceError as error:
                reasons.append(error)
    finally:
        link.close()
    raise DeviceError(
        f"no {register_map.maker} device at unit {', '.join(map(str, numbers))} ({reasons[0]}); "
        "try another --unit or --driver"
    )


async def _look_at(unit: Unit) -> Findings:
    await unit.identify()
    context, absent = Context(RealClock(), read_only=True), Nameplate("", False, controllable=False)
    panels = absent if unit[Quantity.PV] is None else await Panels(unit, context).describe()
    battery = absent if unit[Quantity.SOC] is None else await Battery(unit, context).describe()

    warnings = [*unit.warnings, *panels.warnings, *battery.warnings]
    if not any(unit[quantity] for quantity in Quantity):
        warnings.append("every reading is 0, which may mean another maker or unit")

    def tidy(quantity: Quantity, per_unit: int = 1000) -> float | None:
        value = unit[quantity]
        return None if value is None else round(value / per_unit, 4) + 0.0

    return Findings(
        unit.map.maker,
        unit.model or None,
        tidy(Quantity.OUTPUT),
        tidy(Quantity.RATED) or None,
        tidy(Quantity.SOC, 1),
        tidy(Quantity.PV),
        tidy(Quantity.BATTERY),
        tidy(Quantity.GRID),
        unit.number,
        Function(panels.has_timer) if panels.controllable else None,
        Function(battery.has_timer) if battery.controllable else None,
        Function(False) if battery.limits_export else None,
        tuple(dict.fromkeys(warnings)),
    )
