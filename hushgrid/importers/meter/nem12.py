"""NEM12, the interval format of Australia's electricity market (AEMO's MDFF specification)."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

from hushgrid.importers.meter.readings import Channel, Export, Hints, Readings, one_meter
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.reading.findings import Findings, shown
from hushgrid_core.reading.headings import UNITS
from hushgrid_core.reading.numbers import cell_numbers
from hushgrid_core.reading.table import split_rows

MARKET_TIME = timezone(timedelta(hours=10))  # all year, in every state

# The market names a flow from the grid's side: its export, E, is the household's import.
_CHANNELS = {"E": Channel.IMPORT, "B": Channel.EXPORT}
_START = re.compile(r'^[ "]*(?:100[ "]*([,;\t])[ "]*NEM1[23]|200[ "]*([,;\t])[ "]*\w{10})', re.M)


@dataclass(frozen=True)
class _Stream:
    nmi: str
    suffix: str
    unit: str
    step_minutes: int


@dataclass
class _Day:
    start_s: float
    values: list[float]
    estimated: int = 0

    def flag(self, first: int, last: int, quality: str) -> None:
        """Null data is written as zeros, which are no readings."""
        if quality[:1].upper() == "N":
            self.values[first - 1 : last] = [math.nan] * (last - first + 1)
        elif quality[:1].upper() in ("E", "F", "S"):
            self.estimated += last - first + 1


def is_nem12(text: str) -> bool:
    return bool(_START.search(text[:2000]))


def read_nem12(text: str, file: str, hints: Hints, findings: Findings) -> Export:
    streams = _streams(text, file, findings)
    findings.close()
    if not streams:
        raise InputError(Problem(file, "", "holds no interval data (300 records)"))
    nmi = one_meter(list(dict.fromkeys(stream.nmi for stream in streams)), hints, file)
    spans: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    estimated = 0
    for stream, days in streams.items():
        if stream.nmi != nmi:
            continue
        unit, step_s = UNITS.get(stream.unit.lower()), 60 * stream.step_minutes
        if unit is None or stream.suffix[:1] not in _CHANNELS:
            message = f"is left out: it is not imported or exported energy ({shown(stream.unit)})"
            findings.warn(Problem(file, f"channel {shown(stream.suffix)}", message))
            continue
        to_kwh = unit.watts / 1000 * (1 if unit.is_energy else step_s / 3600)
        estimated += sum(day.estimated for day in days)
        spans[stream.suffix] += (
            (day.start_s + index * step_s, day.start_s + (index + 1) * step_s, value * to_kwh)
            for day in days
            for index, value in enumerate(day.values)
        )
    if estimated:
        findings.warn(Problem(file, "", f"{estimated} readings are estimates or substitutes"))
    readings = [Readings.of(_CHANNELS[name[0]], name, each) for name, each in spans.items()]
    return Export("NEM12", readings, MARKET_TIME)


def _streams(text: str, file: str, findings: Findings) -> dict[_Stream, list[_Day]]:
    start = _START.search(text[:2000])
    assert start is not None
    streams: dict[_Stream, list[_Day]] = defaultdict(list)
    stream, day, ended = None, None, False
    for line, cells in split_rows(text, start[1] or start[2], file):
        record, ended = cells[0], ended or cells[0] == "900"
        try:
            if record == "200":
                stream = _stream(cells)
            elif record == "250":
                raise ValueError("NEM13 has no intervals; ask the retailer for NEM12")
            elif record == "300" and stream:
                day = None
                day = _day(cells, stream)
                streams[stream].append(day)
            elif record == "400" and day:
                day.flag(*_event(cells, len(day.values)))
            elif record == "300" or (stream and not ended and record not in ("400", "500")):
                raise ValueError(f"a {shown(record)} record does not belong here; remove it")
        except ValueError as error:
            findings.error(Problem(file, f"line {line}", str(error)))
            if record not in ("300", "400"):
                break
    if not ended:
        findings.warn(Problem(file, "", "has no end record (900), so it may have been cut short"))
    return streams


def _stream(cells: list[str]) -> _Stream:
    if len(cells) < 9 or cells[8] not in ("1", "5", "10", "15", "30", "60"):
        raise ValueError("a 200 record needs its unit in cell 8 and its minutes in cell 9")
    return _Stream(cells[1], cells[4].upper(), cells[7], int(cells[8]))


def _day(cells: list[str], stream: _Stream) -> _Day:
    count = 1440 // stream.step_minutes
    quality = cells[count + 2] if len(cells) > count + 2 else ""
    if not quality[:1].isalpha() or not re.fullmatch(r"20\d{6}|19[89]\d{5}", cells[1]):
        raise ValueError(f"a 300 record needs a date such as 20260616, {count} values and a flag")
    values, bad = cell_numbers([cell.replace(",", ".") for cell in cells[2 : count + 2]], ".")
    if bad.any():
        raise ValueError(f"{shown(cells[2 + bad.argmax()])} is not a usable number; correct it")
    try:
        midnight = datetime.strptime(cells[1], "%Y%m%d").replace(tzinfo=MARKET_TIME)
    except ValueError:
        raise ValueError(f"{shown(cells[1])} is not a date; correct it") from None
    day = _Day(midnight.timestamp(), values.tolist())
    day.flag(1, count, quality)
    return day


def _event(cells: list[str], count: int) -> tuple[int, int, str]:
    whole = len(cells) >= 4 and all(re.fullmatch(r"\d{1,4}", cell) for cell in cells[1:3])
    if not whole or not 1 <= int(cells[1]) <= int(cells[2]) <= count:
        raise ValueError(f"a 400 record needs two interval numbers from 1 to {count} and a flag")
    return int(cells[1]), int(cells[2]), cells[3]
