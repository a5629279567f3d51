"""The driver for every maker's map: the meter, the panels or the battery of a hybrid."""

import math
from dataclasses import replace

from edge_agent.devices.address import HostPort, SerialPort, read_modbus
from edge_agent.devices.driver import (
    Context,
    DeviceError,
    Driver,
    Kind,
    Nameplate,
    Opener,
    Reading,
    RefusedError,
)
from edge_agent.devices.makers import MAKERS
from edge_agent.devices.makers.limit import FOREIGN, Limit
from edge_agent.devices.makers.map_file import built_in, read_map
from edge_agent.devices.makers.register import Register, Words
from edge_agent.devices.makers.register_map import (
    Amount,
    Cap,
    Dispatch,
    Quantity,
    RegisterMap,
    registers_of,
)
from edge_agent.devices.makers.settings import Settings
from edge_agent.devices.makers.unit import Unit
from edge_agent.devices.modbus import Link
from hushgrid_core.errors import InputError
from hushgrid_core.io.keys import Section

_NOISE_KW = 0.02  # between two readings of one meter, and not worth a write to flash


def configure(section: Section, kind: Kind) -> Opener:
    name = section.text("driver")
    register_map = built_in(name) if name in MAKERS else _own_map(section)
    if kind is Kind.CAR:
        section.error("driver", "this driver is for inverters; a charger needs ocpp or mqtt")
    address, number, timeout_s = read_modbus(section, register_map.port, register_map.unit)
    return opener(register_map, address, number, kind, timeout_s)


def _own_map(section: Section) -> RegisterMap:
    path = section.path("map")
    try:
        if section.ok("map"):
            return read_map(path)
    except InputError as error:
        section.findings.error(*error.problems)
    return RegisterMap("")


def opener(
    register_map: RegisterMap,
    address: HostPort | SerialPort,
    number: int,
    kind: Kind,
    timeout_s: float,
) -> Opener:
    def open_driver(context: Context) -> Driver:
        unit = Unit(Link.shared(context, address, timeout_s), number, register_map)
        unit = context.shared.setdefault((Unit, str(address), number, register_map.maker), unit)
        return {Kind.PV: Panels, Kind.BATTERY: Battery}.get(kind, Meter)(unit, context)

    return open_driver


class Meter:
    """It only reads. The others add their controls."""

    _NEEDS: tuple[Quantity, ...] = (Quantity.GRID,)

    def __init__(self, unit: Unit, context: Context) -> None:
        self._unit, self._context = unit, context

    async def connect(self) -> Nameplate:
        unit = self._unit
        await unit.identify()
        for quantity in self._NEEDS:
            if quantity not in unit.readings:
                raise DeviceError(f"it reports no {quantity}; look at it with hushgrid probe")
        return await self.describe()

    async def describe(self) -> Nameplate:
        """Of a unit that has been identified."""
        unit = self._unit
        description = f"{unit.map.maker} {unit.model}".strip()
        return Nameplate(description, has_timer=False, controllable=False, warnings=unit.warnings)

    async def read(self) -> Reading:
        await self._poll()
        return Reading(self._unit.kilowatts(Quantity.GRID))

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        raise RefusedError("it takes no commands")

    async def release(self) -> None:
        pass

    async def close(self) -> None:
        self._unit.link.close()

    async def _poll(self, *more: Quantity, controls: tuple[Register, ...] = ()) -> None:
        await self._unit.read([*registers_of(self._unit.readings, self._NEEDS + more), *controls])

    def _shared_limit(self, name: str, cap: Cap | None) -> Limit | None:
        if cap is None:
            return None
        limit: Limit = self._context.shared.setdefault(
            (self._unit, name), Limit(name, self._unit, cap)
        )
        limit.settings.books.append(self._context.notes)
        return limit

    async def _can_use(self, control: Cap | Dispatch | None) -> bool:
        """Whether this model has the registers. Nothing is changed that could not be put back."""
        if control is None or (control.needs_rating and not self._unit[Quantity.RATED]):
            return False
        await self._unit.read(control.registers)
        return all(r.write_only or self._unit.values[r] for r in control.registers)


class Panels(Meter):
    """They are limited through what leaves the inverter, or failing that what leaves the site."""

    _NEEDS = (Quantity.PV,)

    def __init__(self, unit: Unit, context: Context) -> None:
        super().__init__(unit, context)
        self._by_export = unit.map.output_limit is None
        self._cap = unit.map.output_limit or unit.map.export_limit
        name = "export limit" if self._by_export else "output limit"
        self._limit = self._shared_limit(name, self._cap)

    async def describe(self) -> Nameplate:
        plate = await super().describe()
        if not (self._limit and await self._can_use(self._cap)):
            return plate
        if self._limit.in_force_kw is None:
            return replace(plate, warnings=(*plate.warnings, FOREIGN))
        blind = self._limit.is_blind
        return replace(plate, controllable=True, repeats=blind, holds_meter=self._by_export)

    async def read(self) -> Reading:
        limit, meter = self._limit, [Quantity.GRID] * self._by_export
        wish_kw = limit.wishes_kw.get(Kind.PV, math.inf) if limit else math.inf
        held = limit is not None and math.isfinite(wish_kw)
        controls = limit.settings.registers if limit and held else ()
        await self._poll(Quantity.BATTERY, *meter, controls=controls)
        power_kw, kept_kw = self._unit.kilowatts(Quantity.PV), self._kept_kw()
        if kept_kw is None:
            return Reading(power_kw)
        command_kw = kept_kw + wish_kw if limit and held and limit.as_wished else None
        return Reading(power_kw, command_kw=command_kw, least_kw=max(kept_kw, 0.0))

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        kept_kw = self._kept_kw()
        if self._limit is None or kept_kw is None:
            raise RefusedError("it cannot limit its panels without a reading of its meter")
        wish_kw, last_kw = power_kw - kept_kw, self._limit.wishes_kw.get(Kind.PV, math.inf)
        if self._by_export and abs(wish_kw - last_kw) < _NOISE_KW:
            wish_kw = last_kw
        await self._limit.wish(Kind.PV, wish_kw, self._context)

    async def release(self) -> None:
        if self._limit:
            await self._limit.wish(Kind.PV, math.inf, self._context)

    def _kept_kw(self) -> float | None:
        """The power that is used before it reaches the limit: by the battery, or by the site.

        A battery counts as it has been told, since it may have been told just now.
        """
        unit = self._unit
        battery = unit[Quantity.BATTERY] or 0.0
        told = battery if unit.battery_watts is None else unit.battery_watts
        if not self._by_export:
            return told / 1000
        pv, grid = unit[Quantity.PV], unit[Quantity.GRID]
        return None if pv is None or grid is None else (pv + grid - battery + told) / 1000


class Battery(Meter):
    _NEEDS = (Quantity.BATTERY, Quantity.SOC)

    def __init__(self, unit: Unit, context: Context) -> None:
        super().__init__(unit, context)
        self._dispatch = dispatch = unit.map.battery
        self._export = self._shared_limit("export limit", unit.map.export_limit)
        self._settings: Settings | None = None
        if dispatch:
            self._settings = Settings("battery", unit, dispatch.registers, dispatch.release)
            self._settings.books.append(context.notes)

    async def describe(self) -> Nameplate:
        plate, unit, dispatch = await super().describe(), self._unit, self._dispatch
        timer = dispatch.timer if dispatch else None
        seconds = dispatch.charge.register_of(Amount.SECONDS) if dispatch else None
        by_grid = dispatch is not None and dispatch.by_grid
        limits = await self._can_use(unit.map.export_limit)
        foreign = limits and self._export is not None and self._export.in_force_kw is None
        return replace(
            plate,
            controllable=await self._can_use(dispatch),
            has_timer=timer is not None,
            repeats=by_grid,
            holds_meter=by_grid,
            wears=dispatch is not None and any(r.stored for r in dispatch.registers),
            least_timer_s=seconds.scale if seconds else timer.fixed_s if timer else 0.0,
            charge_kw=unit.kilowatts(Quantity.CHARGE) or None,
            discharge_kw=unit.kilowatts(Quantity.DISCHARGE) or None,
            reserve_percent=unit[Quantity.RESERVE],
            self_consumes=unit.map.self_consumes,
            limits_export=limits and not foreign,
            warnings=plate.warnings + (FOREIGN,) * foreign,
        )

    async def read(self) -> Reading:
        unit, dispatch, export = self._unit, self._dispatch, self._export
        # Only what this agent has changed is read back, as some devices are slow to answer.
        groups = self._settings, export.settings if export else None
        changed = [group for group in groups if group and group.found]
        by_grid = (Quantity.GRID,) if dispatch and dispatch.by_grid else ()
        if by_grid and export and changed == [self._settings]:  # another agent may set the limit
            changed.append(export.settings)
        await self._poll(*by_grid, controls=tuple(r for s in changed for r in s.registers))
        limit_kw, rest_watts = export.in_force_kw if export else None, self._rest_watts()
        watts = None
        if dispatch and self._settings in changed:
            watts = dispatch.setpoint_watts(unit.values)
        if watts is not None and by_grid and limit_kw is not None:
            watts = max(watts, -1000 * limit_kw)  # the limit goes before the setpoint
        watts = None if watts is None or rest_watts is None else watts - rest_watts
        return Reading(
            unit.kilowatts(Quantity.BATTERY),
            unit[Quantity.SOC],
            None if watts is None else watts / 1000,
            export_limit_kw=None if limit_kw == math.inf else limit_kw,
        )

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        await self.command_under(math.inf, power_kw, revert_s, afresh=afresh)

    async def command_under(
        self, export_limit_kw: float, power_kw: float, revert_s: int, *, afresh: bool
    ) -> None:
        dispatch, settings, rest_watts = self._dispatch, self._settings, self._rest_watts()
        if dispatch is None or settings is None or rest_watts is None:
            raise RefusedError("it cannot be commanded without a reading of its meter")
        watts, context = round(1000 * power_kw), self._context
        recipe = dispatch.recipe(watts)
        seconds = recipe.register_of(Amount.SECONDS)
        amounts = {
            Amount.WATTS: abs(watts),
            Amount.GRID_WATTS: watts + rest_watts,
            Amount.RATED_WATTS: self._unit[Quantity.RATED] or 0.0,
            Amount.SECONDS: max(revert_s, seconds.scale if seconds else 0.0),
        }
        switches = [r for r, step in recipe.steps.items() if not isinstance(step, Amount)]
        if afresh and switches and not switches[-1].write_only:
            await settings.put_back_one(switches[-1], context)
        wanted, timer = recipe.words(amounts), dispatch.timer
        if timer and seconds and not (timer.counts_down or seconds.write_only):
            await self._arm(settings, seconds, wanted)
        await settings.change(wanted, context, [timer.restarted_by] if timer else [])
        self._unit.battery_watts = watts
        await self._limit_export(export_limit_kw)

    async def self_consume(self, export_limit_kw: float) -> None:
        self._unit.battery_watts = None
        try:
            await self._limit_export(export_limit_kw)
        finally:
            if self._settings:
                await self._settings.put_back(self._context)

    async def release(self) -> None:
        await self.self_consume(math.inf)

    async def _arm(
        self, settings: Settings, seconds: Register, wanted: dict[Register, Words]
    ) -> None:
        """Write up to the timer, and go no further unless the device has kept it."""
        if self._unit.values.get(seconds) == wanted[seconds]:
            return
        first = list(wanted)[: list(wanted).index(seconds) + 1]
        await settings.change({register: wanted[register] for register in first}, self._context)
        await self._unit.read([seconds])
        if self._unit.values[seconds] != wanted[seconds]:
            raise RefusedError("it did not keep its timer, so it is given no command")

    async def _limit_export(self, limit_kw: float) -> None:
        if self._export:
            await self._export.wish(Kind.BATTERY, limit_kw, self._context)

    def _rest_watts(self) -> float | None:
        """What a setpoint counts besides the battery: nothing, or all else behind the meter."""
        if not (self._dispatch and self._dispatch.by_grid):
            return 0.0
        grid, battery = self._unit[Quantity.GRID], self._unit[Quantity.BATTERY]
        return None if grid is None or battery is None else grid - battery
