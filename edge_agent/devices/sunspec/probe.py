"""A first look at a device: what it is, what it does now, and how it can be controlled."""

from dataclasses import dataclass

from edge_agent.devices.address import HostPort, SerialPort
from edge_agent.devices.driver import DeviceError, Writes
from edge_agent.devices.modbus import Link, UnreachableError
from edge_agent.devices.sunspec import points
from edge_agent.devices.sunspec.controls import Control
from edge_agent.devices.sunspec.survey import Survey, survey
from edge_agent.devices.sunspec.unit import Layout, Unit

USUAL_UNITS = (1, 126, 71, 200, 2, 3, 240)
_LARGEST = 10_000  # kW; more is a misreading


@dataclass(frozen=True)
class Function:
    model: int
    revert_timer: bool

    def __str__(self) -> str:
        timer = "with a revert timer" if self.revert_timer else "with NO revert timer"
        return f"model {self.model}, {timer}"


@dataclass(frozen=True)
class Findings:
    """None where the device does not say. `power_kw` has the device's own sign.

    `battery_kw` is positive when charging, and `grid_kw` when importing if the meter has it so.
    """

    manufacturer: str | None
    model: str | None
    power_kw: float | None
    rated_kw: float | None
    soc_percent: float | None
    unit: int
    sunspec_models: tuple[int, ...]
    pv_limit: Function | None
    battery_control: Function | None
    pv_kw: float | None
    battery_kw: float | None
    grid_kw: float | None

    def __str__(self) -> str:
        def amount(value: float | None, unit: str) -> str:
            return "no reading" if value is None else f"{value:g} {unit}"

        rows = {
            "Manufacturer": self.manufacturer or "not given",
            "Model": self.model or "not given",
            "Unit": self.unit,
            "Power": amount(self.power_kw, "kW"),
            "Panels": amount(self.pv_kw, "kW"),
            "Battery": amount(self.battery_kw, "kW"),
            "Grid": amount(self.grid_kw, "kW"),
            "Rating": amount(self.rated_kw, "kW"),
            "State of charge": amount(self.soc_percent, "%"),
            "PV limit": self.pv_limit or "none",
            "Battery control": self.battery_control or "none",
            "SunSpec models": " ".join(map(str, self.sunspec_models)),
        }
        return "\n".join(f"{name:<17}{value}" for name, value in rows.items())


async def probe(
    address: HostPort | SerialPort,
    unit: int | None,
    timeout_s: float,
    *,
    base: int | None = None,
    low_word_first: bool = False,
) -> Findings:
    """Without `unit`, the first of the usual ones that speaks SunSpec."""
    link, numbers = Link(address, timeout_s), USUAL_UNITS if unit is None else (unit,)
    reasons = []
    try:
        for number in numbers:
            try:
                return await _look_at(Unit(link, number, Layout(base, low_word_first), Writes()))
            except UnreachableError as error:
                raise DeviceError(
                    f"{error}; check that Modbus is switched on in the device, that no other "
                    "program is connected to it, and the port (usually 502 or 1502). Some "
                    "inverters answer only in daylight"
                ) from None
            except DeviceError as error:
                reasons.append(error)
    finally:
        link.close()
    tried = ", ".join(map(str, numbers))
    raise DeviceError(f"no SunSpec device at unit {tried} ({reasons[0]}); try another --unit")


async def _look_at(unit: Unit) -> Findings:
    found = await survey(unit)

    def function(control: Control | None) -> Function | None:
        return Function(control.switch.model, found.has_timer(control)) if control else None

    def tidy(value: float | None) -> float | None:
        return None if value is None or abs(value) > _LARGEST else round(value, 4) + 0.0

    output_kw, grid_kw = (flows.output_kw(found.values) for flows in (found.inverter, found.meter))
    pv_kw, battery_kw = _panels_and_battery_kw(found, output_kw)
    soc_percent = found.values.first(points.SOC_PERCENT) if found.has_battery else None

    return Findings(
        found.values.text(points.MANUFACTURER),
        found.values.text(points.MODEL),
        tidy(grid_kw if output_kw is None else output_kw),
        tidy(found.kilowatts(*points.RATED_WATTS, *points.MAX_WATTS)),
        tidy(soc_percent) if (soc_percent or 0) <= 100 else None,
        unit.number,
        tuple(unit.models),
        function(found.limit),
        function(found.dispatch),
        tidy(pv_kw),
        tidy(battery_kw),
        tidy(grid_kw),
    )


def _panels_and_battery_kw(
    found: Survey, output_kw: float | None
) -> tuple[float | None, float | None]:
    if not found.has_battery:
        return output_kw, None
    if found.inverter.shows_battery:
        return found.inverter.panels_kw(found.values), found.inverter.battery_kw(found.values)
    return None, None if output_kw is None else -output_kw
