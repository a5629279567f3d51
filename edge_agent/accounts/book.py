"""Each home's energy and prices by the quarter of an hour, appended to a file for each month."""

import contextlib
import json
import logging
import math
import os
from array import array
from collections import defaultdict
from dataclasses import astuple, dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.units import DAY_S

log = logging.getLogger(__name__)

FORMAT = 1
QUARTER_S = 900

_KEPT_S = 32 * DAY_S  # in memory: a month in any zone
_DAMAGE = (ValueError, TypeError, LookupError, OverflowError, RecursionError)


@dataclass(repr=False)
class Line:
    """A while within one quarter of an hour. The first four hold at its start, and the rest add up.

    `car_room_kwh` is what plugged-in cars could have drawn. In `guessed_hours`, the price or the
    meter's power was not known. The last four are curtailed sun, by its cause.
    """

    start_s: float
    import_per_kwh: float = 0.0
    export_per_kwh: float = 0.0
    stored_kwh: float = 0.0
    hours: float = 0.0
    guessed_hours: float = 0.0
    battery_hours: float = 0.0
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    battery_kwh: float = 0.0
    car_kwh: float = 0.0
    car_room_kwh: float = 0.0
    envelope_kwh: float = 0.0
    fallback_kwh: float = 0.0
    voltage_kwh: float = 0.0
    price_kwh: float = 0.0


COLUMNS = tuple(field.name for field in fields(Line))
_SUMS = COLUMNS[COLUMNS.index("hours") :]


class Book:
    """A file has a heading, then a JSON list on each line: a household and its `COLUMNS`."""

    def __init__(self, folder: Path, now_s: float) -> None:
        self._folder = folder
        self._closed: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self._open: dict[str, Line] = {}
        self._unwritten: list[tuple[str, Line]] = []
        days_s = np.arange(now_s - _KEPT_S, now_s + 1, DAY_S).tolist()
        for path in sorted(set(map(self._path, days_s))):
            self._load(path, now_s - _KEPT_S)

    def add(self, home: str, line: Line) -> None:
        held = self._open.get(home)
        if held and held.start_s // QUARTER_S == line.start_s // QUARTER_S:
            for name in _SUMS:
                setattr(held, name, getattr(held, name) + getattr(line, name))
            if held.battery_hours == line.battery_hours:  # the first that saw the battery
                held.stored_kwh = line.stored_kwh
        else:
            self._close(home)
            self._open[home] = line

    def lines(self, home: str, since_s: float, until_s: float) -> Floats:
        """A row of `COLUMNS` for each line that starts between these times."""
        latest = astuple(self._open[home]) if home in self._open else ()
        rows = np.append(self._closed[home], latest).reshape(-1, len(COLUMNS))
        return np.asarray(rows[(since_s <= rows[:, 0]) & (rows[:, 0] <= until_s)])

    def close(self) -> None:
        for home in list(self._open):
            self._close(home)

    def _close(self, home: str) -> None:
        """A full disk delays the writing of a line, and never the control of a device."""
        if (line := self._open.pop(home, None)) is None:
            return
        closed = self._closed[home]
        closed.extend(astuple(line))
        while closed[0] < line.start_s - _KEPT_S:
            del closed[: len(COLUMNS)]
        failing, self._unwritten = bool(self._unwritten), [*self._unwritten, (home, line)]
        try:
            while self._unwritten:
                self._append(*self._unwritten[0])
                del self._unwritten[0]
        except OSError as error:
            self._unwritten = [u for u in self._unwritten if u[1].start_s > line.start_s - DAY_S]
            if not failing:
                log.warning("cannot write to %s: %s", self._folder, error.strerror)

    def _path(self, at_s: float) -> Path:
        return self._folder / f"{datetime.fromtimestamp(at_s, UTC):%Y-%m}.jsonl"

    def _append(self, home: str, line: Line) -> None:
        """Each begins with its line break, so that one cut short by a crash spoils no other."""
        self._folder.mkdir(mode=0o700, exist_ok=True)
        path, values = self._path(line.start_s), [round(value, 6) for value in astuple(line)]
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), "a") as file:
            heading = json.dumps({"format": FORMAT, "columns": ["household", *COLUMNS]})
            file.write(f"{heading * (file.tell() == 0)}\n{json.dumps([home, *values])}")

    def _load(self, path: Path, since_s: float) -> None:
        damaged = False
        try:
            with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
                for text in filter(bytes.strip, file):
                    try:
                        self._take(json.loads(text), path, since_s)
                    except _DAMAGE:
                        damaged = True
        except OSError:
            damaged = True
        if damaged:
            log.warning("%s is damaged, so the accounts leave out what cannot be read", path)

    def _take(self, entry: Any, path: Path, since_s: float) -> None:
        match entry:
            case {"format": found} if found > FORMAT:
                found = f"has format {found}, and this hushgrid reads format {FORMAT}"
                raise InputError(Problem(str(path), "", f"{found}; upgrade it"))
            case {"format": _}:
                pass
            case [str(home), *values] if len(values) == len(COLUMNS) and math.isfinite(sum(values)):
                if values[0] >= since_s:
                    self._closed[home].extend(array("d", values))
            case _:
                raise ValueError
