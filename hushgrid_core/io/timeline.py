"""When each row of a table applies, in real time, whatever the clocks did."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo

import numpy as np

from hushgrid_core.arrays import Flags, Floats, Integers
from hushgrid_core.errors import InputError
from hushgrid_core.io.findings import shown
from hushgrid_core.io.headings import name_key
from hushgrid_core.io.table import TIME_NAMES, Table
from hushgrid_core.io.times import DateOrder, Stamp, clock_of, not_a_time, stamp_of, start_of
from hushgrid_core.io.zones import with_own_zones, zone_in_heading
from hushgrid_core.units import DAY_S

_END_WORDS = {"end", "ending", "ends", "to", "until", "enddate", "endtime"}
_END_WORDS |= {"ende", "bis", "tot", "fin", "hasta", "fim", "fine", "til", "till", "slut", "do"}


@dataclass(frozen=True, eq=False)
class Timeline:
    """The table's rows in the order of time. `at_s` is each one's Unix time.

    `skipped` marks a row at a local time that the clocks jumped over; it has the time of the row
    an hour later. `offset` is the first row's own, and None where the file gives local times.
    """

    rows: Integers
    at_s: Floats
    skipped: Flags
    written_length_s: Floats | None
    marks_end: bool
    offset: tzinfo | None
    column: int

    def without(self, unwanted: Flags) -> "Timeline":
        keep, length_s = ~unwanted, self.written_length_s
        return Timeline(
            self.rows[keep],
            self.at_s[keep],
            self.skipped[keep],
            None if length_s is None else length_s[keep],
            self.marks_end,
            self.offset,
            self.column,
        )

    def spans(self, lone_s: float) -> tuple[Floats, Floats]:
        """Each row's start and end. Where rows are missing, an end falls short of the next start.

        `lone_s` is the length of a row that has no other to be measured against.
        """
        times, index = np.unique(self.at_s, return_inverse=True)
        if self.marks_end:
            return self.at_s - _lengths(-times[::-1], lone_s)[::-1][index], self.at_s
        length_s = _lengths(times, lone_s)[index]
        if (written := self.written_length_s) is not None:
            room_s = np.append(np.diff(times), np.inf)[index]
            # By the wall clock, a row across a change of the clocks is an hour out.
            length_s = np.where((written > 0) & (written <= room_s), written, length_s)
        return self.at_s, self.at_s + length_s


def read_timeline(
    table: Table,
    zone: tzinfo,
    *,
    order: DateOrder | None = None,
    near: date | None = None,
    order_fix: str = "write the year first",
) -> Timeline:
    """Local times take `zone`. `order` or `near` settle dates that the file itself does not."""
    starts, ends = time_columns(table)
    columns = starts or ends
    moments = _moments(table, columns, order, near, order_fix)
    stated = zone_in_heading(table, columns, zone)
    zoned = with_own_zones(table, moments)
    at_s, skipped = _real_times(zoned, stated or zone)
    length_s = _written_lengths(table, moments, ends[-1]) if starts and ends else None
    rows = np.lexsort((skipped, at_s))
    at_s = at_s[rows]
    # A skipped time that clashes with no other row is just the hour after, by another name.
    skipped = skipped[rows] & np.append(False, np.diff(at_s) == 0)
    length_s = None if length_s is None else length_s[rows]
    return Timeline(
        rows, at_s, skipped, length_s, not starts, zoned[rows[0]].tzinfo or stated, columns[0]
    )


def drop_repeats(table: Table, timeline: Timeline, fix: str) -> Timeline:
    """A row that is there twice counts once. Two different rows for one time are an error."""
    repeated = np.append(False, np.diff(timeline.at_s) == 0) & ~timeline.skipped
    clashes = []
    for index in repeated.nonzero()[0]:
        first, second = timeline.rows[index - 1 : index + 1]
        pairs = enumerate(zip(table.rows[first], table.rows[second], strict=True))
        if any(a != b for column, (a, b) in pairs if column != timeline.column):
            message = f"has the same time as line {table.lines[first]}, with other values; {fix}"
            clashes.append(table.problem(second, timeline.column, message))
        if len(clashes) == 5:
            break
    if clashes:
        raise InputError(*clashes)
    return timeline.without(repeated)


def time_columns(table: Table) -> tuple[list[int], list[int]]:
    """The columns that give a row's start, and its end: a date and time, or one column for each."""
    sample = table.rows[:: max(1, len(table.rows) // 3)]
    dates: dict[bool, list[int]] = {False: [], True: []}
    clocks: dict[bool, list[int]] = {False: [], True: []}
    named = []
    for column, heading in enumerate(table.headings):
        words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading.text).lower())
        is_end = not _END_WORDS.isdisjoint(words) and not {"start", "from"} & set(words)
        if is_named := name_key(heading.stem) in TIME_NAMES:
            named.append(column)
        if any(start_of(row[column]) for row in sample):
            dates[is_end].insert(
                0 if name_key(heading.stem) == "time" else len(table.headings), column
            )
        elif any(clock_of(row[column]) is not None for row in sample):
            clocks[is_end].append(column)
        elif is_named and any(stamp_of(row[column], counts=True) for row in sample):
            dates[is_end].append(column)

    def with_clock(column: list[int], clock: list[int]) -> list[int]:
        has_own = column and any(":" in row[column[0]] for row in sample)
        return column[:1] + ([] if has_own else clock[:1])

    if not dates[False] and not dates[True]:
        return (named or [0])[:1], []  # reading its cells will say what is wrong
    starts = with_clock(dates[False], clocks[False]) if dates[False] else []
    if not dates[True] and clocks[True] and with_clock(dates[False], clocks[True]) != starts:
        # A date and an end time: with no start time, they belong together.
        return (starts, clocks[True][:1]) if clocks[False] else ([], starts + clocks[True][:1])
    return starts, with_clock(dates[True], clocks[True])


def _moments(
    table: Table, columns: list[int], order: DateOrder | None, near: date | None, order_fix: str
) -> list[datetime]:
    texts = [" ".join(row[column] for column in columns) for row in table.rows]
    stamps = [_row_stamp([row[column] for column in columns]) for row in table.rows]
    readings = {
        each: [stamp.read(each) if stamp else None for stamp in stamps]
        for each in ([order] if order else DateOrder)
    }
    best = min(readings.values(), key=lambda reading: reading.count(None))
    if bad := [row for row, moment in enumerate(best) if moment is None]:
        more = f" (and {len(bad) - 5} more rows)" if len(bad) > 5 else ""
        problems = [table.problem(row, columns[0], not_a_time(texts[row])) for row in bad[:4]]
        problems += [table.problem(i, columns[0], not_a_time(texts[i]) + more) for i in bad[4:5]]
        raise InputError(*problems)
    whole = [[m for m in reading if m] for reading in readings.values() if None not in reading]
    if whole[0] == whole[-1]:
        return whole[0]
    # Read the wrong way round, consecutive days turn into the same day of consecutive months.
    days = [sorted({moment.toordinal() for moment in reading}) for reading in whole]
    likely = [len(each) > 1 and min(np.diff(each)) == 1 for each in days]
    if sum(likely) != 1 and near:
        likely = [near.toordinal() in each for each in days]
    if sum(likely) == 1:
        return whole[likely.index(True)]
    row = next(row for row, (a, b) in enumerate(zip(*whole, strict=True)) if a != b)
    message = f"{shown(texts[row])} may have the day or the month first; {order_fix}"
    raise InputError(table.problem(row, columns[0], message))


def _row_stamp(cells: list[str]) -> Stamp | None:
    stamp = start_of(" ".join(cells), counts=True)
    if not stamp and len(cells) > 1 and (day := stamp_of(cells[0], counts=True)) and day.day_first:
        stamp = stamp_of(f"{day.day_first.date()} {cells[1]}")  # a spreadsheet's number of the day
    return stamp


def _real_times(moments: list[datetime], zone: tzinfo) -> tuple[Floats, Flags]:
    def unix_s(fold: int) -> Floats:
        aware = (m.replace(tzinfo=m.tzinfo or zone, fold=fold) for m in moments)
        return np.array([moment.timestamp() for moment in aware])

    early = unix_s(0)
    late = early if (moments[0].tzinfo or zone) is UTC else unix_s(1)
    twice = (early < late).nonzero()[0].tolist()
    if np.sign(np.diff(early)).sum() < 0:
        twice.reverse()
    at_s, count = early.copy(), Counter(early[twice].tolist())
    seen: dict[date, set[float]] = {}
    for row in twice:
        before = seen.setdefault(moments[row].date(), set())
        wound_back = count[early[row]] == 1 and early[row] < max(before, default=-np.inf)
        if early[row] in before or wound_back:
            at_s[row] = late[row]
        before.add(early[row])
    return at_s, early > late


def _written_lengths(table: Table, starts: list[datetime], column: int) -> Floats:
    """Zero where the end cannot be read."""

    def length_s(start: datetime, text: str) -> float:
        if (clock := clock_of(text)) is not None:
            since_midnight = start - start.replace(hour=0, minute=0, second=0)
            return ((clock - since_midnight) % timedelta(days=1)).total_seconds()
        ends = [
            end for end in stamp_of(text) or () if end and bool(end.tzinfo) == bool(start.tzinfo)
        ]
        return min(((end - start).total_seconds() for end in ends if end > start), default=0.0)

    lengths = np.array(list(map(length_s, starts, table.cells(column))))
    # An end of 12:14 or 12:14:59 is the last minute or second that the row includes.
    return np.asarray(lengths + np.select([lengths % 60 == 59, lengths % 300 == 240], [1, 60]))


def _lengths(times: Floats, lone_s: float) -> Floats:
    """How long each row lasts: until the next one, unless rows seem to be missing between them."""
    steps = np.diff(times)
    if not steps.size:
        return np.array([lone_s])
    usual = np.sort(steps)[(steps.size - 1) // 2]
    # A file may change its step part way, which a run of equal steps shows.
    run = np.cumsum(np.append(True, np.diff(steps) != 0))
    regular = (steps <= 1.5 * usual) | ((np.bincount(run)[run] >= 4) & (steps <= DAY_S / 4))
    last_regular = np.maximum.accumulate(np.where(regular, np.arange(steps.size), -1))
    lengths = np.minimum(steps, np.where(last_regular < 0, usual, steps[last_regular]))
    return np.append(lengths, lengths[-1])
