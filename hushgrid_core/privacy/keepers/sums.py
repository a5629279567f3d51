"""The weighted sums of reports that the protocol can show, and whose reports they hold.

Every such sum weighs all reports of one bus alike, so it is a row with one column for each bus
that has reports. Columns are in depth-first order, which makes the buses below a line one slice.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.model.feeder import Feeder, Phase, phases_of
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.phases import Point, turn
from hushgrid_core.model.public import PublicCase, Report
from hushgrid_core.model.settings import Aggregation

PRIME = 2**31 - 19  # for exact rank tests; the product of two residues fits an int64
_ROOT_3 = 2087839136  # whose square is 3


class Row(NamedTuple):
    """LINE: the sum of all reports at and below `bus`; at the root, the feeder head's flow.

    VOLTAGE: the r-weighted sum along the path to `bus`. The loss price there is a multiple of it.

    By phase, CURRENT is the sum below `bus` on `phase`, and a VOLTAGE has four `term`s.
    """

    kind: LimitKind
    bus: str
    phase: Phase = Phase.ABC
    term: int = 0


@dataclass(frozen=True)
class Part:
    """What one owner puts on one bus: a report, or in `der` mode a household's total."""

    owner: str
    bus: str
    households: tuple[str, ...]
    phase: Phase = Phase.ABC


def owners_of(reports: Iterable[Report], aggregation: Aggregation) -> dict[str, str]:
    """By agent. In `der` mode a household's agents have one owner."""
    by_household = aggregation is Aggregation.DER
    return {r.agent: r.households[0] if by_household else r.agent for r in reports}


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
        self.owner_of = owners_of(reports, aggregation)
        self.with_devices = frozenset(r.agent for r in reports if r.controllable)

        self.parts_of: dict[str, list[Part]] = {}
        at_bus: dict[Point, list[Part]] = {
            Point(r.bus, r.phase): [] for r in (*reports, *background)
        }
        private = (report for report in reports if report.agent not in stand_ins)
        for part in dict.fromkeys(
            Part(self.owner_of[r.agent], r.bus, r.households, r.phase) for r in private
        ):
            self.parts_of.setdefault(part.owner, []).append(part)
            at_bus[Point(part.bus, part.phase)].append(part)

        order = _depth_first(feeder)
        self._node = {bus: node for node, bus in enumerate(order)}
        self.column = {
            point: i for i, point in enumerate(sorted(at_bus, key=lambda p: (self._node[p.bus], p)))
        }
        self.parts_at = [at_bus[point] for point in self.column]
        self.part_counts = np.array([len(parts) for parts in self.parts_at], dtype=np.int64)
        self.household_counts = np.array(
            [sum(len(part.households) for part in parts) for parts in self.parts_at], dtype=float
        )
        self._column_nodes = np.array([self._node[bus] for bus, _ in self.column], dtype=np.int64)

        lines = [feeder.lines[feeder.line_into[bus]] for bus in order[1:]]
        parents = [0, *(self._node[line.parent] for line in lines)]
        self._parents = np.array(parents, dtype=np.int64)
        self._lines, self._paths = lines, dict[str, tuple[Floats, Integers]]()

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
        return self.below[row.bus] if row.kind is not LimitKind.VOLTAGE else self._fed[row.bus]

    def rows(self, limit: Limit) -> tuple[Row, ...]:
        """What its keeper sees. The first is the sum that it bounds."""
        return (Row(limit.kind, limit.places[0]),)

    def weighed(self, row: Row) -> Sequence[int]:
        """The columns that weigh in a limit. With no resistance, a voltage still shows kvar."""
        return self.support(row) or self.below[row.bus]

    def column_of(self, part: Part) -> int:
        return self.column[Point(part.bus, part.phase)]

    def sole_owner(self, columns: Iterable[int]) -> str | None:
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
        return self._shared(row.bus, "r_ohm")

    def _shared(self, bus: str, key: str) -> tuple[Floats, Integers]:
        """For each column, this impedance of the path that it shares with the bus."""
        if key not in self._paths:
            ohms, residues = [0.0], [0]
            for line, parent in zip(self._lines, self._parents[1:].tolist(), strict=True):
                ohms.append(ohms[parent] + getattr(line, key))
                residues.append((residues[parent] + _residue(getattr(line, key))) % PRIME)
            self._paths[key] = np.array(ohms), np.array(residues, dtype=np.int64)
        # In depth-first order, two paths part at the first parent of the nodes between them.
        node = self._node[bus]
        before = np.minimum.accumulate(self._parents[node:0:-1])[::-1]
        after = np.minimum.accumulate(np.concatenate(([node], self._parents[node + 1 :])))
        forks = np.concatenate((before, after))[self._column_nodes]
        return self._paths[key][0][forks], self._paths[key][1][forks]


class PhaseSums(Sums):
    """A column is a bus and a phase. To be safe, each report counts as one unknown, as if its power
    factor were known, and a party as seeing the resistive and reactive terms of each sum apart.
    """

    def rows(self, limit: Limit) -> tuple[Row, ...]:
        bus, phase = limit.places[0], limit.phase or Phase.ABC
        if limit.kind is LimitKind.VOLTAGE:
            return self._voltages(bus, phase)
        parent = self.feeder.lines[self.feeder.line_into[bus]].parent
        if limit.kind is LimitKind.CURRENT or parent == self.feeder.root:
            return (Row(limit.kind, bus, phase),)
        currents = (Row(LimitKind.CURRENT, bus, each) for each in phases_of(None))
        return (Row(limit.kind, bus), *currents, *self._voltages(parent, Phase.ABC))

    def weighed(self, row: Row) -> Sequence[int]:
        return np.flatnonzero(self.weights(row)[1]).tolist() or self.below[row.bus]

    def prices(self, owner: str) -> tuple[Row, ...]:
        """The loss prices of kW and kvar, and the voltages of the sweeps."""
        parts, terms = self.parts_of[owner], (0, 1) if self.priced else ()
        prices = (Row(LimitKind.VOLTAGE, p.bus, p.phase, term) for p in parts for term in terms)
        return (*prices, *(row for part in parts for row in self._voltages(part.bus, part.phase)))

    def weights(self, row: Row) -> tuple[Floats, Integers]:
        """Terms 0 and 1 are those of `Impedances.transfer` when resistive, and 2 and 3 when not."""
        phases = [point.phase for point in self.column]
        own, cos, sin = np.array([turn(row.phase, phase) for phase in phases]).T
        if row.kind is not LimitKind.VOLTAGE:
            ones = super().weights(row._replace(kind=LimitKind.LINE))[1]
            ones = ones * own if row.kind is LimitKind.CURRENT else ones
            return ones.astype(float), ones
        # Twice the transfer is 2·z1·own + (z0 − z1)·(cos + j·√3·sin).
        weights, residues = np.zeros(len(phases)), np.zeros(len(phases), np.int64)
        inline, across = ("x", "r") if row.term % 2 else ("r", "x")
        for letter, one, zero, root in (
            (inline, 2 * own - cos, cos, False),
            (across, sin * (-1) ** row.term, -sin * (-1) ** row.term, True),
        ):
            for key, factor in ((f"{letter}_ohm", one), (f"{letter}0_ohm", zero)):
                if letter == "r" or row.term > 1:
                    ohms, exact = self._shared(row.bus, key)
                    weights += ohms * factor * (math.sqrt(3) if root else 1)
                    residues += exact * (_ROOT_3 if root else 1) % PRIME * factor
        return weights, residues % PRIME

    def _voltages(self, bus: str, phase: Phase) -> tuple[Row, ...]:
        return tuple(
            Row(LimitKind.VOLTAGE, bus, p, term) for p in phases_of(phase) for term in (2, 3)
        )


def sums_of(case: PublicCase, stand_ins: frozenset[str] = frozenset()) -> Sums:
    """The same object for cases that differ only in horizon and bounds, so it can key a cache."""
    bare = tuple(
        replace(line, min_kw=-np.inf, max_kw=np.inf, r0_ohm=zero[0], x0_ohm=zero[1])
        for line in case.feeder.lines
        for zero in [line.zero_sequence]
    )
    feeder = replace(case.feeder, lines=bare, background=(), unjoined_kw=None)
    priced, background = case.weights.loss > 0, case.background_reports
    kind = PhaseSums if case.by_phase else Sums
    return _cached_sums(kind, feeder, case.reports, case.aggregation, priced, stand_ins, background)


@lru_cache(maxsize=4)
def _cached_sums(kind: type[Sums], *arguments: Any) -> Sums:
    return kind(*arguments)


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
