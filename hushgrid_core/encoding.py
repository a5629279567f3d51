"""Fixed-point numbers in the field, and the proof that sums of them cannot wrap."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hushgrid_core.arrays import Elements, Floats
from hushgrid_core.errors import ServiceError
from hushgrid_core.field import from_signed, is_prime, to_signed
from hushgrid_core.public import PublicCase
from hushgrid_core.settings import MAX_REPORTS, Sharing

_SMALLEST_PRIME = 2**20
_STEPS_PER_WEIGHT = 64  # the coarsest rounding of a matrix that still converges
OUT_OF_RANGE = "a value is too large to share; raise `sharing.magnitude`"


@dataclass(frozen=True)
class Encoding:
    """Values lie within ±base^magnitude, in steps of base^-resolution."""

    prime: int
    base: int
    magnitude: int
    resolution: int

    @classmethod
    def of(cls, sharing: Sharing) -> "Encoding":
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


def largest_value(sharing: Sharing) -> float:
    """The largest power that can be shared, in kW."""
    return float(float(sharing.base) ** Encoding.of(sharing).magnitude)


def check_sharing(case: PublicCase) -> list[str]:
    """Why this case cannot be computed on shares, with numbers that would fit."""
    sharing, reports = case.sharing, len(case.reports)
    if reports > MAX_REPORTS:
        return [
            f"the agents make {reports} reports, and a plan takes {MAX_REPORTS} at most; "
            "use `aggregation: bus`, or plan the feeder in parts"
        ]
    if sharing.prime < _SMALLEST_PRIME or not is_prime(sharing.prime):
        fault = "too small" if is_prime(sharing.prime) else "not a prime"
        return [f"the prime {sharing.prime} is {fault}; use {2**31 - 1} or {2**61 - 1}"]
    encoding = Encoding.of(sharing)
    if encoding.magnitude + encoding.resolution < 1:
        return ["magnitude and resolution leave no digits; their sum must be at least 1"]
    needed = _STEPS_PER_WEIGHT * 2 * reports  # a row weighs the reports, and about as many limits
    if encoding.row_budget >= needed:
        return []
    digits = 0
    while sharing.base ** (digits + 1) * needed <= sharing.prime // 2:
        digits += 1
    resolution = min(encoding.resolution, digits - 1)
    fix = (
        f"magnitude + resolution may be {digits} at most, such as magnitude {digits - resolution} "
        f"with resolution {resolution}"
        if digits
        else "use a smaller base"
    )
    if sharing.prime < Sharing().prime:
        fix += f"; or use the prime {Sharing().prime}"
    return [
        f"with magnitude {encoding.magnitude} and resolution {encoding.resolution}, sums of "
        f"{reports} reports could wrap around the prime {sharing.prime}; {fix}"
    ]
