"""Reading and writing one device's registers by its maker's map."""

from collections.abc import Iterable, Iterator, Sequence

from edge_agent.devices.driver import DeviceError, RefusedError, Writes
from edge_agent.devices.makers.register import Register, Words
from edge_agent.devices.makers.register_map import (
    Layout,
    Quantity,
    RegisterMap,
    registers_of,
)
from edge_agent.devices.modbus import Link

_LONGEST_READ = 125


class Unit:
    """`values` holds what was last read or written. `identify` finds the rest.

    `battery_watts` is what the battery has been told, and None while it runs by itself.
    """

    def __init__(self, link: Link, number: int, register_map: RegisterMap) -> None:
        self.link, self.number, self.map = link, number, register_map
        self.values: dict[Register, Words | None] = {}
        self.readings = register_map.readings
        self.model = ""
        self.battery_watts: float | None = None
        self.warnings: tuple[str, ...] = ()
        self._apart: set[Register] = set()
        self._as_written: set[Register] = set()

    def __getitem__(self, quantity: Quantity) -> float | None:
        return self.readings[quantity].of(self.values) if quantity in self.readings else None

    def kilowatts(self, quantity: Quantity) -> float | None:
        watts = self[quantity]
        return None if watts is None else watts / 1000

    async def identify(self) -> None:
        """Find the model's layout, and read everything once."""
        model, layout = self.map.model, await self._layout()
        self.readings = {**self.map.readings, **(layout.readings if layout else {})}
        await self.read([*registers_of(self.readings, Quantity), *filter(None, [model])])
        self.model = model.text(self.values[model]) if model else layout.name if layout else ""
        if all(self[quantity] is None for quantity in Quantity):
            raise DeviceError(f"unit {self.number} has none of {self.map.maker}'s registers")

    async def read(self, registers: Iterable[Register]) -> None:
        """A register that the device refuses has no value: models and firmware differ."""
        for block in self._blocks(registers):
            if not await self._read_block(block) and len(block) > 1:
                self._apart.update(block)
                for register in block:
                    await self._read_block([register])

    async def write(self, register: Register, words: Words, writes: Writes) -> None:
        """With a `write_factor` the smaller number goes first, which errs on the safe side."""
        raw = register.raw(words)
        if raw and register.write_factor > 1 and register not in self._as_written:
            smaller = register.pack(raw / register.write_factor)
            await self._write(register, smaller, writes)
            await self.read([register])
            if self.values[register] != smaller or not register.raw(smaller):
                return
            self._as_written.add(register)
        await self._write(register, words, writes)

    async def _write(self, register: Register, words: Words, writes: Writes) -> None:
        writes.add(len(words), stored=register.stored)
        try:
            if len(words) == 1:
                await self.link.write_one(self.number, register.address, words[0])
            else:
                await self.link.write_many(self.number, register.address, words)
        except RefusedError as error:
            name = f"{register.name} ({register.address})"
            raise RefusedError(f"it refused a write to {name}: {error}") from None
        self.values[register] = words

    async def _layout(self) -> Layout | None:
        layouts, self.warnings = self.map.layouts, ()
        for layout in layouts:
            await self.read(layout.when)
            if layout.fits(self.values):
                return layout
        for layout in layouts:
            if soc := layout.readings.get(Quantity.SOC):
                await self.read(soc.terms)
                if 0 < (soc.of(self.values) or 0) <= 100:
                    doubt = f"its model is unknown, and is guessed to be a {layout.name}"
                    self.warnings = (f"{doubt}; compare its readings with its display",)
                    return layout
        return None

    async def _read_block(self, block: Sequence[Register]) -> bool:
        start, end = block[0].address, max(register.end for register in block)
        try:
            words = await self.link.read(self.number, start, end - start, inputs=block[0].input)
        except RefusedError:
            if len(block) == 1:
                self.values[block[0]] = None
            return False
        self.values.update({r: tuple(words[r.address - start : r.end - start]) for r in block})
        return True

    def _blocks(self, registers: Iterable[Register]) -> Iterator[list[Register]]:
        block: list[Register] = []
        readable = dict.fromkeys(register for register in registers if not register.write_only)
        for register in sorted(readable, key=lambda r: (r.input, r.address)):
            if block and not (
                register.input == block[0].input
                and register.address <= block[-1].end + self.map.read_gap
                and register.end - block[0].address <= _LONGEST_READ
                and self._apart.isdisjoint((register, block[-1]))
            ):
                yield block
                block = []
            block.append(register)
        if block:
            yield block
