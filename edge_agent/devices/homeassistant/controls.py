"""The two ways to command a device: through its own entities, or through the owner's scripts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from edge_agent.devices.driver import Context, DeviceError, Kind, Nameplate
from edge_agent.devices.homeassistant.api import Api, Entity
from edge_agent.devices.supply import Supply

KW_PER_UNIT = {"W": 0.001, "kW": 1.0}

Entities = Mapping[str, Entity]  # as they were last read


@dataclass(frozen=True)
class Setpoint:
    """A number in W, kW or A. `switch` is on while a car may charge, or another device is told."""

    api: Api
    kind: Kind
    number: str
    switch: str
    supply: Supply | None

    @property
    def entities(self) -> tuple[str, ...]:
        return (self.number, self.switch) if self.switch else (self.number,)

    def describe(self, plate: Nameplate, seen: Entities, context: Context) -> Nameplate:
        number = seen[self.number]
        per_unit, lowest = self._kw_per_unit(number), number.attribute("min", 0.0)
        if self.kind is Kind.BATTERY:
            return plate
        before = context.notes or self.before(seen)
        limit = replace(number, state=str(before.get(self.number))).number
        # A PV limit that is switched off binds nothing. A charger's always does.
        if limit is not None and (self.kind is Kind.CAR or before.get(self.switch) != "off"):
            plate = replace(plate, ceiling_kw=per_unit * limit)
        if self.kind is Kind.CAR and lowest > 0 and not self.switch:
            warning = f"is only read, as {self.number} cannot pause it; name its `switch` too"
            return replace(plate, controllable=False, warnings=(*plate.warnings, warning))
        return replace(plate, least_kw=max(plate.least_kw, per_unit * lowest))

    def before(self, seen: Entities) -> dict[str, str]:
        """What to note ahead of the first command."""
        return {name: seen[name].state for name in self.entities}

    def shows(self, power_kw: float, seen: Entities) -> bool:
        return all(_holds(seen[name], state) for name, state in self._states(power_kw, seen))

    async def command(
        self, power_kw: float, seen: Entities, context: Context, afresh: bool
    ) -> None:
        for name, state in self._states(power_kw, seen):
            if afresh or not _holds(seen[name], state):
                await self._set(name, state, context)

    async def put_back(self, context: Context) -> None:
        for name in self.entities:
            if name in context.notes:
                entity, state = require(await self.api.entity(name)), str(context.notes[name])
                if not _holds(entity, state):
                    await self._set(name, state, context)

    def _states(self, power_kw: float, seen: Entities) -> list[tuple[str, str]]:
        """In the order to write them. The number is rounded towards 0."""
        if self.switch and self.kind is Kind.CAR and not power_kw:
            return [(self.switch, "off")]
        number = seen[self.number]
        step = number.attribute("step", 1.0) or 1.0
        value = step * math.trunc(round(power_kw / self._kw_per_unit(number) / step, 6))
        low, high = number.attribute("min", -math.inf), number.attribute("max", math.inf)
        value = min(max(value, low), high)
        return list(zip(self.entities, (str(round(value, 6)), "on"), strict=False))

    def _kw_per_unit(self, number: Entity) -> float:
        units = KW_PER_UNIT | ({"A": self.supply.kw(1)} if self.supply else {})
        if number.unit not in units:
            fix = "give it that unit, or use command_script"
            raise DeviceError(f"{number.id} is not in {' or '.join(units)}; {fix}")
        return units[number.unit]

    async def _set(self, name: str, state: str, context: Context) -> None:
        domain = name.partition(".")[0]
        context.writes.add(1)
        if name == self.switch:
            await self.api.call(f"{domain}.turn_{state}", {"entity_id": name})
        else:
            await self.api.call(f"{domain}.set_value", {"entity_id": name, "value": float(state)})


@dataclass(frozen=True)
class Scripts:
    """For a device that needs a mode, two numbers or a percentage. Nothing can be read back."""

    api: Api
    command_script: str
    release_script: str
    supply: Supply | None

    @property
    def entities(self) -> tuple[str, ...]:
        return self.command_script, self.release_script

    def describe(self, plate: Nameplate, seen: Entities, context: Context) -> Nameplate:
        return plate

    def before(self, seen: Entities) -> dict[str, str]:
        return {self.release_script: "due"}

    def shows(self, power_kw: float, seen: Entities) -> bool:
        return True

    async def command(
        self, power_kw: float, seen: Entities, context: Context, afresh: bool
    ) -> None:
        fields = {"watts": round(1000 * power_kw), "kw": round(power_kw, 3)}
        if self.supply:
            fields["amps"] = int(self.supply.amps(power_kw, 1))
        context.writes.add(1)
        await self.api.call(self.command_script, fields)

    async def put_back(self, context: Context) -> None:
        context.writes.add(1)
        await self.api.call(self.release_script, {})


def require(entity: Entity) -> Entity:
    if not entity.available:
        raise DeviceError(f"{entity.id} is {entity.state} in Home Assistant")
    return entity


def _holds(entity: Entity, state: str) -> bool:
    return entity.state == state if entity.number is None else entity.number == float(state)
