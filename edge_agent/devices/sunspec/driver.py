"""The `sunspec` driver: a PV inverter, a battery, one side of a hybrid, or a meter."""

from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum

from edge_agent.devices.address import HostPort, SerialPort, read_modbus
from edge_agent.devices.driver import Context, DeviceError, Kind, Nameplate, Opener, Reading
from edge_agent.devices.modbus import Link
from edge_agent.devices.sunspec import points, reactive
from edge_agent.devices.sunspec.controls import Window
from edge_agent.devices.sunspec.points import Point
from edge_agent.devices.sunspec.steering import Steering
from edge_agent.devices.sunspec.survey import Flows, Survey, survey
from edge_agent.devices.sunspec.unit import Layout, Unit
from hushgrid_core.io.keys import Section

_NEXT_TO_NOTHING_KW = 0.001  # on a nameplate, 0 means that the device does not say


class WordOrder(StrEnum):
    HIGH_FIRST = "high-first"
    LOW_FIRST = "low-first"


def configure(section: Section, kind: Kind) -> Opener:
    address, number, timeout_s = read_modbus(section)
    base = section.integer("base", high=0xFFF0) if section.has("base") else None
    order = section.choice("word_order", WordOrder, WordOrder.HIGH_FIRST)
    capped = kind is Kind.PV and section.has("ceiling_kw")
    ceiling_kw = section.number("ceiling_kw", low=0) if capped else None
    if kind is Kind.CAR:
        section.error("driver", "SunSpec has no model for a car charger; use `ocpp` or `mqtt`")
    layout = Layout(base, order is WordOrder.LOW_FIRST)
    return opener(address, number, kind, timeout_s, layout, ceiling_kw)


def opener(
    address: HostPort | SerialPort,
    number: int,
    kind: Kind,
    timeout_s: float,
    layout: Layout | None = None,
    ceiling_kw: float | None = None,
) -> Opener:
    def open_driver(context: Context) -> SunSpecDriver:
        link = Link.shared(context, address, timeout_s)
        kinds = context.shared.setdefault((Unit, link, number), set())
        kinds.add(kind)
        unit = Unit(link, number, layout or Layout(), context.writes)
        return SunSpecDriver(unit, kind, kinds, context, ceiling_kw)

    return open_driver


class SunSpecDriver:
    """`kinds` is all that the config has at this unit."""

    def __init__(
        self, unit: Unit, kind: Kind, kinds: set[Kind], context: Context, ceiling_kw: float | None
    ) -> None:
        self._unit, self._kind, self._kinds = unit, kind, kinds
        self._notes, self._ceiling_kw = context.notes, ceiling_kw
        self._steering: Steering | None = None
        self._vars: Steering | None = None
        self._flows = Flows(())
        self._polled: tuple[Point, ...] = ()
        self._refused: dict[Point, str] = {}
        self._has_timer = False
        self._serial: str | None = None
        self._charging_kw = 0.0  # of the battery beside these panels
        self._asked_kw: float | None = None

    async def connect(self) -> Nameplate:
        found = await survey(self._unit)
        self._choose_points(found)
        self._serial = found.values.text(points.SERIAL)
        if self._serial and self._notes.get("serial") not in (None, self._serial):
            self._notes.forget(*self._notes)  # they are of a device that has been replaced
        control = {Kind.PV: found.limit, Kind.BATTERY: found.dispatch}.get(self._kind)
        self._steering, self._has_timer = None, False
        if control:
            self._polled += control.polled
            self._steering = Steering(
                self._unit, control, self._notes, self._ceiling_kw, self._refused
            )
            self._steering.see(found.values, found.inverter.output_kw(found.values))
            self._has_timer = self._steering.has_timer
        most_kvar, no_kvar = self._find_vars(found)
        names = (found.values.text(point) for point in (points.MANUFACTURER, points.MODEL))
        charge_kw, discharge_kw = self._battery_rates_kw(found)
        return Nameplate(
            " ".join(filter(None, names)),
            self._has_timer,
            charge_kw,
            discharge_kw,
            reserve_percent=found.values.first(points.RESERVE_PERCENT),
            controllable=control is not None or self._kind is Kind.METER,
            warnings=tuple(self._shortcomings(found)),
            most_kvar=most_kvar,
            no_kvar=no_kvar,
        )

    async def read(self) -> Reading:
        values, flows, steering = await self._unit.read(self._polled), self._flows, self._steering
        power_kw = flows.output_kw(values)
        if flows.shows_battery and self._kind is Kind.PV:
            power_kw, self._charging_kw = flows.panels_kw(values), flows.battery_kw(values) or 0.0
        elif flows.shows_battery:
            power_kw = flows.battery_kw(values)
        elif self._kind is Kind.BATTERY and power_kw is not None:
            power_kw = -power_kw
        reading = Reading(
            power_kw,
            values.first(points.SOC_PERCENT),
            kvar=reactive.measured_kvar(values),
            voltages_v=reactive.voltages_v(values),
        )
        if self._vars:
            self._vars.see(values)
        if steering is None:
            return reading
        steering.see(values, flows.output_kw(values))
        # A hybrid limits its output, which is the panels' less the battery's.
        limit_kw = steering.command_kw
        ceiling_kw = steering.ceiling_kw or None  # 0 is kept too, but by night it may not be real
        command_kw = None if limit_kw is None else limit_kw + self._charging_kw
        if limit_kw == 0 and self._asked_kw is not None and self._kind is Kind.PV:
            command_kw = min(self._charging_kw, self._asked_kw)  # no limit can go lower
        warnings = list(self._refused.values())
        if ceiling_kw is not None and self._ceiling_kw is None:
            fix = "if it is not meant to be there, remove it on the device or set `ceiling_kw`"
            warnings.append(f"a limit that this agent did not set is in force, and is kept; {fix}")
        return replace(
            reading,
            command_kw=command_kw,
            ceiling_kw=None if ceiling_kw is None else ceiling_kw + self._charging_kw,
            warnings=tuple(warnings),
        )

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        if self._steering is None:
            raise DeviceError("it takes no commands")
        self._asked_kw = power_kw
        self._note_serial()
        timer_s = revert_s if self._has_timer else None
        await self._steering.command(power_kw - self._charging_kw, timer_s, afresh=afresh)

    async def release(self) -> None:
        if self._steering:
            await self._steering.release()

    async def command_kvar(self, kvar: float, revert_s: int, *, afresh: bool) -> None:
        if self._vars is None:
            raise DeviceError("it takes no command for reactive power")
        self._note_serial()
        await self._vars.command(kvar, revert_s, afresh=afresh)

    async def release_kvar(self) -> None:
        if self._vars and self._vars.held:
            await self._vars.release()

    async def close(self) -> None:
        self._unit.link.close()

    def _note_serial(self) -> None:
        if self._serial:
            self._notes.keep({"serial": self._serial})

    def _find_vars(self, found: Survey) -> tuple[float, str]:
        """The most kvar that it can be asked for, or why none."""
        self._vars, values = None, found.values
        models = {point.model for point in found.inverter.output if self._kind is not Kind.METER}
        self._polled += tuple(p for p in reactive.MEASURED if p.model in models and values.raw(p))
        if self._kind is not Kind.PV and (self._kind is Kind.METER or Kind.PV in self._kinds):
            return 0.0, "it shares an inverter with panels, so give `kva` to those alone"
        max_kw = found.kilowatts(*points.MAX_WATTS) or found.kilowatts(*points.RATED_WATTS)
        if (control := reactive.var_control(values, max_kw or 0.0)) is None:
            return 0.0, "neither model 123 nor 704 has a setpoint for that, with a timer"
        self._polled += control.polled
        self._vars = Steering(self._unit, control, self._notes, None, self._refused)
        self._vars.see(values)
        if reactive.has_rival(values) or self._vars.rest.get(control.switch):
            return 0.0, "a power factor, curve or setpoint that this agent did not set is kept"
        return control.most_kvar(values), ""

    def _choose_points(self, found: Survey) -> None:
        flows = found.meter if self._kind is Kind.METER else found.inverter
        has_panels = self._kind is Kind.PV or (
            self._kind is Kind.BATTERY and Kind.PV in self._kinds
        )
        soc = [point for point in points.SOC_PERCENT if found.values[point] is not None][:1]
        if has_panels and found.dispatch and soc and not flows.shows_battery:
            raise DeviceError(
                "it shows its battery's power in neither model 802 nor 160, so that cannot be told "
                "from its panels'; use its maker's driver, or a bridge"
            )
        if self._kind is Kind.BATTERY and flows.shows_battery and not flows.by_difference:
            flows = replace(flows, output=())
        elif not flows.output:
            raise DeviceError(f"it reports no {self._kind} power; check `unit` with hushgrid probe")
        self._flows, self._polled, self._charging_kw = flows, flows.points, 0.0
        if self._kind is Kind.BATTERY and found.has_battery:
            self._polled += tuple(soc) or points.SOC_PERCENT

    def _battery_rates_kw(self, found: Survey) -> tuple[float | None, float | None]:
        """Within a window that was there before."""
        charge_kw = found.kilowatts(*points.CHARGE_WATTS, points.WINDOW_WATTS) or None
        discharge_kw = found.kilowatts(*points.DISCHARGE_WATTS, points.WINDOW_WATTS) or None
        steering, whole_kw = self._steering, found.kilowatts(points.WINDOW_WATTS)
        if not (steering and whole_kw and isinstance(steering.control, Window)):
            return charge_kw, discharge_kw
        into_kw, out_kw = (
            max(whole_kw * percent / 100, _NEXT_TO_NOTHING_KW)
            for percent in steering.control.open_percent(steering.rest)
        )
        return min(charge_kw or into_kw, into_kw), min(discharge_kw or out_kw, out_kw)

    def _shortcomings(self, found: Survey) -> Iterator[str]:
        if self._kind is not Kind.METER and self._steering is None:
            models = "123 or 704" if self._kind is Kind.PV else "124 or 704"
            yield f"it is only read: it does not implement model {models}"
        if self._kind is Kind.BATTERY and self._flows.by_difference:
            yield "its power is estimated from the panels' and the output, so it includes losses"
        if self._kind is Kind.PV and found.has_battery and not self._flows.shows_battery:
            yield "it has a battery whose power it does not show, which is counted as the panels'"
