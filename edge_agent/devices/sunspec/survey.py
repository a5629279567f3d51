"""What a SunSpec unit says about itself. Nothing here writes."""

import re
from dataclasses import dataclass

from edge_agent.devices.driver import DeviceError
from edge_agent.devices.sunspec import points, reactive
from edge_agent.devices.sunspec.controls import BATTERY_CONTROLS, Control, pv_controls
from edge_agent.devices.sunspec.points import Point
from edge_agent.devices.sunspec.unit import Unit, Values

_POINTS = (
    points.MANUFACTURER,
    points.MODEL,
    points.SERIAL,
    points.BATTERY_WATTS,
    points.WINDOW_WATTS,
    *points.AC_WATTS,
    *points.METER_WATTS,
    *points.RATED_WATTS,
    *points.MAX_WATTS,
    *points.SOC_PERCENT,
    *points.RESERVE_PERCENT,
    *points.STORAGE_WATT_HOURS,
    *points.CHARGE_WATTS,
    *points.DISCHARGE_WATTS,
    *reactive.POINTS,
    *(point for control in (*pv_controls(1.0), *BATTERY_CONTROLS) for point in control.points),
)
_SMALLEST_WATTS = 1e-6  # a float below it is half of another one


@dataclass(frozen=True)
class Flows:
    """Where a unit shows its powers. `output` lists alternatives: at night any may be blank.

    A battery's power is the sum of `into` less that of `out_of`, and where those are all the
    panels, less the output too.
    """

    output: tuple[Point, ...]
    into: tuple[Point, ...] = ()
    out_of: tuple[Point, ...] = ()
    by_difference: bool = False

    @property
    def points(self) -> tuple[Point, ...]:
        return (*self.output, *self.into, *self.out_of)

    @property
    def shows_battery(self) -> bool:
        return bool(self.into or self.out_of)

    def output_kw(self, values: Values) -> float | None:
        watts = values.first(self.output)
        return None if watts is None or 0 < abs(watts) < _SMALLEST_WATTS else watts / 1000

    def battery_kw(self, values: Values) -> float | None:
        """Positive when charging. An idle input may be blank."""
        if values.first((*self.into, *self.out_of)) is None:
            return None
        into_w, out_w = (sum(values[p] or 0.0 for p in side) for side in (self.into, self.out_of))
        output_kw = self.output_kw(values) if self.by_difference else 0.0
        return None if output_kw is None else (into_w - out_w) / 1000 - output_kw

    def panels_kw(self, values: Values) -> float | None:
        """A hybrid's output is its panels' less its battery's. Its losses can exceed the sun."""
        output_kw, battery_kw = self.output_kw(values), self.battery_kw(values)
        return None if output_kw is None or battery_kw is None else max(output_kw + battery_kw, 0.0)


@dataclass(frozen=True, repr=False)
class Survey:
    values: Values
    inverter: Flows
    meter: Flows
    has_battery: bool
    limit: Control | None
    dispatch: Control | None

    def kilowatts(self, *alternatives: Point) -> float | None:
        watts = self.values.first(alternatives)
        return None if watts is None else watts / 1000

    def has_timer(self, control: Control) -> bool:
        return self.values[control.timer] is not None


async def survey(unit: Unit) -> Survey:
    await unit.scan()
    values = await unit.read(_POINTS, patiently=True)

    def best(controls: tuple[Control, ...]) -> Control | None:
        usable = [control for control in controls if control.usable(values)]
        return min(usable, key=lambda control: values[control.timer] is None, default=None)

    def shown(candidates: tuple[Point, ...]) -> tuple[Point, ...]:
        listed = tuple(p for p in candidates if unit.has(p) and p.model not in unit.unread)
        return tuple(point for point in listed if values[point] is not None)[:1] or listed

    inverter, has_battery = Flows(shown(points.AC_WATTS)), _has_battery(values)
    if has_battery and values[points.BATTERY_WATTS] is not None:
        inverter = Flows(inverter.output, out_of=(points.BATTERY_WATTS,))
    elif has_battery:
        inputs = points.dc_inputs(len(unit.models.get(160, ())))
        dc = await unit.read((point for pair in inputs for point in pair), patiently=True)
        values = Values({**values.words, **dc.words})
        inverter = _by_label(inverter.output, {p: dc.text(label) or "" for label, p in inputs})
        if not inverter.shows_battery and (silent := unit.unread & {160, 802}):
            raise DeviceError(f"its model {min(silent)}, with the battery's power, does not answer")
    max_watts = values.first(points.MAX_WATTS) or values.first(points.RATED_WATTS)
    limit = best(pv_controls(max_watts / 1000)) if max_watts else None
    dispatch = best(BATTERY_CONTROLS) if has_battery else None
    return Survey(values, inverter, Flows(shown(points.METER_WATTS)), has_battery, limit, dispatch)


def _has_battery(values: Values) -> bool:
    """An inverter without one may still list the models, with a charge and a size of 0."""
    sizes = (points.WINDOW_WATTS, *points.STORAGE_WATT_HOURS, *points.CHARGE_WATTS)
    charged = any(values[point] for point in (*points.SOC_PERCENT, points.BATTERY_WATTS))
    return charged or bool(values.first(sizes))


def _by_label(output: tuple[Point, ...], labels: dict[Point, str]) -> Flows:
    """Model 160 as Fronius fills it: `MPPT 1`, `MPPT 2`, `StCha 3` and `StDisCha 4`."""

    def labelled(pattern: str) -> tuple[Point, ...]:
        return tuple(p for p, label in labels.items() if re.search(pattern, label, re.IGNORECASE))

    into, out_of = labelled(r"(?<!dis)cha(?!n)"), labelled("discha")
    if into and out_of:
        return Flows(output, into, out_of)
    if labels and len(labelled("^(mppt|pv)")) == len(labels):
        return Flows(output, tuple(labels), by_difference=True)
    return Flows(output)
