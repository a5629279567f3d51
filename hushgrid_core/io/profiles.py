"""A table of series, read once and then sampled for any horizon."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, timezone
from enum import Enum
from pathlib import Path

import numpy as np

from hushgrid_core.arrays import Flags, Floats, Integers
from hushgrid_core.errors import Problem
from hushgrid_core.io.findings import Findings, quoted, shown
from hushgrid_core.io.headings import UNITS, Heading, name_key
from hushgrid_core.io.table import MAX_TABLE_BYTES, Table, read_table
from hushgrid_core.io.text import misspellings, read_text
from hushgrid_core.io.timeline import Timeline, drop_repeats, read_timeline
from hushgrid_core.model.horizon import Horizon

MAX_GAP_MINUTES = 60  # or one row, if that is longer


class Quantity(Enum):
    POWER = "power"
    PRICE = "price"


@dataclass(frozen=True, eq=False, repr=False)
class _Column:
    heading: Heading
    values: Floats  # as written, by the table's rows
    faults: dict[int, Problem]


@dataclass(frozen=True, eq=False)
class _Overlap:
    """A horizon cut wherever a slot or a span ends, so that each piece lies in one of both."""

    span: Integers
    slot: Integers
    share_of_slot: Floats
    first_of_slot: Integers

    def means(self, values: Floats) -> Floats:
        # Summing differences from the slot's first value leaves a steady value exact.
        pieces = values[self.span]
        first = pieces[self.first_of_slot]
        rest = (pieces - first[self.slot]) * self.share_of_slot
        return first + np.add.reduceat(rest, self.first_of_slot)


class Profiles:
    """Time is cut into spans: one for each row, and one for each stretch of missing rows."""

    def __init__(self, table: Table, timeline: Timeline, warnings: tuple[Problem, ...]) -> None:
        self.file, self.warnings = table.file, warnings
        starts, ends = timeline.spans(lone_s=3600.0)
        self._edges_s = np.union1d(starts, ends)
        self._row_of_span = np.full(self._edges_s.size - 1, -1)
        self._row_of_span[np.searchsorted(self._edges_s, starts)] = timeline.rows
        self._columns = [
            _Column(heading, *table.numbers(index))
            for index, heading in enumerate(table.headings)
            if heading.text and index != timeline.column
        ]
        self.names = [column.heading.text for column in self._columns]
        self._exact: dict[str, list[_Column]] = defaultdict(list)
        self._alike: dict[str, list[_Column]] = defaultdict(list)
        for column in self._columns:
            text, stem = column.heading.text, column.heading.stem
            self._exact[text].append(column)
            for key in {name_key(text), name_key(stem)}:
                self._alike[key].append(column)
        self._last: tuple[tuple[float, int, int], _Overlap] | None = None

    @property
    def span_s(self) -> tuple[float, float]:
        """The Unix times at which the first row starts and the last one ends."""
        return float(self._edges_s[0]), float(self._edges_s[-1])

    def __contains__(self, name: str) -> bool:
        return bool(self._find(name))

    def sample(
        self, name: str, horizon: Horizon, findings: Findings, quantity: Quantity = Quantity.POWER
    ) -> Floats | None:
        """A column's mean in each slot, in kW or per kWh. None if `findings` got an error."""
        column, *others = self._find(name)
        if others:
            alike = quoted([each.heading.text for each in (column, *others)])
            message = f"{shown(name)} could be any of the columns {alike}; rename all but one"
            findings.error(Problem(self.file, "", message))
            return None
        overlap = self._overlap(horizon, findings)
        if overlap is None:
            return None
        rows = self._row_of_span
        if column.faults:
            used = rows[overlap.span].tolist()
            if faults := [column.faults[row] for row in used if row in column.faults]:
                findings.error(*faults)
                return None
        values = np.where(rows < 0, np.nan, column.values[rows])
        convert = self._per_kwh if quantity is Quantity.PRICE else self._kw
        converted = convert(column, values, findings)
        if converted is None or not self._fill(column, converted, overlap, horizon, findings):
            return None
        return overlap.means(converted)

    def _find(self, name: str) -> list[_Column]:
        if exact := self._exact.get(name):
            return exact
        alike = self._alike.get(name_key(name), [])
        for spelling in misspellings(name):
            alike = alike or self._alike.get(name_key(spelling), [])
        return [column for column in alike if column.heading.stem == name] or alike

    def _overlap(self, horizon: Horizon, findings: Findings) -> _Overlap | None:
        start_s, step_s = horizon.start.timestamp(), 60 * horizon.step_minutes
        key = start_s, step_s, horizon.slots
        if self._last and self._last[0] == key:
            return self._last[1]
        slot_edges, edges = start_s + step_s * np.arange(horizon.slots + 1), self._edges_s
        if slot_edges[0] < edges[0] or slot_edges[-1] > edges[-1]:
            has, needs = (_between(e[0], e[-1], horizon) for e in (edges, slot_edges))
            fix = "add rows, or change horizon.start or horizon.slots"
            message = f"does not cover the horizon: it has {has}, and a plan needs {needs}; {fix}"
            findings.error(Problem(self.file, "", message))
            return None
        cuts = np.union1d(slot_edges, edges[(edges > slot_edges[0]) & (edges < slot_edges[-1])])
        overlap = _Overlap(
            span=np.searchsorted(edges, cuts[:-1], side="right") - 1,
            slot=np.searchsorted(slot_edges, cuts[:-1], side="right") - 1,
            share_of_slot=np.diff(cuts) / step_s,
            first_of_slot=np.searchsorted(cuts, slot_edges[:-1]),
        )
        self._last = key, overlap
        return overlap

    def _kw(self, column: _Column, values: Floats, findings: Findings) -> Floats | None:
        heading = column.heading
        if heading.has_other_unit:
            findings.error(self._problem(column, "is not real power; give it in W, kW, Wh or kWh"))
            return None
        unit = heading.unit or UNITS["kw"]
        # pv_w may be the west roof.
        if unit is UNITS["w"] and heading.text[-1] not in ")]" and not (abs(values) > 50).any():
            fix = "if it is in kW, put (kW) after its name"
            findings.warn(self._problem(column, f"is read as watts, though it is small; {fix}"))
        hours = np.diff(self._edges_s) / 3600 if unit.is_energy else 1.0
        return unit.kilo(values) / hours

    def _per_kwh(self, column: _Column, values: Floats, findings: Findings) -> Floats:
        heading = column.heading
        if "mwh" in heading.note:
            return values / 1000
        if re.match(r"(ct?|cents?|p|pence|¢|rp|[öø]re)\.? ?(/|per )", heading.note):
            findings.warn(self._problem(column, "is divided by 100, to be in whole currency units"))
            return values / 100
        return values

    def _fill(
        self,
        column: _Column,
        values: Floats,
        overlap: _Overlap,
        horizon: Horizon,
        findings: Findings,
    ) -> bool:
        """Draw a straight line across each short gap in the horizon. False if one is long."""
        missing, edges = np.isnan(values), self._edges_s
        if not missing[overlap.span].any():
            return True
        lengths_s = np.diff(edges)
        longest_s = max(60 * MAX_GAP_MINUTES, np.median(lengths_s[self._row_of_span >= 0]))
        gaps = [(a, b) for a, b in runs(missing) if b > overlap.span[0] and a <= overlap.span[-1]]
        long = [(a, b) for a, b in gaps if edges[b] - edges[a] > longest_s or missing.all()]
        first, after = (long or gaps)[0]
        message = f"no value from {_between(edges[first], edges[after], horizon)}"
        if len(long or gaps) > 1:
            message += f", nor in {len(long or gaps) - 1} more such gaps"
        # Missing rows are one problem, however many columns they run through.
        no_rows = len(gaps) == 1 and (self._row_of_span[first:after] < 0).all()
        place = "every column" if no_rows else f"column {shown(column.heading.text)}"
        if long:
            fix = f"add the values, as only gaps of up to {longest_s / 60:g} minutes are filled"
            findings.error(Problem(self.file, place, f"{message}; {fix}"))
            return False
        findings.warn(Problem(self.file, place, f"{message}; filled from the values around it"))
        middles_s = edges[:-1] + lengths_s / 2
        values[missing] = np.interp(middles_s[missing], middles_s[~missing], values[~missing])
        return True

    def _problem(self, column: _Column, message: str) -> Problem:
        return Problem(self.file, f"column {shown(column.heading.text)}", message)


def read_profiles(path: Path, near: datetime | None) -> Profiles:
    """`near` is about when the table will be used; local times take its zone."""
    findings, zone = Findings(), (near and near.tzinfo) or UTC
    table = read_table(read_text(path, MAX_TABLE_BYTES), str(path), findings)
    timeline = read_timeline(table, zone, near=near.date() if near else None)
    fix = "keep one"
    if timeline.offset is None and isinstance(zone, timezone):
        fix += ", or set horizon.timezone if the clocks went back"
        message = f"has no offset, so {zone} is assumed; set horizon.timezone to be sure"
        findings.warn(table.problem(0, timeline.column, message))
    timeline = drop_repeats(table, timeline, fix)
    for row in timeline.rows[timeline.skipped][:1]:
        message = f"the clocks skip this time in {zone}, so such rows are left out; if the file "
        message += "keeps winter time all year, add that offset to its times"
        findings.warn(table.problem(row, timeline.column, message))
    return Profiles(table, timeline.without(timeline.skipped), findings.close())


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The first index of each stretch of true flags, and the index after its last."""
    changes = np.diff(flags, prepend=False, append=False).nonzero()[0].tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def _between(start_s: float, end_s: float, horizon: Horizon) -> str:
    zone = horizon.start.tzinfo
    return " to ".join(datetime.fromtimestamp(s, zone).isoformat() for s in (start_s, end_s))
