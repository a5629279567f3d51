"""The `sunspec` driver: a PV inverter, a battery, one side of a hybrid, or a meter."""

from dataclasses import replace

from edge_agent.devices.address import HostPort, SerialPort, read_modbus
from edge_agent.devices.driver import Context, DeviceError, Kind, Nameplate, Opener, Reading
from edge_agent.devices.modbus import Link
from edge_agent.devices.sunspec import points
from edge_agent.devices.sunspec.controls import Control
from edge_agent.devices.sunspec.points import Point
from edge_agent.devices.sunspec.survey import Survey, survey
from edge_agent.devices.sunspec.unit import Unit, Values
from hushgrid_core.io.keys import Section


def configure(section: Section, kind: Kind) -> Opener:
    address, number, timeout_s = read_modbus(section)
    if kind is Kind.CAR:
        section.error("driver", "SunSpec has no model for a car charger; use `driver: mqtt`")
    return opener(address, number, kind, timeout_s)


def opener(address: HostPort | SerialPort, unit: int, kind: Kind, timeout_s: float) -> Opener:
    def open_driver(context: Context) -> SunSpecDriver:
        link = Link.shared(context, address, timeout_s)
        return SunSpecDriver(Unit(link, unit), kind, read_only=context.read_only)

    return open_driver


class SunSpecDriver:
    def __init__(self, unit: Unit, kind: Kind, *, read_only: bool = False) -> None:
        self._unit, self._kind, self._read_only = unit, kind, read_only
        self._control: Control | None = None
        self._power: tuple[Point, ...] = ()
        self._polled: tuple[Point, ...] = ()
        self._hybrid = False
        self._values = Values({})
        self._asked_kw: float | None = None
        self._allowed_grid_charging = False

    async def connect(self) -> Nameplate:
        found = await survey(self._unit)
        self._values = found.values
        self._choose_points(found)
        names = (found.values.text(point) for point in (points.MANUFACTURER, points.MODEL))
        return Nameplate(
            " ".join(filter(None, names)),
            has_timer=self._control is not None and found.has_timer(self._control),
            charge_kw=found.kilowatts(*points.CHARGE_WATTS, points.WINDOW_WATTS) or None,
            discharge_kw=found.kilowatts(*points.DISCHARGE_WATTS, points.WINDOW_WATTS) or None,
            reserve_percent=found.values.first(points.RESERVE_PERCENT),
        )

    async def read(self) -> Reading:
        values = self._values = await self._unit.read(self._polled)
        watts, control = values.first(self._power), self._control
        in_force = control is not None and values[control.switch] == control.on
        reading = Reading(
            None if watts is None else watts / (-1000 if self._kind is Kind.BATTERY else 1000),
            values.first(points.SOC_PERCENT),
            control.power_kw(values) if control and in_force else None,
        )
        return self._panels_alone(reading) if self._hybrid else reading

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        control, values = self._control, self._values
        if control is None:
            raise DeviceError("it takes no commands")
        self._asked_kw = power_kw
        if self._hybrid:
            power_kw += (values[points.BATTERY_WATTS] or 0.0) / 1000
        changes = [
            (point, words)
            for point, value in control.settings(power_kw, values)
            if (words := values.encode(point, value)) != values.raw(point)
        ]
        await self._arm_timer(control, revert_s)
        # Written a word at a time, a long value passes through nonsense unless one word stays.
        torn = self._unit.single_writes and any(
            len(words) > 1 and words[0] != values.raw(point)[0] for point, words in changes
        )
        if afresh or torn:
            await self._write(control.switch, (0,))
        for point, words in changes:
            await self._write(point, words)
            self._allowed_grid_charging |= point == points.WINDOW_FROM_GRID
        await self._write(control.switch, (control.on,))

    async def release(self) -> None:
        if self._control and self._values[self._control.switch] != 0:
            await self._write(self._control.switch, (0,))
        if self._allowed_grid_charging:
            await self._write(points.WINDOW_FROM_GRID, (0,))
            self._allowed_grid_charging = False

    async def close(self) -> None:
        self._unit.link.close()

    def _choose_points(self, found: Survey) -> None:
        values = found.values
        soc = [point for point in points.SOC_PERCENT if values[point] is not None][:1]
        has_battery_power = values[points.BATTERY_WATTS] is not None
        self._hybrid = self._kind is Kind.PV and found.dispatch is not None and bool(soc)
        if self._hybrid and not has_battery_power:
            raise DeviceError(
                "it has a battery but no model 802, so the power of its panels cannot be told "
                "from the battery's; read it through its maker's bridge with `driver: mqtt`"
            )
        candidates = points.METER_WATTS if self._kind is Kind.METER else points.AC_WATTS
        if self._kind is Kind.BATTERY and has_battery_power:
            candidates = (points.BATTERY_WATTS,)
        listed = tuple(filter(self._unit.has, candidates))
        if not listed:
            raise DeviceError(f"it reports no {self._kind} power; check `unit` with hushgrid probe")
        # At night none may have a value, and then any of them may be the one that gets it.
        self._power = tuple(point for point in listed if values[point] is not None)[:1] or listed
        self._polled = (*self._power, points.BATTERY_WATTS) if self._hybrid else self._power
        if self._kind is Kind.METER:
            return
        if self._kind is Kind.BATTERY:
            self._polled += tuple(soc) or points.SOC_PERCENT
        self._control = found.limit if self._kind is Kind.PV else found.dispatch
        if self._control:
            self._polled += self._control.points
        elif not self._read_only:
            models = "123 or 704" if self._kind is Kind.PV else "124 or 704"
            raise DeviceError(f"it cannot be controlled: it does not implement model {models}")

    def _panels_alone(self, output: Reading) -> Reading:
        """A hybrid measures and limits its AC output, which is the panels' less the battery's."""
        watts = self._values[points.BATTERY_WATTS]
        if watts is None or output.power_kw is None:
            return Reading(None)
        charging_kw = -watts / 1000
        reading = Reading(output.power_kw + charging_kw)
        if output.command_kw is None:
            return reading
        limit_kw = output.command_kw + charging_kw
        if output.command_kw == 0 and self._asked_kw is not None:
            limit_kw = min(limit_kw, self._asked_kw)  # no limit can go lower
        return replace(reading, command_kw=limit_kw)

    async def _arm_timer(self, control: Control, revert_s: int) -> None:
        """Before anything else, so that no command is ever in force without it."""
        if control.after and self._values[control.after]:
            await self._write(control.after, (0,))
        if self._values[control.timer] in (None, revert_s):
            return
        await self._write(control.timer, control.timer.pack(revert_s))
        if not (await self._unit.read([control.timer]))[control.timer]:
            raise DeviceError("it did not keep its revert timer, so it is given no command")

    async def _write(self, point: Point, words: tuple[int, ...]) -> None:
        # Noted first: a write that times out may still have happened, and must still be undone.
        if self._control and point == self._control.switch and words != (0,):
            self._values = Values({**self._values.words, (point.model, point.offset): words[0]})
        await self._unit.write(point, words)
