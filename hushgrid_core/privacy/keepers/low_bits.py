"""How many unknown reports a sum must mix, lest its low bits give them away.

A row is an exact integer, and integers are sparse: one equation can fix several unknowns. Take
each unknown report to be uncertain by 1 kW, which is VALUE_BITS bits. Every row received tells
about that much, even one that repeats another but for the rounding of its weights. A row that is
independent of the others tells up to MATRIX_BITS more. A whole report's worth must be left over.
"""

import math
from typing import NamedTuple

from hushgrid_core.model.public import PublicCase
from hushgrid_core.mpc.fixed_point import Encoding

VALUE_BITS = 16
MATRIX_BITS = 24
_SHORT_MATRIX_BITS = 16  # a flow of 100 kW is then off by about a watt


class Bits(NamedTuple):
    value: float = VALUE_BITS
    matrix: int = MATRIX_BITS
    repeats: bool = True  # without kvar, a home's voltage is its loss price to the last bit

    @classmethod
    def of(cls, case: PublicCase) -> "Bits":
        """As they really are."""
        encoding = Encoding.of(case.sharing)
        value = max(math.log2(encoding.steps_per_unit), 1)
        matrix = min(matrix_bits(case), encoding.row_budget.bit_length())
        return cls(value, matrix, repeats=not case.precautions.no_kvar)

    @classmethod
    def admitting(cls, case: PublicCase) -> "Bits":
        """Every release places keepers and admits rosters by the default, which must not change."""
        return cls.of(case) if case.precautions.short_weights else cls()

    def unknowns_needed(self, rows: int, independent: int) -> int:
        """For an observer of `rows` rows, of which `independent` are so before rounding."""
        return rows + math.ceil(independent * self.matrix / self.value) + 1


def matrix_bits(case: PublicCase) -> int:
    return _SHORT_MATRIX_BITS if case.precautions.short_weights else MATRIX_BITS


MINIMUM_ROSTER = Bits().unknowns_needed(rows=1, independent=1) + 1
"""The fewest reports, its own among them, with which an agent may be sent even one price."""
