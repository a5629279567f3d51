"""A limit on a site's export or an inverter's output, never above one that someone else has set."""

import asyncio
import math

from edge_agent.devices.driver import Context, Kind, RefusedError
from edge_agent.devices.makers.register import Values
from edge_agent.devices.makers.register_map import Amount, Cap, Quantity
from edge_agent.devices.makers.settings import Settings
from edge_agent.devices.makers.unit import Unit

FOREIGN = "it has a limit of a kind that its map does not describe, which is left as it is"


class Limit:
    """A hybrid's panels and battery may each wish for one, and the lower wish holds."""

    def __init__(self, name: str, unit: Unit, cap: Cap) -> None:
        self.settings = Settings(name, unit, cap.registers, cap.unset)
        self.wishes_kw: dict[Kind, float] = {}
        self._unit, self._cap = unit, cap
        self._turn = asyncio.Lock()

    @property
    def in_force_kw(self) -> float | None:
        """Infinite without a limit, and None for one of a kind that the map does not describe."""
        return self._kilowatts(self._unit.values)

    @property
    def is_blind(self) -> bool:
        return self._cap.level.write_only

    @property
    def as_wished(self) -> bool:
        """Whether the last reading shows no more than the lowest wish."""
        in_force_kw = self.in_force_kw
        return in_force_kw is not None and in_force_kw <= self._wish_kw() + 0.001

    async def wish(self, kind: Kind, limit_kw: float, context: Context) -> None:
        """An infinite one withdraws the wish."""
        async with self._turn:
            self.wishes_kw[kind] = limit_kw
            if math.isinf(self._wish_kw()) and self.settings.found is None:
                return
            await self._unit.read(self._cap.registers)
            if self._changed_by_another():
                self.settings.forget()
            ceiling_kw = self._kilowatts(self.settings.found or self._unit.values)
            if ceiling_kw is not None and self._wish_kw() < ceiling_kw:
                await self._set(self._wish_kw(), context)
                return
            await self.settings.put_back(context)
            if ceiling_kw is None and math.isfinite(limit_kw):
                raise RefusedError(FOREIGN)

    def _wish_kw(self) -> float:
        return max(0.0, min(self.wishes_kw.values(), default=math.inf))

    def _kilowatts(self, values: Values) -> float | None:
        if self.is_blind and values.get(self._cap.level) is None:
            return math.inf
        watts = self._cap.watts(values, self._unit[Quantity.RATED] or 0.0)
        return None if watts is None else watts / 1000

    async def _set(self, limit_kw: float, context: Context) -> None:
        level, settings = self._cap.level, self.settings
        rated_watts = self._unit[Quantity.RATED] or math.inf  # devices refuse more
        watts = min(1000 * limit_kw, rated_watts)
        amounts = {Amount.WATTS: watts, Amount.PERCENT: 100 * watts / rated_watts}
        wanted = self._cap.set.words(amounts)
        await settings.change({}, context)
        if not self.is_blind:
            # The level in force stays known as ours too, in case this write does not arrive.
            new, old = (
                f"{settings.name} at {level.raw(words)}"
                for words in (wanted[level], self._unit.values[level])
            )
            context.notes.keep({new: level.raw(wanted[level])})
            if stale := settings.notes.keys() - {settings.name, new, old}:
                settings.forget(*stale)
        await settings.change(wanted, context)

    def _changed_by_another(self) -> bool:
        """An installer may set a limit while ours is in force. That one is then the one to keep."""
        level, found = self._cap.level, self.settings.found
        if found is None or self.is_blind or self.in_force_kw == math.inf:
            return False
        ours = [level.raw(found[level]), *self.settings.notes.values()]
        raw = level.raw(self._unit.values[level])
        if raw is not None and raw not in ours and raw * level.write_factor not in ours:
            return True
        return any(
            register.raw(self._unit.values[register]) not in (register.raw(found[register]), step)
            for register, step in self._cap.set.steps.items()
            if register != level
        )
