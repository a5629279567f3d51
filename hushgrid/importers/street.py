"""A street's households, from the network operator's spreadsheet."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from hushgrid.importers.workbook import Sheet, is_workbook, read_sheets
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.feeder import Buses
from hushgrid_core.io.findings import Findings, nearest, shown, suggestion
from hushgrid_core.io.headings import UNITS, Heading, name_key
from hushgrid_core.io.keys import MAX_NAME_LENGTH
from hushgrid_core.io.numbers import is_missing
from hushgrid_core.io.table import SEPARATORS, Table, split_rows, unguarded
from hushgrid_core.io.text import decode, guessed_line, read_bytes
from hushgrid_core.model.feeder import Phase
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.model.settings import MAX_HOUSEHOLDS, Aggregation
from hushgrid_core.units import MIB

MAX_STREET_BYTES = 8 * MIB

_MOST_COLUMNS = 200
_ROWS_SEARCHED = 100
_COLUMNS = ("id", "bus", "connection_kw", "phase", "cluster", "devices", "reactive", "controllable")
_SYNONYMS = {"household": "id", "household_id": "id", "device": "devices"}
_DERIVED = "agent"  # in what `household list` prints
_PHASES = {phase.value: phase for phase in Phase} | {"l1": Phase.A, "l2": Phase.B, "l3": Phase.C}
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0"}


def read_street(path: Path, case: PublicCase) -> tuple[list[Connection], tuple[Problem, ...]]:
    """The households and any warnings. Where a column is absent, one of `case` keeps its value."""
    data, findings = read_bytes(path, MAX_STREET_BYTES), Findings()
    if is_workbook(data):
        sheets = read_sheets(data, path)
    else:
        sheets = [Sheet(decode(data, str(path)), str(path))]
        if line := guessed_line(data):
            doubt = "is read as Windows-1252; if names look wrong, save it as UTF-8"
            findings.warn(Problem(str(path), f"line {line}", doubt))
    homes: dict[str, tuple[Connection, int]] = {}
    for sheet in sheets:
        if (table := _table(sheet, findings)) is None:
            if sheet.text.strip():
                findings.warn(Problem(sheet.file, "", "has no `id` and `bus`, and is left out"))
            continue
        for home, line in _Rows(table, case, findings):
            first, first_line = homes.setdefault(home.household, (home, line))
            if first != home:
                twice = f"{shown(home.household)} is also on line {first_line}, with other values"
                findings.error(Problem(sheet.file, f"line {line}", f"{twice}; keep one"))
    warnings = findings.close()
    if not homes:
        message = "has no households; give a row of headings with `id` and `bus`, and a row each"
        raise InputError(Problem(str(path), "", message))
    return [home for home, _ in homes.values()], warnings


def _column_meant(cell: str) -> str:
    key = name_key(Heading.of(cell.lstrip("# ")).stem)
    return "connection_kw" if key in ("connection", "connection_kw") else _SYNONYMS.get(key, key)


def _table(sheet: Sheet, findings: Findings) -> Table | None:
    """The rows under the first one that names `id` and `bus`."""
    broken = None
    for separator in SEPARATORS:
        rows = split_rows(sheet.text, separator, sheet.file)
        heads = (cells for _, cells in islice(rows, _ROWS_SEARCHED) if len(cells) <= _MOST_COLUMNS)
        try:
            names = next((c for c in heads if {"id", "bus"} <= set(map(_column_meant, c))), None)
        except InputError as error:
            broken, names = broken or error, None
        if names:
            break
    else:
        if broken:
            raise broken
        return None
    table = Table(sheet.file, separator, list(map(Heading.of, names)), [], [], [])
    for line, cells in rows:
        if cells == names or (len(cells) == 1 and cells[0].startswith("#")):
            continue
        if len(cells) > len(names):
            fix = "name every column, and put a cell that holds the separator in quotation marks"
            message = f"has more cells than the {len(names)} headings; {fix}"
            findings.error(Problem(sheet.file, f"line {line}", message))
            continue
        if len(table.rows) == MAX_HOUSEHOLDS:
            message = f"has more than the {MAX_HOUSEHOLDS:,} households that a feeder may have"
            raise InputError(Problem(sheet.file, "", message))
        table.rows.append([*map(unguarded, cells), *[""] * (len(names) - len(cells))])
        table.lines.append(line)
    return table


class _Rows:
    """Yields each sound row's household and line, and notes what is wrong with the others."""

    def __init__(self, table: Table, case: PublicCase, findings: Findings) -> None:
        self._table, self._findings = table, findings
        self._known = {home.household: home for home in case.connections}
        self._buses, self._by_device = Buses(case.feeder), case.aggregation is Aggregation.DER
        self._columns = self._find_columns()
        self._ratings_kw = self._ratings() if "connection_kw" in self._columns else []

    def __iter__(self) -> Iterator[tuple[Connection, int]]:
        readers: dict[str, Callable[[str], object]] = {
            "id": _name,
            "bus": self._bus,
            "cluster": lambda cell: None if is_missing(cell) else _name(cell),
            "phase": _phase,
            "devices": _devices,
            "controllable": _flag,
            "reactive": _flag,
        }
        for row, cells in enumerate(self._table.rows):
            facts: dict[str, Any] = {}
            for key, column in self._columns.items():
                try:
                    facts[key] = readers[key](cells[column]) if key in readers else None
                except ValueError as error:
                    self._error(row, key, str(error))
            if self._ratings_kw:
                facts["connection_kw"] = self._ratings_kw[row]
            if len(facts) == len(self._columns):
                yield self._home(row, facts), self._table.lines[row]

    def _home(self, row: int, facts: dict[str, Any]) -> Connection:
        name = facts.pop("id")
        if "devices" in facts:
            facts["controllable"] = facts.get("controllable") or bool(facts["devices"])
        home = replace(self._known.get(name) or Connection(name, ""), **facts)
        if home.controllable and self._by_device and not home.devices:
            message = "in `der` mode each device has an agent; name them in a column `devices`"
            self._error(row, "controllable", message)
        if not home.controllable:
            if facts.get("reactive"):
                self._error(row, "reactive", "needs a device; name one under `devices`")
            return replace(home, devices=(), reactive=False)
        return home

    def _find_columns(self) -> dict[str, int]:
        file, keys = self._table.file, [_column_meant(each.text) for each in self._table.headings]
        for key in _COLUMNS:
            if keys.count(key) > 1:
                raise InputError(Problem(file, "", f"has several columns for `{key}`; keep one"))
        for key, heading in zip(keys, self._table.headings, strict=True):
            if heading.text and key not in (*_COLUMNS, _DERIVED):
                near = nearest(key, set(_COLUMNS) - set(keys))
                fix = f"; if it is `{near}`, call it that" if near else ""
                self._findings.warn(Problem(file, shown(heading.text), f"is left out{fix}"))
        return {key: column for column, key in enumerate(keys) if key in _COLUMNS}

    def _ratings(self) -> list[float]:
        table, column = self._table, self._columns["connection_kw"]
        heading = table.headings[column]
        if heading.note and (heading.unit is None or heading.unit.is_energy):
            self._findings.error(Problem(table.file, shown(heading.text), "must be in kW"))
        values, faults = table.numbers(column)
        self._findings.error(*faults.values())
        ratings_kw = (heading.unit or UNITS["kw"]).kilo(values).tolist()
        for row, rating_kw in enumerate(ratings_kw):
            if rating_kw < 0.001 or rating_kw > 1e6:
                message = "must be from 0.001 to 1000000 kW; for no bound, empty the cell"
                self._error(row, "connection_kw", message)
        return [math.inf if math.isnan(each) else each for each in ratings_kw]

    def _bus(self, cell: str) -> str:
        if (bus := _name(cell)) in self._buses.known:
            return bus
        if len(alike := self._buses.by_lower_case.get(bus.lower(), [])) == 1:
            return alike[0]
        fix = suggestion(bus, list(self._buses.known))
        raise ValueError(f"the feeder has no bus {shown(bus)}; {fix}")

    def _error(self, row: int, key: str, message: str) -> None:
        self._findings.error(self._table.problem(row, self._columns[key], message))


def _name(cell: str) -> str:
    name = unicodedata.normalize("NFC", cell)
    if not name:
        raise ValueError("is empty; fill it in, or delete the row")
    if len(name) > MAX_NAME_LENGTH or any(unicodedata.category(c)[0] == "C" for c in name):
        raise ValueError(f"{shown(name)} is no name of 1 to {MAX_NAME_LENGTH} printable characters")
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d+", name):
        fix = "format the column as text, and enter it again"
        raise ValueError(f"{shown(name)} is a long number that the spreadsheet has rounded; {fix}")
    return name


def _phase(cell: str) -> Phase | None:
    if not is_missing(cell) and cell.lower() not in _PHASES:
        fix = "write a, b or c (or L1, L2 or L3), and abc for all three"
        raise ValueError(f"{shown(cell)} is no phase; {fix}")
    return _PHASES.get(cell.lower())


def _devices(cell: str) -> tuple[str, ...]:
    if is_missing(cell) or cell.lower() in _NO:
        return ()
    return tuple(map(_name, re.findall(r"[^\s,;]+", cell)))


def _flag(cell: str) -> bool:
    if not is_missing(cell) and cell.lower() not in _YES | _NO:
        raise ValueError(f"{shown(cell)} is neither yes nor no; write one of them")
    return cell.lower() in _YES
