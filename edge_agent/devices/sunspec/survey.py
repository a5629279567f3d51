"""What a SunSpec unit says about itself. Nothing here writes."""

from dataclasses import dataclass

from edge_agent.devices.sunspec import points
from edge_agent.devices.sunspec.controls import BATTERY_CONTROLS, Control, pv_controls
from edge_agent.devices.sunspec.points import Point
from edge_agent.devices.sunspec.unit import Unit, Values

_POINTS = (
    points.MANUFACTURER,
    points.MODEL,
    points.BATTERY_WATTS,
    *points.AC_WATTS,
    *points.METER_WATTS,
    *points.RATED_WATTS,
    *points.MAX_WATTS,
    *points.SOC_PERCENT,
    *points.RESERVE_PERCENT,
    *points.CHARGE_WATTS,
    *points.DISCHARGE_WATTS,
    *(point for control in (*pv_controls(1.0), *BATTERY_CONTROLS) for point in control.points),
)


@dataclass(frozen=True, repr=False)
class Survey:
    values: Values
    limit: Control | None
    dispatch: Control | None

    def kilowatts(self, *alternatives: Point) -> float | None:
        watts = self.values.first(alternatives)
        return None if watts is None else watts / 1000

    def has_timer(self, control: Control) -> bool:
        return self.values[control.timer] is not None


async def survey(unit: Unit) -> Survey:
    await unit.scan()
    values = await unit.read(_POINTS)

    def best(controls: tuple[Control, ...]) -> Control | None:
        usable = [control for control in controls if control.usable(values)]
        return min(usable, key=lambda control: values[control.timer] is None, default=None)

    max_watts = values.first(points.MAX_WATTS) or values.first(points.RATED_WATTS)
    limit = best(pv_controls(max_watts / 1000)) if max_watts else None
    return Survey(values, limit, best(BATTERY_CONTROLS))
