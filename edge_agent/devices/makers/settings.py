"""Changing a group of registers so that they can be put back, also by a later run."""

from collections.abc import Collection, Mapping
from typing import Any

from edge_agent.devices.driver import Context, RefusedError
from edge_agent.devices.makers.register import Register, Words
from edge_agent.devices.makers.register_map import Amount, Quantity, Recipe
from edge_agent.devices.makers.unit import Unit
from edge_agent.devices.notes import Notes


class Settings:
    """They are put back last to first. `fallback` is for those that had no value to note.

    A hybrid's panels and battery can share a group. Each has its own notes, and all are in `books`.
    """

    def __init__(
        self, name: str, unit: Unit, registers: tuple[Register, ...], fallback: Recipe
    ) -> None:
        self.name, self.registers = name, registers
        self.books: list[Notes] = []
        self._unit, self._fallback = unit, fallback

    @property
    def notes(self) -> dict[str, Any]:
        """By name: what was found, and under longer names anything else about this change."""
        entries = (entry for notes in self.books for entry in notes.items())
        return {name: value for name, value in entries if name.startswith(self.name)}

    @property
    def found(self) -> dict[Register, Words | None] | None:
        """What was there before; None while nothing has been changed."""
        noted = self.notes.get(self.name)
        if not isinstance(noted, dict):
            return None
        return {r: _words(noted.get(str(r.address)), r) for r in self.registers}

    async def change(
        self, wanted: Mapping[Register, Words], context: Context, again: Collection[Register] = ()
    ) -> None:
        """Writes only what differs from the last reading, what cannot be read, and `again`."""
        values = self._unit.values
        if self.found is None:
            await self._unit.read(self.registers)
            self.forget()
            found = {str(r.address): values[r] for r in self.registers if not r.write_only}
            context.notes.keep({self.name: found})
        for register, words in wanted.items():
            if register.write_only or register in again or values.get(register) != words:
                await self._unit.write(register, words, context.writes)

    async def put_back(self, context: Context) -> None:
        """One refusal does not keep the others from being put back."""
        if self.found is None:
            return
        await self._unit.read(self.registers)
        refusals = []
        for register in reversed(self.registers):
            try:
                await self.put_back_one(register, context)
            except RefusedError as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]
        self.forget()

    async def put_back_one(self, register: Register, context: Context) -> None:
        words = (self.found or {}).get(register)
        if register.raw(words) is None and register in self._fallback.steps:
            rated = {Amount.RATED_WATTS: self._unit[Quantity.RATED] or 0.0}
            words = self._fallback.words(rated)[register]
        if words is None or (words == self._unit.values.get(register) and not register.write_only):
            return
        try:
            await self._unit.write(register, words, context.writes)
        except RefusedError:
            if register.raw(words) is not None:  # few devices take back their mark for "none"
                raise
        # A reading that lags would hide that this firmware has kept the smaller number.
        value = register.value(words)
        if value and self._unit.values[register] not in (words, register.encode(value)):
            raise RefusedError(f"it does not yet show its own {register.name} again")

    def forget(self, *names: str) -> None:
        """These notes, or else all."""
        names = names or tuple(self.notes)
        for notes in self.books:
            notes.forget(*names)


def _words(noted: Any, register: Register) -> Words | None:
    fits = isinstance(noted, list | tuple) and len(noted) == register.size
    return tuple(noted) if fits and all(word in range(0x10000) for word in noted) else None
