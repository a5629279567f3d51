"""Fixed-point numbers in the field."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hushgrid_core.arrays import Elements, Floats
from hushgrid_core.errors import ServiceError
from hushgrid_core.mpc.field import from_signed, to_signed

OUT_OF_RANGE = "a value is too large to share; raise `sharing.magnitude`"


class Digits(Protocol):
    """An Encoding as a user asks for it. None leaves the choice to `Encoding.of`."""

    @property
    def prime(self) -> int: ...
    @property
    def base(self) -> int: ...
    @property
    def magnitude(self) -> int | None: ...
    @property
    def resolution(self) -> int | None: ...


@dataclass(frozen=True)
class Encoding:
    """Values lie within ±base^magnitude, in steps of base^-resolution."""

    prime: int
    base: int
    magnitude: int
    resolution: int

    @classmethod
    def of(cls, sharing: Digits) -> "Encoding":
        """By default values take a little over half of the prime's bits, and weights the rest."""
        bits, digit_bits = sharing.prime.bit_length(), math.log2(sharing.base)
        magnitude, resolution = sharing.magnitude, sharing.resolution
        if magnitude is None:
            magnitude = int((bits - 10) // 3 / digit_bits)
        if resolution is None:
            resolution = int(min(16, bits // 3) / digit_bits)
        return cls(sharing.prime, sharing.base, magnitude, resolution)

    @cached_property
    def steps_per_unit(self) -> float:
        return float(self.base) ** self.resolution

    @cached_property
    def largest_integer(self) -> int:
        return int(self.base ** max(0, self.magnitude + self.resolution))

    @property
    def row_budget(self) -> int:
        """No sum wraps while the absolute values of its integer weights add up to this at most."""
        return (self.prime // 2) // self.largest_integer

    def encode(self, values: Floats) -> Elements:
        """A value out of range is an error, and is never clipped."""
        integers = np.rint(values * self.steps_per_unit)
        if not np.abs(integers).max(initial=0) <= self.largest_integer:
            raise ServiceError(OUT_OF_RANGE)
        return from_signed(integers.astype(np.int64), self.prime)

    def decode(self, rows: Elements, exponents: NDArray[np.signedinteger]) -> Floats:
        """Rows of sums whose weights were scaled by 2^exponent."""
        scales = np.ldexp(1 / self.steps_per_unit, -exponents.astype(np.int32))
        return np.asarray(to_signed(rows, self.prime) * scales[:, None], np.float64)


def largest_value(sharing: Digits) -> float:
    """The largest power that can be shared, in kW."""
    return float(float(sharing.base) ** Encoding.of(sharing).magnitude)
