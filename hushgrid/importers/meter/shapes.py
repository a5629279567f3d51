"""Bringing a table into the usual shape: one row of headings, and one interval a row."""

import math
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from hushgrid.importers.meter.layouts import column_named, has_numbers
from hushgrid.importers.meter.names import channels_of, words
from hushgrid.importers.meter.readings import Hints
from hushgrid_core.io.headings import UNITS, Heading
from hushgrid_core.io.numbers import is_missing, looks_numeric
from hushgrid_core.io.table import Table
from hushgrid_core.io.timeline import read_timeline, time_columns
from hushgrid_core.io.times import clock_of, start_of

_HOURS = re.compile(r"hour( ending)?|he|hora|heure|ora|stunde|uur|godzina|hodina")
_PERIODS = re.compile(r"(settlement )?periodo?|interval( number)?|quarto?|slot")
_NUMBERED = re.compile(rf"(?:(?:h|{_HOURS.pattern}|{_PERIODS.pattern}) )?(?P<number>\d{{1,3}})")
_WITH_UNIT = re.compile(r"([+-]?\d[\d.,]*)\s?((?:[kK]?[wW]|MW)[hH]?)")
_SPAN = re.compile(r"(.*\d:\d\d|\d\d?) ?[-–] ?(\d\d?(?::\d\d)?)")
_DAY_AND_HOUR = re.compile(r"(\S{8,10}) (\d{1,2})")
_ROWS_SAMPLED = 200
_PERIODS_A_DAY = {23, 24, 25, 46, 48, 50, 92, 96, 100, 288}


def one_interval_a_row(table: Table) -> tuple[Table, bool] | None:
    """For a table with a day in each row: the usual layout, and whether times mark ends."""
    clocks = {
        column: text
        for column, heading in enumerate(table.headings)
        if clock_of(text := re.split(r"\s*[-–]\s*", heading.text)[0]) is not None
    }
    if len(clocks) < 24:
        return None
    first, last = min(clocks), max(clocks)
    marks_end = bool(clock_of(clocks[first]))
    if not clock_of(clocks[last]):
        clocks[last] = "24:00"
    return _unrolled(table, clocks, "clock"), marks_end


def one_number_a_row(table: Table) -> Table:
    """Likewise where a day's columns are numbered from 1. Those for the long day may be empty."""
    numbers = {
        column: str(int(found["number"]))
        for column, heading in enumerate(table.headings)
        if (found := _NUMBERED.fullmatch(words(heading.text)))
    }
    counted = [str(number) for number in range(1, len(numbers) + 1)]
    has_clock = any(re.search(r"\d:\d", cell) for cell in table.rows[-1])
    if len(numbers) not in _PERIODS_A_DAY or list(numbers.values()) != counted or has_clock:
        return table
    unit = table.headings[min(numbers)].unit
    table = _unrolled(table, numbers, "period")
    if unit:
        table.headings[-1] = Heading.of(f"value ({unit.name})")
    return table.select([n for n, row in enumerate(table.rows) if not is_missing(row[-1])] or [0])


def with_upper_headings(table: Table) -> Table:
    """Takes in the rows above the headings for as long as they tell the columns apart."""
    numeric = [column for column in range(len(table.headings)) if has_numbers(table, column)]
    names = [heading.text for heading in table.headings]
    for row in reversed(table.above):
        own = [names[column] for column in numeric]
        if (len(set(own)) == len(own) and any(channels_of(own))) or any(map(start_of, row)):
            break
        # A merged cell is written once, above the first of its columns.
        upper = [*row, *[""] * len(names)]
        for n in range(1, len(names)):
            upper[n] = upper[n] or upper[n - 1]
        if len(row) > min(numeric, default=0) and any(channels_of([upper[n] for n in numeric])):
            names = [f"{upper[n]} {name}" if n in numeric else name for n, name in enumerate(names)]
    return replace(table, headings=list(map(Heading.of, names)))


def with_numbered_hours(table: Table, hints: Hints, order_fix: str) -> Table:
    """A date and an hour or a period that is counted from 1, in real time since midnight."""
    table = _with_hours_apart(table)
    starts, ends = time_columns(table)
    if len(starts) != 1 or ends or any(":" in cell for cell in table.cells(starts[0])):
        return table
    if (column := _numbering(table, starts[0])) is None:
        return table
    numbers = _whole_numbers(table, column)
    most, zone = max(numbers), hints.zone or UTC
    step_s = 3600 if most <= 25 else 1800 if most <= 50 else 900 if most <= 100 else 300
    from_zero = 0 in numbers
    days = read_timeline(table, zone, order=hints.date_order, order_fix=order_fix)
    rows = [[cell for n, cell in enumerate(row) if n != column] for row in table.rows]
    place = starts[0] - (column < starts[0])
    for row, midnight_s in zip(days.rows.tolist(), days.at_s.tolist(), strict=True):
        if from_zero:  # counted from 0, they are the clock's own
            moment = datetime.fromtimestamp(midnight_s, zone).replace(tzinfo=None)
            moment += timedelta(seconds=numbers[row] * step_s)
        else:
            moment = datetime.fromtimestamp(midnight_s + (numbers[row] - 1) * step_s, zone)
        rows[row][place] = (moment if hints.zone else moment.replace(tzinfo=None)).isoformat()
    return replace(
        table, headings=table.headings[:column] + table.headings[column + 1 :], rows=rows
    )


def without_ends_in_cells(table: Table) -> Table:
    """`10:00-10:15` or `10-11` is a span. An offset looks the same, but has two values at most."""
    rows = table.rows
    for column in range(len(table.headings)):
        if not _SPAN.fullmatch(rows[0][column]):
            continue
        spans = [_SPAN.fullmatch(row[column]) for row in rows]
        if len({span[2] for span in spans if span}) > 2:
            rows = list(map(list, rows))
            for row, span in zip(rows, spans, strict=True):
                if span:
                    row[column] = span[1] if ":" in span[1] else f"{span[1]}:00"
    return replace(table, rows=rows)


def without_span_of_file(table: Table) -> Table:
    """Some exports repeat their own first and last day in every row, before the row's time."""
    first = table.rows[0]
    dated = [column for column, cell in enumerate(first) if start_of(cell)]
    fixed = [column for column in dated if len(set(table.cells(column))) == 1]
    if len(fixed) in (0, len(dated)) or any(clock_of(cell) is not None for cell in first):
        return table
    kept = [column for column in range(len(first)) if column not in fixed]
    rows = [[row[column] for column in kept] for row in table.rows]
    return replace(table, headings=[table.headings[column] for column in kept], rows=rows)


def without_units_in_cells(table: Table) -> Table:
    """Dashboards write `250 Wh` in one row and `1.5 kWh` in the next."""
    sample, headings = table.rows[:_ROWS_SAMPLED], list(table.headings)
    columns = [n for n in range(len(headings)) if any(_WITH_UNIT.fullmatch(r[n]) for r in sample)]
    rows = list(map(list, table.rows)) if columns else table.rows
    for column in columns:
        for row in rows:
            if not (found := _WITH_UNIT.fullmatch(row[column])):
                continue
            own = UNITS[found[2].lower()]
            if not (unit := headings[column].unit):
                headings[column], unit = Heading.of(f"{headings[column].text} ({own.name})"), own
            if own.is_energy == unit.is_energy:  # any other is reported as no number
                shift = round(math.log10(own.watts / unit.watts))
                row[column] = f"{found[1]}e{shift}" if shift else found[1]
    return replace(table, headings=headings, rows=rows)


def _with_hours_apart(table: Table) -> Table:
    """Where one cell holds a date and an hour's number."""
    for column, first in enumerate(table.rows[0]):
        if (found := _DAY_AND_HOUR.fullmatch(first)) and start_of(found[1]):
            parts = (row[column].partition(" ") for row in table.rows)
            rows = [
                [*row[:column], day, *row[column + 1 :], hour]
                for row, (day, _, hour) in zip(table.rows, parts, strict=True)
            ]
            return replace(table, headings=[*table.headings, Heading.of("hour")], rows=rows)
    return table


def _numbering(table: Table, dated: int) -> int | None:
    """The column that is called so, or else one that counts from 0 or 1 through a whole day."""
    for names in (_HOURS, _PERIODS):
        if (column := column_named(table, names)) is not None and _whole_numbers(table, column):
            return column
    dates = table.cells(dated)
    for column in range(len(table.headings)):
        days: dict[str, set[int]] = {}
        for day, number in zip(dates, _whole_numbers(table, column), strict=False):
            days.setdefault(day, set()).add(number)
        own = max(days.values(), key=len, default=set())
        if len(own) in _PERIODS_A_DAY and min(own) <= 1 and max(own) - min(own) + 1 == len(own):
            return column
    return None


def _whole_numbers(table: Table, column: int) -> list[int]:
    """Empty unless every cell is one."""
    if not all(re.fullmatch(r"\d{1,3}([.,]0+)?", row[column]) for row in table.rows):
        return []
    return [int(re.split("[.,]", cell)[0]) for cell in table.cells(column)]


def _unrolled(table: Table, columns: dict[int, str], called: str) -> Table:
    """A row for each cell of these columns, which is `called` as the column was."""
    others = [
        column
        for column, cell in enumerate(table.rows[0])
        if column not in columns and (column < min(columns) or not looks_numeric(cell))
    ]
    headings = [*(table.headings[i] for i in others), Heading.of(called), Heading.of("value")]
    rows = [
        [*(row[i] for i in others), text, row[column]]
        for row in table.rows
        for column, text in columns.items()
    ]
    lines = [line for line in table.lines for _ in columns]
    return replace(table, headings=headings, rows=rows, lines=lines)
