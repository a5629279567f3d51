"""What a site measured in the last week, by the quarter of an hour."""

import json
import logging
import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.files import write_whole
from hushgrid_core.model.horizon import Horizon

log = logging.getLogger(__name__)

FORMAT = 1

_QUARTER_S = 900
_QUARTERS_A_DAY = 96
_KEPT_QUARTERS = 7 * _QUARTERS_A_DAY
_EARLIEST_S = 1_577_836_800  # 2020. A clock that has lost the date starts before that
_SAVE_EVERY_S = 3600  # gateways run from SD cards


class History:
    """Each series holds, for a quarter of an hour, the energy seen and the hours it was seen in.

    Nothing is recorded while there is `doubt` of the clock: a time far ahead would end the week.
    """

    def __init__(self, path: Path, doubt: Callable[[], str] = str) -> None:
        self._path, self._doubt = path, doubt
        self._series: defaultdict[str, dict[int, tuple[float, float]]] = defaultdict(dict)
        self._unsaved_since_s: float | None = None
        try:
            self._load()
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
            self._series.clear()
            log.warning("%s is damaged, so the site's history starts afresh", path)

    def believes(self, at_s: float) -> bool:
        return not self._doubt() and at_s >= _EARLIEST_S

    def record(self, name: str, at_s: float, power_kw: float, seconds: float) -> None:
        if not self.believes(at_s):
            return
        quarter, hours = int(at_s // _QUARTER_S), seconds / 3600
        series = self._series[name]
        if quarter not in series:
            for other in [q for q in series if quarter - q > _KEPT_QUARTERS]:
                del series[other]
        kwh, seen = series.get(quarter, (0.0, 0.0))
        series[quarter] = kwh + power_kw * hours, seen + hours
        if self._unsaved_since_s is None:
            self._unsaved_since_s = at_s
        elif abs(at_s - self._unsaved_since_s) >= _SAVE_EVERY_S:
            self.save()

    def energy_kwh(self, name: str, since_s: float) -> float:
        first = since_s // _QUARTER_S
        return sum(kwh for quarter, (kwh, _) in self._series[name].items() if quarter >= first)

    def usual_kw(self, name: str, horizon: Horizon) -> Floats:
        """For each slot, the mean at that time of day; NaN if that time was never seen."""
        totals = np.zeros((_QUARTERS_A_DAY, 2))
        for quarter, seen in self._series[name].items():
            totals[quarter % _QUARTERS_A_DAY] += seen
        minutes = horizon.start.timestamp() // 60 + np.arange(horizon.slots * horizon.step_minutes)
        quarters = (60 * minutes // _QUARTER_S % _QUARTERS_A_DAY).astype(int)
        kwh, hours = totals[quarters].reshape(horizon.slots, -1, 2).sum(axis=1).T
        return np.asarray(kwh / np.where(hours > 0, hours, np.nan))

    def quarters(self, name: str) -> Floats:
        """A row for each quarter of an hour: its start in Unix time, kWh, and the hours seen."""
        rows = [(quarter * _QUARTER_S, *seen) for quarter, seen in self._series[name].items()]
        return np.array(rows, dtype=float).reshape(-1, 3)

    def hours(self, name: str) -> float:
        return sum(hours for _, hours in self._series[name].values())

    def mean_kw(self, name: str) -> float:
        hours = self.hours(name)
        return self.energy_kwh(name, 0) / hours if hours else 0.0

    def save(self) -> None:
        """A full disk costs the history, never the control of a device."""
        if self._unsaved_since_s is None:
            return
        self._unsaved_since_s = None
        series = {
            name: [[q, round(kwh, 6), round(hours, 6)] for q, (kwh, hours) in quarters.items()]
            for name, quarters in self._series.items()
        }
        try:
            write_whole(self._path, json.dumps({"format": FORMAT, "series": series}), private=True)
        except OSError as error:
            log.warning("cannot write %s: %s", self._path, error.strerror)

    def _load(self) -> None:
        stored = json.loads(self._path.read_bytes())
        if stored["format"] > FORMAT:
            found = f"has format {stored['format']}, and this hushgrid reads format {FORMAT}"
            raise InputError(Problem(str(self._path), "", f"{found}; upgrade it"))
        for name, rows in stored["series"].items():
            for quarter, kwh, hours in rows:
                if not (isinstance(quarter, int) and math.isfinite(kwh) and 0 <= hours < math.inf):
                    raise ValueError(name)
                self._series[name][quarter] = kwh, hours
