"""What a maker's file says, and what registers mean by it. No I/O."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from edge_agent.devices.makers.register import Register, Values, Words


class Quantity(StrEnum):
    """Signs are the model's: a battery is positive when it charges, and the grid on import."""

    BATTERY = "battery_watts"
    GRID = "grid_watts"
    PV = "pv_watts"
    OUTPUT = "output_watts"
    SOC = "soc_percent"
    RATED = "rated_watts"
    CHARGE = "charge_watts"
    DISCHARGE = "discharge_watts"
    RESERVE = "reserve_percent"


class Amount(StrEnum):
    """What the driver fills in."""

    WATTS = "$watts"
    GRID_WATTS = "$grid_watts"
    RATED_WATTS = "$rated_watts"
    PERCENT = "$percent"
    SECONDS = "$seconds"


@dataclass(frozen=True)
class Sum:
    """Registers, each with a sign."""

    terms: Mapping[Register, int]

    def of(self, values: Values) -> float | None:
        total = None
        for register, sign in self.terms.items():
            if (value := register.value(values.get(register))) is not None:
                total = (total or 0.0) + sign * value
            elif not register.optional:
                return None
        return total


@dataclass(frozen=True)
class Recipe:
    """What to write, in order: raw numbers, and amounts."""

    steps: Mapping[Register, int | Amount]

    def register_of(self, *amounts: Amount) -> Register | None:
        return next((register for register, step in self.steps.items() if step in amounts), None)

    def words(self, amounts: Mapping[Amount, float]) -> dict[Register, Words]:
        return {
            register: register.encode(amounts[step])
            if isinstance(step, Amount)
            else register.pack(step)
            for register, step in self.steps.items()
        }

    def match(self, values: Values) -> dict[Amount, float] | None:
        """The amounts, if the registers are as this recipe leaves them."""
        amounts = {}
        for register, step in self.steps.items():
            words = values.get(register)
            if not isinstance(step, Amount):
                if register.raw(words) != step:
                    return None
            elif (value := register.value(words)) is not None:
                amounts[step] = value
        return amounts if self.steps else None


@dataclass(frozen=True)
class Timer:
    """It runs for `$seconds`, or else for `fixed_s`. `ends` is what the device then writes."""

    restarted_by: Register
    fixed_s: int
    counts_down: bool
    ends: Recipe


@dataclass(frozen=True)
class Dispatch:
    """How to hold the battery at a power. `release` is for registers that cannot be read."""

    charge: Recipe
    discharge: Recipe
    rest: Recipe
    release: Recipe
    timer: Timer | None

    @property
    def registers(self) -> tuple[Register, ...]:
        """Those that switch control on come last, as they do in each recipe."""
        places = {
            register: place - len(recipe.steps)
            for recipe in (self.rest, self.discharge, self.charge)
            for place, register in enumerate(recipe.steps)
        }
        return tuple(sorted(places, key=places.__getitem__))

    @property
    def by_grid(self) -> bool:
        """Whether the setpoint is the meter's power, and not the battery's."""
        return self.charge.register_of(Amount.GRID_WATTS) is not None

    @property
    def needs_rating(self) -> bool:
        recipes = self.charge, self.discharge, self.rest, self.release
        return any(recipe.register_of(Amount.RATED_WATTS) for recipe in recipes)

    def recipe(self, watts: float) -> Recipe:
        if round(watts) == 0 and self.rest.steps:
            return self.rest
        return self.charge if watts > 0 else self.discharge

    def setpoint_watts(self, values: Values) -> float | None:
        """None when the registers hold no command."""
        if self.rest.match(values) is not None:
            return 0.0
        for recipe, sign in ((self.charge, 1), (self.discharge, -1)):
            amounts = recipe.match(values) or {}
            if Amount.WATTS in amounts:
                return sign * amounts[Amount.WATTS]
            if Amount.GRID_WATTS in amounts:
                return amounts[Amount.GRID_WATTS]
        return None


@dataclass(frozen=True)
class Cap:
    """How to set a limit, in `$watts` or `$percent` of the rating, and how none looks."""

    set: Recipe
    unset: Recipe

    @property
    def registers(self) -> tuple[Register, ...]:
        return tuple({**self.set.steps, **self.unset.steps})

    @property
    def level(self) -> Register:
        register = self.set.register_of(Amount.WATTS, Amount.PERCENT)
        assert register is not None
        return register

    @property
    def needs_rating(self) -> bool:
        return self.set.register_of(Amount.PERCENT) is not None

    def watts(self, values: Values, rated_watts: float) -> float | None:
        """Infinite without a limit, and None for one of a kind that the file does not describe."""
        if self.unset.match(values) is not None:
            return math.inf
        amounts = self.set.match(values) or {}
        if Amount.PERCENT in amounts:
            return amounts[Amount.PERCENT] / 100 * rated_watts
        return amounts.get(Amount.WATTS)


@dataclass(frozen=True)
class Layout:
    """Readings of the models in which each register of `when` holds one of its raw numbers."""

    name: str
    when: Mapping[Register, tuple[int, ...]]
    readings: Mapping[Quantity, Sum]

    def fits(self, values: Values) -> bool:
        return all(r.raw(values.get(r)) in numbers for r, numbers in self.when.items())


@dataclass(frozen=True)
class RegisterMap:
    """Up to `read_gap` unlisted registers may be read along, to save a request."""

    maker: str
    port: int = 502
    unit: int = 1
    read_gap: int = 0
    self_consumes: bool = True
    registers: tuple[Register, ...] = ()
    model: Register | None = None
    readings: Mapping[Quantity, Sum] = field(default_factory=dict)
    layouts: tuple[Layout, ...] = ()
    battery: Dispatch | None = None
    export_limit: Cap | None = None
    output_limit: Cap | None = None


def registers_of(readings: Mapping[Quantity, Sum], wanted: Iterable[Quantity]) -> list[Register]:
    return [r for quantity in wanted if quantity in readings for r in readings[quantity].terms]
