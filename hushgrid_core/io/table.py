"""Finding the table in a CSV file: its separator, its headings, and its rows of dated values."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import Findings, shown
from hushgrid_core.io.headings import UNITS, Heading, name_key, unit_in
from hushgrid_core.io.numbers import cell_numbers, decimal_mark, is_missing, looks_numeric
from hushgrid_core.io.times import start_of
from hushgrid_core.units import MIB

MAX_TABLE_BYTES = 64 * MIB
MAX_ROWS = 1_100_000  # two years of minutes
MAX_COLUMNS = 50_000
MAX_CELLS = 20_000_000

TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "date/time", "start", "date")
SEPARATORS = (",", ";", "\t", "|")

_ROWS_SEARCHED = 100

Row = tuple[int, list[str]]  # with the number of its line in the file


@dataclass(frozen=True, eq=False)
class Table:
    """Every row has one stripped cell a heading. `above` is the rows above the headings."""

    file: str
    separator: str
    headings: list[Heading]
    rows: list[list[str]]
    lines: list[int]
    above: list[list[str]]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def select(self, rows: list[int]) -> "Table":
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])

    def problem(self, row: int, column: int, message: str) -> Problem:
        name = shown(self.headings[column].text) if self.headings[column].text else column + 1
        return Problem(self.file, f"line {self.lines[row]}, column {name}", message)

    def numbers(self, column: int) -> tuple[Floats, dict[int, Problem]]:
        """A column's values, NaN where there is none, and what is wrong with any row's cell."""
        cells = self.cells(column)
        mark = self._mark(column, cells)
        values, bad = cell_numbers(cells, mark or ".")
        if mark is None:
            row = next(row for row, cell in enumerate(cells) if _is_doubtful(cell))
            doubt = f"{shown(cells[row])} may have decimals or thousands"
            message = f"{doubt}; save the file without separators between thousands"
            return values, dict.fromkeys(range(len(cells)), self.problem(row, column, message))
        return values, self._not_numbers(column, bad)

    def _not_numbers(self, column: int, bad: Flags) -> dict[int, Problem]:
        rows = bad.nonzero()[0].tolist()
        if len(rows) > 10:
            message = f"{shown(self.rows[rows[0]][column])} and {len(rows) - 1} more cells are not "
            message += "usable numbers; a unit belongs in the heading"
            return dict.fromkeys(rows, self.problem(rows[0], column, message))
        fix = "is not a usable number; correct it, or empty the cell"
        return {i: self.problem(i, column, f"{shown(self.rows[i][column])} {fix}") for i in rows}

    def _mark(self, column: int, cells: list[str]) -> str | None:
        marks = {mark for mark in ".," if any(mark in cell for cell in cells)}
        if not marks or (marks == {"."} and self.separator == ","):
            return "."
        if mark := decimal_mark(cells) or self._usual_mark:
            return mark
        doubtful = {cell[-4] for cell in cells if _is_doubtful(cell)}
        if len(doubtful) != 1:
            return None if doubtful else "."
        # Only cells such as 1,234 are left. Beside 542, that is more likely a thousand and more.
        if not any(cell.isdigit() and len(cell) > 1 for cell in cells):
            return doubtful.pop()
        in_watts = self.headings[column].unit in (UNITS["w"], UNITS["wh"])
        return ({".", ","} - doubtful).pop() if in_watts else None

    @cached_property
    def _usual_mark(self) -> str | None:
        return decimal_mark(chain.from_iterable(self.rows))


def read_table(text: str, file: str, findings: Findings) -> Table:
    """Raises `InputError` if there is no table; notes faulty rows in `findings`, and skips them."""
    if text.count("\n") > MAX_ROWS:
        raise _refusal(file, f"has more than the limit of {MAX_ROWS:,} rows; cut it shorter")
    separator, first, dated = locate(text, file)
    rows = split_rows(text, separator, file)
    above = [cells for _, cells in islice(rows, first)]
    names = above.pop()
    while above and len(names) == 1 and names[0].startswith("#"):
        names = above.pop()
    if above and _are_units(names, above[-1], dated):
        units, names = [unit.strip("[]()") for unit in names], above.pop()
        names[: len(units)] = map(_with_unit, names, units)
    if len(names) > MAX_COLUMNS or len(names) * text.count("\n") > MAX_CELLS:
        limits = f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
        raise _refusal(file, f"has more than the limit of {limits}; keep only what is needed")
    names += [""] * (dated + 1 - len(names))
    names[0] = names[0].lstrip("# ")
    headings = [Heading.of(unguarded(name)) for name in names]
    table = Table(file, separator, headings, [], [], above)
    body = [(line, cells) for line, cells in rows if cells != names and cells[0][:1] != "#"]
    while body and not re.search(r"\d[-/.:,]?\d", "".join(body[-1][1][dated : dated + 1])):
        findings.warn(Problem(file, f"line {body.pop()[0]}", "has no time, and is left out"))
    overlong = [line for line, cells in body if len(cells) > len(names)]
    if overlong:
        which = f", as {len(overlong) - 1} more rows do" if len(overlong) > 1 else ""
        fix = "name every column, and with decimal commas separate the cells by semicolons"
        message = f"has more cells than the {len(names)} headings{which}; {fix}"
        raise InputError(Problem(file, f"line {overlong[0]}", message))
    if not body:
        raise _refusal(file, "has headings but no rows of values")
    for line, cells in body:
        table.rows.append(cells + [""] * (len(names) - len(cells)))
        table.lines.append(line)
    return table


def split_rows(text: str, separator: str, file: str) -> Iterator[Row]:
    """The rows that hold anything, without the empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [_unwrapped(cell.strip()) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num - line > 5:
                raise csv.Error
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        message = "has a cell that does not end; close its quotation mark"
        raise InputError(Problem(file, f"line {line}", message)) from None


def locate(text: str, file: str) -> tuple[str, int, int]:
    """The separator, how many rows come before the first row of values, and a column of times."""
    if not text.strip():
        raise _refusal(file, "is empty")
    heads: dict[str, list[list[str]]] = {}
    broken = None
    for separator in SEPARATORS:
        try:
            rows = islice(split_rows(text[: 4 * MIB], separator, file), _ROWS_SEARCHED)
            heads[separator] = [cells for _, cells in rows] if separator in text else []
        except InputError as error:
            broken = broken or error
    dates = {separator: list(map(date_column, head)) for separator, head in heads.items()}
    votes = Counter((s, column) for s in dates for column in dates[s] if column is not None)
    if votes:
        separator, column = votes.most_common(1)[0][0]
        head = heads[separator]
        # A line of the title may have a date and a number too, but seldom as many cells as a row.
        widths = {i: len(head[i]) for i, found in enumerate(dates[separator]) if found == column}
        usual = Counter(reversed(widths.values())).most_common(1)[0][0]
        first = next(index for index, width in widths.items() if width == usual)
        # Rows with a broken time, or with no values, may come before the first good one.
        while first and _is_timed(head[first - 1], column):
            first -= 1
        if not first:
            raise _refusal(file, "has no row of headings; add one, such as `time,load,solar`")
        return separator, first, column
    for separator, head in sorted(heads.items(), key=lambda item: -sum(map(len, item[1]))):
        for index, cells in enumerate(head):
            for column, cell in enumerate(cells):
                if name_key(Heading.of(cell).stem) in TIME_NAMES:
                    return separator, index + 1, column
    fix = "add a `time` column with values such as 2026-06-16T08:00:00+01:00"
    raise broken or _refusal(file, f"has no column of dates and times; {fix}")


def date_column(cells: list[str]) -> int | None:
    """Where a row of values has its date. A title has a date but no number beside it."""
    ends = chain(range(min(len(cells), 12)), range(max(12, len(cells) - 2), len(cells)))
    column = next((column for column in ends if start_of(cells[column])), None)
    return column if column is not None and any(map(looks_numeric, cells)) else None


def _is_timed(cells: list[str], column: int) -> bool:
    if column < len(cells) and cells[column]:
        return bool(re.match(r"\d", cells[column]) or start_of(cells[column]))
    values = [cell for cell in cells if not is_missing(cell)]
    return bool(values) and all(map(looks_numeric, values))


def _are_units(cells: list[str], names: list[str], dated: int) -> bool:
    def is_unit(cell: str) -> bool:
        bare = len(cell) < 12 and re.fullmatch(r"(\w+/|\W/)?[km]?wh?|\W|°\w", cell.lower())
        return bool(bare or is_missing(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell))

    others = [cell for column, cell in enumerate(cells) if cell and column != dated]
    under_names = len(names) >= len(cells) and bool(others)
    unnamed = name_key(cells[dated] if dated < len(cells) else "") not in TIME_NAMES
    some = unnamed and any(is_unit(cell) and unit_in(cell) for cell in others)
    return under_names and (some or all(map(is_unit, others)))


def _with_unit(name: str, unit: str) -> str:
    adds_nothing = is_missing(unit) or Heading.of(name).note == unit.lower()
    return name if adds_nothing else f"{name} [{unit}]"


def _is_doubtful(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell))


def _unwrapped(cell: str) -> str:
    """Portals write ="…" to keep a spreadsheet from reformatting a cell."""
    return cell[2:-1].strip() if cell[:2] == '="' and cell[2:].endswith('"') else cell


def unguarded(name: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return name[1:] if re.match(r"'+[=+\-@]", name) else name


def _refusal(file: str, message: str) -> InputError:
    return InputError(Problem(file, "", message))
