"""A hybrid's face in its maker's own registers, played from the file that the driver reads."""

import math
from collections import Counter
from collections.abc import Collection, Sequence

from edge_agent.devices.makers.register import Register, Type, Values, Words
from edge_agent.devices.makers.register_map import Amount, Cap, Quantity, RegisterMap, Sum
from hushgrid.emulator.physics import NO_ORDER, Inverter, Order
from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.registers import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    RefusedError,
    scale_for,
)
from hushgrid.emulator.units import Unit

QUIRKS = (Quirk.ONE_CLIENT, Quirk.NO_TIMER, Quirk.SWAPPED_SIGN)

_GRACE_S = 20.0  # that a command lasts before its timer is first started
_BLANK = {
    Type.U16: 0xFFFF,
    Type.I16: -0x8000,
    Type.U32: 0xFFFF_FFFF,
    Type.I32: -0x8000_0000,
    Type.F32: math.nan,
}


class MakerUnit(Unit):
    """Give the `inverter` a `load_kw`. `written` counts the writes to each register by name.

    Registers that the file does not list read as 0, and take no writes.
    """

    def __init__(
        self,
        inverter: Inverter,
        register_map: RegisterMap,
        quirks: Collection[Quirk] = (),
        layout: int = 0,
    ) -> None:
        super().__init__(quirks)
        self.inverter, self.map = inverter, register_map
        self.written = Counter[str]()
        self._has_inputs = any(register.input for register in register_map.registers)
        self._words: dict[tuple[bool, int], int] = {}
        self._readings = dict(register_map.readings)
        self._lapses_s = math.inf
        controls = register_map.battery, register_map.export_limit, register_map.output_limit
        self._settings = {r.address: r for c in controls if c for r in c.registers}
        for register in register_map.registers:
            if register.type is not Type.TEXT:
                self._put(register, register.pack(register.initial))
        if model := register_map.model:
            name = b"Emulated-1".ljust(2 * model.size, b"\0")
            self._put(model, [int.from_bytes(name[2 * n : 2 * n + 2]) for n in range(model.size)])
        if register_map.layouts:
            self._readings |= register_map.layouts[layout].readings
            for register, numbers in register_map.layouts[layout].when.items():
                self._put(register, register.pack(numbers[0]))
        inverter.self_consumes = register_map.self_consumes
        inverter.settle()

    @property
    def settings(self) -> dict[str, float | None]:
        """The raw number in each register that can be written and read back, by name."""
        self._refresh()
        return {r.name: r.raw(w) for r, w in self._values().items() if not r.write_only}

    def install(self, cap: Cap, limit_kw: float) -> None:
        """Set one of the map's limits, as an installer would."""
        self.inverter.advance()
        percent = 100 * limit_kw / self.inverter.rated_kw
        amounts = {Amount.WATTS: 1000 * limit_kw, Amount.PERCENT: percent}
        for register, words in cap.set.words(amounts).items():
            self._put(register, words)
        self._obey()

    def read(self, address: int, count: int) -> Sequence[int]:
        span = range(address, address + count)
        if any(r.write_only and r.address in span for r in self._settings.values()):
            raise RefusedError(ILLEGAL_ADDRESS)
        self._refresh()
        return [self._words.get((False, each), 0) for each in span]

    def read_inputs(self, address: int, count: int) -> Sequence[int]:
        if not self._has_inputs:
            return self.read(address, count)
        self._refresh()
        return [self._words.get((True, address + offset), 0) for offset in range(count)]

    def write(self, address: int, words: Sequence[int]) -> None:
        self._refresh()
        changes: dict[Register, Words] = {}
        while words:
            register = self._settings.get(address)
            if register is None or len(words) < register.size:
                raise RefusedError(ILLEGAL_ADDRESS)
            raw = register.raw(tuple(words[: register.size]))
            if raw is None or not register.holds(raw := raw * register.write_factor):
                raise RefusedError(ILLEGAL_VALUE)
            changes[register] = register.pack(raw)
            address, words = address + register.size, words[register.size :]
        for register, new in changes.items():
            self._put(register, new)
            self.written[register.name] += 1
            self.stored_writes += register.stored
        self._run_timer(changes)
        self._obey()

    def _run_timer(self, changed: Collection[Register]) -> None:
        battery, now_s = self.map.battery, self.inverter.advance()
        if not (battery and battery.timer) or Quirk.NO_TIMER in self.quirks:
            return
        values, register = self._values(), battery.charge.register_of(Amount.SECONDS)
        if battery.timer.restarted_by in changed:
            seconds = register.value(values[register]) if register else battery.timer.fixed_s
            self._lapses_s = now_s + (seconds or 0.0)
        elif math.isinf(self._lapses_s) and battery.setpoint_watts(values) is not None:
            self._lapses_s = now_s + _GRACE_S

    def _obey(self) -> None:
        inverter, values, battery = self.inverter, self._values(), self.map.battery
        watts = battery.setpoint_watts(values) if battery else None
        if battery is None or watts is None or (battery.by_grid and not watts):
            inverter.dispatch = NO_ORDER
        else:
            power_kw = watts / (-1000 if Quirk.SWAPPED_SIGN in self.quirks else 1000)
            inverter.dispatch = (
                Order(until_s=self._lapses_s, grid_kw=power_kw)
                if battery.by_grid
                else Order(power_kw, power_kw, self._lapses_s)
            )
        inverter.export_limit_kw = self._limit_kw(self.map.export_limit, values)
        output_kw = self._limit_kw(self.map.output_limit, values)
        limited = math.isfinite(output_kw)
        inverter.limit = Order(high_kw=output_kw, until_s=math.inf) if limited else NO_ORDER

    def _limit_kw(self, cap: Cap | None, values: Values) -> float:
        watts = cap.watts(values, 1000 * self.inverter.rated_kw) if cap else None
        return math.inf if watts is None else watts / 1000

    def _refresh(self) -> None:
        inverter, battery = self.inverter, self.map.battery
        left_s = self._lapses_s - inverter.advance()
        if battery and battery.timer and math.isfinite(left_s):
            if battery.timer.counts_down:
                register = battery.timer.restarted_by
                self._put(register, register.encode(max(0, math.ceil(left_s))))
            if left_s <= 0:
                ends = battery.timer.ends if battery.timer.ends.steps else battery.release
                amounts = {Amount.RATED_WATTS: 1000 * inverter.rated_kw}
                for register, words in ends.words(amounts).items():
                    self._put(register, words)
                self._lapses_s = math.inf
                self._obey()
        shown: set[Register] = set()
        for quantity, value in self._truth().items():
            if quantity in self._readings:
                self._show(self._readings[quantity], value, shown)

    def _truth(self) -> dict[Quantity, float | None]:
        """The battery's power is first, since other readings may count it in."""
        inverter, truth, storage = self.inverter, self.inverter.measure(), self.inverter.storage
        known: dict[Quantity, float | None] = dict.fromkeys(Quantity) | {
            Quantity.GRID: 1000 * inverter.grid_kw(),
            Quantity.PV: 1000 * truth.pv_kw,
            Quantity.OUTPUT: 1000 * truth.output_kw,
            Quantity.RATED: 1000 * inverter.rated_kw,
        }
        if storage:
            known |= {
                Quantity.BATTERY: 1000 * truth.battery_kw,
                Quantity.SOC: 100 * truth.stored_kwh / storage.capacity_kwh,
                Quantity.RESERVE: 100 * storage.reserve_kwh / storage.capacity_kwh,
                Quantity.CHARGE: 1000 * storage.charge_kw,
                Quantity.DISCHARGE: 1000 * storage.discharge_kw,
            }
        return known

    def _show(self, reading: Sum, value: float | None, shown: set[Register]) -> None:
        """What other readings have not shown goes to one register, of the right sign if any is."""
        free = {r: sign for r, sign in reading.terms.items() if r not in shown}
        shown.update(free)
        for register in free:
            self._put(register, register.pack(_BLANK[register.type] if value is None else 0))
        if value is None or not free:
            return
        for register in reading.terms.keys() - free.keys():
            value -= reading.terms[register] * (register.value(self._get(register)) or 0.0)
        register = min(free, key=lambda r: free[r] * value < 0)
        exponent = scale_for(value) if register.exponent_at else 0
        raw = free[register] * value / register.scale / 10**exponent
        raw = raw if register.type is Type.F32 else round(raw)
        self._put(register, register.pack(register.nearest(raw)))
        if register.exponent_at:
            self._words[register.input, register.exponent_at] = exponent & 0xFFFF

    def _values(self) -> Values:
        return {register: self._get(register) for register in self._settings.values()}

    def _get(self, register: Register) -> Words:
        span = range(register.address, register.end)
        return tuple(self._words.get((register.input, address), 0) for address in span)

    def _put(self, register: Register, words: Sequence[int]) -> None:
        for address, word in enumerate(words, register.address):
            self._words[register.input, address] = word
