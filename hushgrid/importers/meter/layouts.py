"""Finding the series in a table: one a column, one a label, or one day a row."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from hushgrid.importers.meter.names import channels_of, is_other, without_parts, words
from hushgrid.importers.meter.readings import Hints, one_meter
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import quoted
from hushgrid_core.io.headings import UNITS, Heading, Unit, unit_in
from hushgrid_core.io.numbers import is_missing, looks_numeric
from hushgrid_core.io.table import Table
from hushgrid_core.io.timeline import read_timeline, time_columns
from hushgrid_core.io.times import clock_of, start_of

_LABELS = re.compile(
    r"entity id|register|(flow )?direction|(read(ing)? )?type|channel|con(sumption)? \w*gen\w*"
)
# Only a utility's export names the point of connection.
_POINTS = re.compile(
    r"nmi|mpan|mprn|ean( code)?|cups|cpe|pod|pdl|prm|zahlpunkt\w*|malepunkt\w*( id)?"
)
_METERS = re.compile(rf"meter( (id|number|serial( number)?))?|contador|{_POINTS.pattern}")
_UNITS = re.compile(r"units?( of measure(ment)?)?|uom|einheit|eenheid|\w*enhe[dt]|uni(te|ta|dade?)")
_VALUES = re.compile(
    r"|state|(read )?value|volume|quantity|(active )?(energy|power)|(meter )?reading|wert|valeur"
    r"|waarde|valore?|menge|m(æ|a|e)ngde?"
)
_HOURS = re.compile(r"hour( ending)?|he|hora|heure|ora|stunde|uur|godzina|hodina")
_PERIODS = re.compile(r"(settlement )?periodo?|interval( number)?|quarto?|slot")
_NUMBERING = re.compile(r".*\b(id|number|nr|no|code|serial)|inv ver|year|month|day|duration")


@dataclass(frozen=True, eq=False)
class Source:
    """One series: a column of a table that holds only this series' rows."""

    name: str
    table: Table
    column: int
    unit: Unit | None
    is_sensor: bool = False
    has_own_unit: bool = False


def sources_in(table: Table, hints: Hints) -> list[Source]:
    if (column := _column(table, _METERS)) is not None:
        meters = _rows_by(table, column)
        table = table.select(meters[one_meter(list(meters), hints, table.file)])
    elif hints.meter is not None:
        raise InputError(Problem(table.file, "", "names no meters in a column; leave out --meter"))
    label = _column(table, _LABELS)
    if label is None:
        return _columns(table, "", is_sensor=False)
    is_sensor = words(table.headings[label].text) == "entity id"
    labels = _rows_by(table, label)
    return [
        source
        for name, rows in labels.items()
        if is_sensor or not is_other(name)
        for source in _columns(table.select(rows), name, is_sensor, alone=len(labels) == 1)
    ]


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
    others = [column for column in range(len(table.headings)) if column not in clocks]
    others = [
        column for column in others if column < first or not looks_numeric(table.rows[0][column])
    ]
    headings = [*(table.headings[i] for i in others), Heading.of("clock"), Heading.of("value")]
    rows = [
        [*(row[i] for i in others), text, row[column]]
        for row in table.rows
        for column, text in clocks.items()
    ]
    lines = [line for line in table.lines for _ in clocks]
    return Table(table.file, table.separator, headings, rows, lines, table.above), marks_end


def with_upper_headings(table: Table) -> Table:
    """Takes in the rows above the headings for as long as they tell the columns apart."""
    numeric = [column for column in range(len(table.headings)) if _has_numbers(table, column)]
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
    hours, (starts, ends) = _column(table, _HOURS), time_columns(table)
    column = _column(table, _PERIODS) if hours is None else hours
    if (
        column is None
        or len(starts) != 1
        or ends
        or any(":" in cell for cell in table.cells(starts[0]))
    ):
        return table
    if not all(re.fullmatch(r"\d{1,3}", cell) for cell in table.cells(column)):
        return table
    numbers = list(map(int, table.cells(column)))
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


def is_of_utility(table: Table) -> bool:
    return _column(table, _POINTS) is not None


def _columns(table: Table, label: str, is_sensor: bool, *, alone: bool = True) -> list[Source]:
    sources = []
    for column, heading in enumerate(table.headings):
        numbering = _METERS.fullmatch(plain := words(heading.text)) or _NUMBERING.fullmatch(plain)
        own = _unit_named(heading.text)
        if (not own and (heading.has_other_unit or numbering)) or not _has_numbers(table, column):
            continue
        name = heading.text
        if label and _VALUES.fullmatch(words(heading.stem)):
            name = label
        elif label and not alone and channels_of([heading.stem]) != [None]:
            name = f"{label} {heading.text}"
        own, stated = own or _unit_named(name), _stated_unit(table, column)
        unit = own or unit_in(stated)
        if unit or not stated:
            sources.append(Source(name, table, column, unit, is_sensor, bool(own or name == label)))
    return sources


def _has_numbers(table: Table, column: int) -> bool:
    return any(looks_numeric(row[column]) for row in table.rows)


def _unit_named(name: str) -> Unit | None:
    """At its end, or as a word within it. A price per kWh is none, and nor is a lone W."""
    within = re.search(r"(?<![a-z/])(?<!per )([km]wh?|wh)(?![a-z])", name.lower())
    return Heading.of(name).unit or (UNITS[within[0]] if within else None)


def _stated_unit(table: Table, column: int) -> str:
    """The unit that the next column of units gives, or any, or else a cell above the headings."""
    found = [n for n, each in enumerate(table.headings) if _UNITS.fullmatch(words(each.text))]
    if not found:
        units = {cell.lower() for row in table.above for cell in row} & UNITS.keys()
        return units.pop() if len(units) == 1 else ""
    cells = table.cells(own := next((n for n in found if n > column), found[-1]))
    written = list({c.lower(): c for c in dict.fromkeys(cells) if not is_missing(c)}.values())
    if len(written) > 1:
        message = f"mixes the units {quoted(written)}; keep the rows of one"
        raise InputError(table.problem(cells.index(written[1]), own, message))
    return written[0] if written else ""


def is_plain_value(source: Source) -> bool:
    """Whether its name says no more than that it is a figure."""
    return bool(_VALUES.fullmatch(without_parts(source.name)))


def _column(table: Table, names: re.Pattern[str]) -> int | None:
    found = (i for i, heading in enumerate(table.headings) if names.fullmatch(words(heading.text)))
    return next(found, None)


def _rows_by(table: Table, column: int) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = defaultdict(list)
    spelling: dict[str, str] = {}
    for row, cell in enumerate(table.cells(column)):
        groups[spelling.setdefault(cell.casefold(), cell)].append(row)
    return groups
