"""Finding the series in a table: one a column, one a label, or one day a row."""

import re
from collections import defaultdict
from dataclasses import dataclass

from hushgrid.importers.meter.names import channels_of, is_other, words
from hushgrid.importers.meter.readings import Hints, one_meter
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import quoted
from hushgrid_core.io.headings import UNITS, Heading, Unit, unit_in
from hushgrid_core.io.numbers import looks_numeric
from hushgrid_core.io.table import Table
from hushgrid_core.io.times import clock_of

_LABELS = re.compile(
    r"entity id|register|(flow )?direction|(read(ing)? )?type|channel|con(sumption)? \w*gen\w*"
)
_METERS = re.compile(r"meter( (id|number|serial( number)?))?|nmi|mpan|mprn|ean( code)?")
_UNITS = re.compile(r"units?( of measure(ment)?)?|uom|einheit|eenheid")
_VALUES = re.compile(
    r"|state|(read )?value|volume|quantity|energy|power|(meter )?reading|wert|valeur|waarde"
)


@dataclass(frozen=True, eq=False)
class Source:
    """One series: a column of a table that holds only this series' rows."""

    name: str
    table: Table
    column: int
    unit: Unit | None
    is_sensor: bool = False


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
    return Table(table.file, table.separator, headings, rows, lines, table.preamble), marks_end


def _columns(table: Table, label: str, is_sensor: bool, *, alone: bool = True) -> list[Source]:
    sources = []
    stated = _stated_unit(table)
    for column, heading in enumerate(table.headings):
        if heading.has_other_unit or not any(looks_numeric(row[column]) for row in table.rows):
            continue
        name = heading.text
        if label and _VALUES.fullmatch(words(heading.stem)):
            name = label
        elif label and not alone and channels_of([heading.stem]) != [None]:
            name = f"{label} {heading.text}"
        unit = heading.unit or Heading.of(name).unit or unit_in(words(stated.lower()))
        if unit or not stated:
            sources.append(Source(name, table, column, unit, is_sensor))
    return sources


def _stated_unit(table: Table) -> str:
    """The unit that a column of units gives, or else a cell above the headings."""
    column = _column(table, _UNITS)
    if column is None:
        units = {cell.lower() for cell in table.preamble} & UNITS.keys()
        return units.pop() if len(units) == 1 else ""
    cells = table.cells(column)
    written = list({words(cell.lower()): cell for cell in dict.fromkeys(cells) if cell}.values())
    if len(written) > 1:
        message = f"mixes the units {quoted(written)}; keep the rows of one"
        raise InputError(table.problem(cells.index(written[1]), column, message))
    return written[0] if written else ""


def is_plain_value(source: Source) -> bool:
    """Whether its name says no more than that it is a figure."""
    return bool(_VALUES.fullmatch(words(Heading.of(source.name).stem)))


def _column(table: Table, names: re.Pattern[str]) -> int | None:
    found = (i for i, heading in enumerate(table.headings) if names.fullmatch(words(heading.text)))
    return next(found, None)


def _rows_by(table: Table, column: int) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = defaultdict(list)
    spelling: dict[str, str] = {}
    for row, cell in enumerate(table.cells(column)):
        groups[spelling.setdefault(cell.casefold(), cell)].append(row)
    return groups
