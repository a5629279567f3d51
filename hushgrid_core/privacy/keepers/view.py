"""What follows from some rows, for someone who also knows some owners' reports.

Two things are tracked. Exactly, modulo a prime: which bus totals the rows determine. In floating
point: each household's *leverage*, the share of its variance that the best linear estimate
explains if all households vary alike and independently. A plain sum of n households gives each a
leverage of 1/n, so 1/leverage is the size of the *group* in which a household hides.

Keepers are placed by these figures on every cloud, so they must repeat bit for bit. Hence only
elementwise operations and running sums, whose order is fixed; no `@`, and no `sum` of floats.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from hushgrid_core.arrays import Flags, Floats, Integers
from hushgrid_core.privacy.keepers.sums import PRIME, Row, Sums

NEARLY_ALL = 0.9999  # of a report's variance: the estimate errs by 1 % of the report's spread
_LOST = 2.0**-88  # a squared length that rounding alone could explain, relative to the row's


@dataclass(frozen=True, eq=False)
class View:
    """Each array has one column for each bus with reports."""

    sums: Sums
    unknown_households: Floats
    unknown_parts: Integers
    leverage: Floats
    _echelon: tuple[tuple[int, Integers], ...] = ()  # each row is 0 at the others' pivots
    _orthonormal: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, sums: Sums, owners: Iterable[str], rows: Iterable[Row] = ()) -> "View":
        households, parts = sums.household_counts.copy(), sums.part_counts.copy()
        for owner in dict.fromkeys(owners):
            for part in sums.parts_of[owner]:
                households[sums.column_of(part)] -= len(part.households)
                parts[sums.column_of(part)] -= 1
        blind = cls(sums, households, parts, leverage=np.zeros(len(parts)))
        return blind.seeing(*dict.fromkeys(rows))

    @property
    def rank(self) -> int:
        return len(self._echelon)

    @property
    def group(self) -> float:
        """The size of the smallest group in sight."""
        most = float(self.leverage.max(initial=0.0))
        return 1 / most if most else np.inf

    def exposed(self) -> Flags:
        """The buses where one unknown part is left, and follows exactly."""
        solved = np.zeros(len(self.leverage), dtype=bool)
        for pivot, row in self._echelon:
            solved[pivot] = self.unknown_parts[pivot] == 1 and np.count_nonzero(row) == 1
        return solved

    def estimated(self, share: float = NEARLY_ALL) -> Flags:
        """The buses where one unknown part is left, and this share of its variance is explained."""
        explained = self.leverage * self.unknown_households
        estimated: Flags = (explained >= share) & (self.unknown_parts == 1)
        return estimated

    def seeing(self, *rows: Row) -> "View":
        """This very view, if the rows tell it nothing new."""
        return reduce(View._with, rows, self)

    def _with(self, row: Row) -> "View":
        weights, residues = self.sums.weights(row)
        unknown = self.unknown_parts > 0
        residues = residues * unknown
        for pivot, known in self._echelon:
            residues = _eliminated(residues, known, pivot)
        pivot = int(residues.argmax())
        if not residues[pivot]:
            return self
        echelon = [(other, _eliminated(known, residues, pivot)) for other, known in self._echelon]
        direction = self._direction(weights * unknown)
        return View(
            self.sums,
            self.unknown_households,
            self.unknown_parts,
            self.leverage + direction * direction,
            (*echelon, (pivot, residues)),
            (*self._orthonormal, direction),
        )

    def _direction(self, weights: Floats) -> Floats:
        """Gram–Schmidt. A second pass removes what cancellation left behind in the first."""
        whole = left = self._inner(weights, weights)
        for _ in range(2 if self.rank else 0):
            for known in self._orthonormal:
                weights = weights - self._inner(known, weights) * known
            left = self._inner(weights, weights)
            if left > whole / 2:
                break
        return weights / math.sqrt(left) if left > _LOST * whole else np.zeros_like(weights)

    def _inner(self, a: Floats, b: Floats) -> float:
        return float((a * b * self.unknown_households).cumsum()[-1])


def _eliminated(row: Integers, by: Integers, pivot: int) -> Integers:
    """A multiple of `row` less a multiple of `by`, which is 0 at the pivot."""
    if not row[pivot]:
        return row
    eliminated: Integers = (row * by[pivot] - by * row[pivot]) % PRIME
    return eliminated
