"""What the numbers of one series stand for: power, energy, a counter or a held state."""

import re
from collections.abc import Iterable

import numpy as np

from hushgrid.importers.meter.counters import counts_up, increments, silences
from hushgrid.importers.meter.layouts import Source
from hushgrid.importers.meter.names import words
from hushgrid.importers.meter.readings import Hints
from hushgrid_core.arrays import Floats
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import Findings, shown
from hushgrid_core.io.headings import UNITS, Unit
from hushgrid_core.io.timeline import Timeline

_COUNTER_WORDS = re.compile(r"counter|cumulat|lifetime|meter reading|stand\b|index|[12] 8 \d")


class Values:
    """One source's values in the order of time, and the energy that they stand for."""

    def __init__(
        self, source: Source, timeline: Timeline, hints: Hints, findings: Findings
    ) -> None:
        self._source, self._timeline, self._findings = source, timeline, findings
        self._hints, self._file = hints, source.table.file
        values, faults = source.table.numbers(source.column)
        findings.error(*faults.values())
        self._values = values[timeline.rows]
        self._known = ~np.isnan(self._values) & ~timeline.skipped

    @property
    def keeps_rising(self) -> bool:
        unit = self._source.unit or self._hints.unit
        if not unit or not unit.is_energy:
            return False
        named_so = bool(_COUNTER_WORDS.search(words(self._source.name)))
        return counts_up(unit.kilo(self._values[self._known]), named_so=named_so)

    def spans(self, *, among_counters: bool) -> Iterable[tuple[float, float, float]]:
        unit = self._unit()
        values = unit.kilo(self._values)
        at_s, known = self._timeline.at_s, self._known
        if unit.is_energy and self._is_counter(values[known], among_counters):
            return self._counted(at_s[known], values[known]) if known.sum() > 1 else ()
        if self._source.is_sensor and not unit.is_energy and at_s.size > 1:
            # A state holds until the next one, be that `unavailable`.
            energy_kwh = np.where(silences(at_s), np.nan, values[:-1] * np.diff(at_s) / 3600)
            return zip(at_s[:-1], at_s[1:], energy_kwh, strict=True)
        if at_s.size == 1 and self._timeline.written_length_s is None:
            raise InputError(self._problem("has one row only, which does not tell how long it is"))
        start_s, end_s = self._timeline.spans(lone_s=3600.0)
        energy_kwh = values if unit.is_energy else values * (end_s - start_s) / 3600
        for row in self._timeline.skipped.nonzero()[0]:
            energy_kwh[row] = np.nansum(energy_kwh[row - 1 : row + 1])
        return zip(start_s, end_s, energy_kwh, strict=True)

    def _unit(self) -> Unit:
        if unit := self._source.unit or self._hints.unit:
            return unit
        name = words(self._source.name)
        if self._source.is_sensor:
            # The history leaves units out; these are what nearly all sensors have.
            is_counter = counts_up(self._values[self._known], named_so="power" not in name)
            unit = UNITS["kwh" if is_counter or "energy" in name else "w"]
        elif name in ("gc", "gg", "cl"):
            unit = UNITS["kw"]  # Ausgrid's Solar Home data, as it is usually passed on
        else:
            raise InputError(self._problem("has no unit; add --unit W, kW, Wh or kWh"))
        self._warn(f"has no unit, so {unit.name} is assumed; if that is wrong, add --unit")
        return unit

    def _is_counter(self, values_kwh: Floats, among_counters: bool) -> bool:
        if self._hints.counters is not None:
            return self._hints.counters
        if self._source.is_sensor:
            return True
        # The register of a tariff or a direction that is not in use stands still.
        is_idle = among_counters and values_kwh.any() and (np.diff(values_kwh) >= 0).all()
        if not self.keeps_rising and not is_idle:
            return False
        if self._timeline.written_length_s is not None:
            self._warn("only rises; if it is a counter, add --counters")
            return False
        why = "keeps rising" if self.keeps_rising else "never falls"
        self._warn(f"is read as a counter, since it {why}; if it is none, add --no-counters")
        return True

    def _counted(self, at_s: Floats, values_kwh: Floats) -> Iterable[tuple[float, float, float]]:
        at_s, energy_kwh, resets = increments(at_s, values_kwh)
        if resets:
            self._warn(f"went back {resets} times, each taken as a reset of the counter")
        silent = silences(at_s)
        if lost_kwh := np.nansum(energy_kwh[silent]):
            self._warn(f"rose by {lost_kwh:.3f} kWh during gaps of over a day; that is left out")
        return zip(at_s[:-1], at_s[1:], np.where(silent, np.nan, energy_kwh), strict=True)

    def _warn(self, message: str) -> None:
        self._findings.warn(self._problem(message))

    def _problem(self, message: str) -> Problem:
        return Problem(self._file, shown(self._source.name), message)
