"""The weighted sums of reports that the protocol can show, and whose reports they hold.

Every such sum weighs all reports of one bus alike, so it is a row with one column for each bus
that has reports. Columns are in depth-first order, which makes the buses below a line one slice.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.limits import LimitKind
from hushgrid_core.model.public import PublicCase, Report
from hushgrid_core.model.settings import Aggregation

PRIME = 2**31 - 1  # for exact rank tests; the product of two residues fits an int64


class Row(NamedTuple):
    """LINE: the sum of all reports at and below `bus`; at the root, the feeder head's flow.

    VOLTAGE: the r-weighted sum along the path to `bus`. The loss price there is a multiple of it.
    """

    kind: LimitKind
    bus: str


@dataclass(frozen=True)
class Part:
    """What one owner puts on one bus: a report, or in `der` mode a household's total."""

    owner: str
    bus: str
    households: tuple[str, ...]


class Sums:
    """An *owner* is an agent, except in `der` mode, where it is a household with all its agents.

    `priced` says whether agents learn a loss price. The agents in `stand_ins` are replaced by a
    public profile, which hides nothing: their buses keep a column, but they have no part in it.
    So it is with the `background`.
    """

    def __init__(
        self,
        feeder: Feeder,
        reports: tuple[Report, ...],
        aggregation: Aggregation,
        priced: bool,
        stand_ins: frozenset[str],
        background: tuple[Report, ...],
    ) -> None:
        self.feeder = feeder
        self.priced = priced
        by_household = aggregation is Aggregation.DER
        self.owner_of = {r.agent: r.households[0] if by_household else r.agent for r in reports}
        self.with_devices = frozenset(r.agent for r in reports if r.controllable)

        self.parts_of: dict[str, list[Part]] = {}
        at_bus: dict[str, list[Part]] = {r.bus: [] for r in (*reports, *background)}
        private = (report for report in reports if report.agent not in stand_ins)
        for part in dict.fromkeys(
            Part(self.owner_of[r.agent], r.bus, r.households) for r in private
        ):
            self.parts_of.setdefault(part.owner, []).append(part)
            at_bus[part.bus].append(part)

        order = _depth_first(feeder)
        self._node = {bus: node for node, bus in enumerate(order)}
        self.column = {bus: i for i, bus in enumerate(bus for bus in order if bus in at_bus)}
        self.parts_at = [at_bus[bus] for bus in self.column]
        self.part_counts = np.array([len(parts) for parts in self.parts_at], dtype=np.int64)
        self.household_counts = np.array(
            [sum(len(part.households) for part in parts) for parts in self.parts_at], dtype=float
        )
        self._column_nodes = np.array([self._node[bus] for bus in self.column], dtype=np.int64)

        lines = [feeder.lines[feeder.line_into[bus]] for bus in order[1:]]
        parents, ohms, residues = [0], [0.0], [0]
        for line in lines:
            parents.append(self._node[line.parent])
            ohms.append(ohms[parents[-1]] + line.r_ohm)
            residues.append((residues[parents[-1]] + _residue(line.r_ohm)) % PRIME)
        self._parents = np.array(parents, dtype=np.int64)
        self._path_ohm = np.array(ohms)
        self._path_residue = np.array(residues, dtype=np.int64)

        ends = list(range(1, len(order) + 1))
        for node in reversed(range(1, len(order))):
            ends[parents[node]] = max(ends[parents[node]], ends[node])
        starts = np.searchsorted(self._column_nodes, np.arange(len(order) + 1)).tolist()
        self.below = {bus: range(starts[n], starts[ends[n]]) for bus, n in self._node.items()}

        self._fed = {feeder.root: range(0)}
        for line in lines:
            own = self.below[line.bus] if line.r_ohm else range(0)
            self._fed[line.bus] = self._fed[line.parent] or own

    def support(self, row: Row) -> range:
        """The columns in which the row is not zero."""
        return self.below[row.bus] if row.kind is LimitKind.LINE else self._fed[row.bus]

    def sole_owner(self, columns: range) -> str | None:
        owners = (part.owner for column in columns for part in self.parts_at[column])
        first = next(owners, None)
        return first if all(owner == first for owner in owners) else None

    def prices(self, owner: str) -> tuple[Row, ...]:
        parts = self.parts_of[owner] if self.priced else []
        return tuple(Row(LimitKind.VOLTAGE, part.bus) for part in parts)

    def weights(self, row: Row) -> tuple[Floats, Integers]:
        """The row in floating point, and exactly as residues of PRIME."""
        if row.kind is LimitKind.LINE:
            ones = np.zeros(len(self.column), dtype=np.int64)
            ones[self.below[row.bus].start : self.below[row.bus].stop] = 1
            return ones.astype(float), ones
        # A report weighs the resistance of the path that it shares with the bus. In depth-first
        # order, two paths part at the first of the parents of the nodes that lie between them.
        node = self._node[row.bus]
        before = np.minimum.accumulate(self._parents[node:0:-1])[::-1]
        after = np.minimum.accumulate(np.concatenate(([node], self._parents[node + 1 :])))
        forks = np.concatenate((before, after))[self._column_nodes]
        return self._path_ohm[forks], self._path_residue[forks]


def sums_of(case: PublicCase, stand_ins: frozenset[str] = frozenset()) -> Sums:
    """The same object for cases that differ only in horizon and bounds, so it can key a cache."""
    bare = tuple(Line(line.parent, line.bus, line.r_ohm, line.x_ohm) for line in case.feeder.lines)
    feeder = replace(case.feeder, lines=bare, background=(), unjoined_kw=None)
    priced, background = case.weights.loss > 0, case.background_reports
    return _cached_sums(feeder, case.reports, case.aggregation, priced, stand_ins, background)


_cached_sums = lru_cache(maxsize=4)(Sums)


def _depth_first(feeder: Feeder) -> list[str]:
    children: dict[str, list[str]] = {}
    for line in feeder.lines:
        children.setdefault(line.parent, []).append(line.bus)
    order, stack = [], [feeder.root]
    while stack:
        order.append(stack.pop())
        stack.extend(reversed(children.get(order[-1], [])))
    return order


def _residue(ohm: float) -> int:
    """Of the decimal as it was typed, so that 0.1 + 0.2 ohms are 0.3 ohms."""
    exact = Fraction(repr(float(ohm)))
    return exact.numerator * pow(exact.denominator, -1, PRIME) % PRIME
