"""NEM12, the interval format of Australia's electricity market (AEMO's MDFF specification).

`nemreader` turns the records into readings. It passes over a short day or a bad number with only
a log line, so each record is checked here first.
"""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from typing import TYPE_CHECKING

from hushgrid.extras import require
from hushgrid.importers.meter.readings import Channel, Export, Hints, Readings, one_meter
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import Findings, shown
from hushgrid_core.io.headings import UNITS
from hushgrid_core.io.numbers import cell_numbers, plain_number
from hushgrid_core.io.table import split_rows
from hushgrid_core.units import DAY_MINUTES

if TYPE_CHECKING:
    from nemreader.nem_objects import Reading

MARKET_TIME = timezone(timedelta(hours=10))  # all year, in every state

# The market names a flow from the grid's side: its export, E, is the household's import.
_CHANNELS = {"E": Channel.IMPORT, "B": Channel.EXPORT}
_START = re.compile(
    r'^[ "]*(?:100(?:\.0)?[ "]*([,;\t])[ "]*NEM1[23]|200[ "]*([,;\t])[ "]*\w{10}\W)', re.M | re.I
)
_NULL, _ESTIMATED = ("N",), ("E", "F", "S")  # the first letter of a quality flag
_OPTIONAL_CELLS = 4


def is_nem12(text: str) -> bool:
    return bool(_START.search(text[:2000]))


def read_nem12(text: str, file: str, hints: Hints, findings: Findings) -> Export:
    require("nem12", "nemreader", "Reading NEM12")
    from nemreader.nem_reader import parse_nem12_rows

    records = list(_checked_records(text, file, findings))
    findings.close()
    meters = parse_nem12_rows(records).readings
    if not meters:
        raise InputError(Problem(file, "", "holds no interval data (300 records)"))
    readings, estimated = [], 0
    for suffix, reads in meters[one_meter(list(meters), hints, file)].items():
        if suffix[:1] not in _CHANNELS or any(read.uom not in UNITS for read in reads):
            message = "is left out: it is not imported or exported real energy"
            findings.warn(Problem(file, f"channel {shown(suffix)}", message))
            continue
        estimated += sum(str(read.quality_method).startswith(_ESTIMATED) for read in reads)
        readings.append(Readings.of(_CHANNELS[suffix[0]], suffix, map(_span, reads)))
    if estimated:
        findings.warn(Problem(file, "", f"{estimated} readings are estimates or substitutes"))
    return Export("NEM12", readings, MARKET_TIME)


def _span(read: "Reading") -> tuple[float, float, float]:
    start_s, end_s = (t.replace(tzinfo=MARKET_TIME).timestamp() for t in (read.t_start, read.t_end))
    # Null data is written as zeros, which are no readings.
    if str(read.quality_method).startswith(_NULL):
        return start_s, end_s, math.nan
    unit = UNITS[read.uom]
    hours = 1 if unit.is_energy else (end_s - start_s) / 3600
    return start_s, end_s, read.read_value * unit.watts / 1000 * hours


def _checked_records(text: str, file: str, findings: Findings) -> Iterator[list[str]]:
    """The 200, 300 and 400 records, spelt as the specification has them."""
    start = _START.search(text[:2000])
    assert start is not None
    intervals, has_day, ended = 0, False, False
    for line, cells in split_rows(text, start[1] or start[2], file):
        kind = _whole(cells, 0)
        ended = ended or kind == 900
        try:
            if kind == 200:
                stream = _stream(cells)
                intervals, has_day = DAY_MINUTES // int(stream[8]), False
                yield stream
            elif kind == 250:
                raise ValueError("NEM13 has no intervals; ask the retailer for NEM12")
            elif kind == 300 and intervals:
                has_day = True
                yield _day(cells, intervals)
            elif kind == 400 and has_day:
                yield _event(cells, intervals)
            elif kind in (300, 400) or (intervals and not ended and kind != 500):
                raise ValueError(f"a {shown(cells[0])} record does not belong here; remove it")
        except ValueError as error:
            findings.error(Problem(file, f"line {line}", str(error)))
            if kind not in (300, 400):
                return
    if not ended:
        findings.warn(Problem(file, "", "has no end record (900), so it may have been cut short"))


def _stream(cells: list[str]) -> list[str]:
    if (minutes := _whole(cells, 8)) not in (1, 5, 10, 15, 30, 60):
        raise ValueError("a 200 record needs its unit in cell 8 and its minutes in cell 9")
    return ["200", *cells[1:4], cells[4].upper(), *cells[5:7], cells[7].lower(), str(minutes)]


def _day(cells: list[str], intervals: int) -> list[str]:
    date, quality = str(_whole(cells, 1)), "".join(cells[intervals + 2 : intervals + 3]).upper()
    if not quality[:1].isalpha() or not re.fullmatch(r"20\d{6}|19[89]\d{5}", date):
        needs = f"a date such as 20260616, {intervals} values and a quality flag"
        raise ValueError(f"a 300 record needs {needs}")
    try:
        datetime.strptime(date, "%Y%m%d")
    except ValueError:
        raise ValueError(f"{shown(cells[1])} is not a date; correct it") from None
    values, bad = cell_numbers([cell.replace(",", ".") for cell in cells[2 : intervals + 2]], ".")
    if bad.any():
        raise ValueError(f"{shown(cells[2 + bad.argmax()])} is not a usable number; correct it")
    return ["300", date, *map(repr, values.tolist()), quality, *[""] * _OPTIONAL_CELLS]


def _event(cells: list[str], intervals: int) -> list[str]:
    first, last = _whole(cells, 1), _whole(cells, 2)
    if len(cells) < 4 or not 1 <= first <= last <= intervals:
        needs = f"two interval numbers from 1 to {intervals} and a quality flag"
        raise ValueError(f"a 400 record needs {needs}")
    return ["400", str(first), str(last), cells[3].upper(), *[""] * _OPTIONAL_CELLS]


def _whole(cells: list[str], index: int) -> int:
    """Zero where there is none. A spreadsheet may have turned 30 into 30.0."""
    number = plain_number(cells[index]) if index < len(cells) else None
    return int(number) if number is not None and number.is_integer() else 0
