"""What follows from some rows, for someone who also knows some owners' reports.

Two things are tracked. Exactly, modulo a prime: which bus totals the rows determine. In floating
point: each household's *leverage*, the share of its variance that the best linear estimate
explains if all households vary alike and independently. A plain sum of n households gives each a
leverage of 1/n, so 1/leverage is the size of the *group* in which a household hides.

Keepers are placed by these figures on every cloud, so they must repeat bit for bit. Hence only
elementwise operations and running sums, whose order is fixed; no `@`, and no `sum` of floats.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from hushgrid_core.arrays import Flags, Floats, Integers
from hushgrid_core.keepers.sums import PRIME, Row, Sums

NEARLY_ALL = 0.9999  # of a report's variance: the estimate errs by 1 % of the report's spread
_LOST = 2.0**-88  # a squared length that rounding alone could explain, relative to the row's


@dataclass(frozen=True, eq=False)
class View:
    """Each array has one column for each bus with reports."""

    sums: Sums
    unknown_households: Floats
    unknown_parts: Integers
    leverage: Floats
    _pivots: Integers
    _echelon: Integers
    _orthonormal: Floats

    @classmethod
    def of(cls, sums: Sums, owners: Iterable[str], rows: Iterable[Row] = ()) -> "View":
        households, parts = sums.household_counts.copy(), sums.part_counts.copy()
        for owner in dict.fromkeys(owners):
            for part in sums.parts_of[owner]:
                households[sums.column[part.bus]] -= len(part.households)
                parts[sums.column[part.bus]] -= 1
        width = len(parts)
        blind = cls(
            sums,
            households,
            parts,
            leverage=np.zeros(width),
            _pivots=np.zeros(0, dtype=np.int64),
            _echelon=np.zeros((0, width), dtype=np.int64),
            _orthonormal=np.zeros((0, width)),
        )
        return reduce(cls.seeing, dict.fromkeys(rows), blind)

    @property
    def rank(self) -> int:
        return len(self._pivots)

    @property
    def group(self) -> float:
        """The size of the smallest group in sight."""
        most = float(self.leverage.max(initial=0.0))
        return 1 / most if most else np.inf

    def exposed(self) -> Flags:
        """The buses where one unknown part is left, and follows exactly."""
        solved = np.zeros(len(self.leverage), dtype=bool)
        solved[self._pivots] = np.count_nonzero(self._echelon, axis=1) == 1
        exposed: Flags = solved & (self.unknown_parts == 1)
        return exposed

    def estimated(self, share: float = NEARLY_ALL) -> Flags:
        """The buses where one unknown part is left, and this share of its variance is explained."""
        explained = self.leverage * self.unknown_households
        estimated: Flags = (explained >= share) & (self.unknown_parts == 1)
        return estimated

    def seeing(self, row: Row) -> "View":
        """This very view, if the row tells it nothing new."""
        weights, residues = self.sums.weights(row)
        unknown = self.unknown_parts > 0
        residues = residues * unknown
        echelon = self._echelon
        if self.rank:
            explained = residues[self._pivots, None] * echelon % PRIME
            residues = (residues - explained.sum(axis=0)) % PRIME
        if not residues.any():
            return self
        pivot = int((residues > 0).argmax())
        residues = residues * pow(int(residues[pivot]), -1, PRIME) % PRIME
        echelon = (echelon - echelon[:, pivot, None] * residues) % PRIME
        direction = self._direction(weights * unknown)
        return replace(
            self,
            leverage=self.leverage + direction * direction,
            _pivots=np.concatenate((self._pivots, [pivot])),
            _echelon=np.concatenate((echelon, residues[None])),
            _orthonormal=np.concatenate((self._orthonormal, direction[None])),
        )

    def _direction(self, weights: Floats) -> Floats:
        """Gram–Schmidt. The second pass removes what cancellation left behind in the first."""
        whole = self._squared_length(weights)
        for _ in range(2 if self.rank else 0):
            overlaps = (self._orthonormal * (weights * self.unknown_households)).cumsum(axis=1)
            weights = weights - reduce(np.add, overlaps[:, -1:] * self._orthonormal)
        left = self._squared_length(weights)
        return weights / np.sqrt(left) if left > _LOST * whole else np.zeros_like(weights)

    def _squared_length(self, weights: Floats) -> float:
        return float((weights * weights * self.unknown_households).cumsum()[-1])
