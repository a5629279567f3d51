"""Reading `--actual`: the scenario once more, with what happened in place of its forecasts."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.feeder import Buses, read_feeder
from hushgrid_core.io.findings import Findings, quoted, shown, suggestion
from hushgrid_core.io.headings import Heading
from hushgrid_core.io.households import read_households
from hushgrid_core.io.keys import Section
from hushgrid_core.io.profiles import Profiles, Quantity
from hushgrid_core.io.series import Series
from hushgrid_core.io.table import MAX_TABLE_BYTES, read_table
from hushgrid_core.io.text import read_text
from hushgrid_core.io.timeline import drop_repeats, read_timeline
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.scenario import Scenario


def read_actual(path: Path, scenario: Scenario, start: datetime, end: datetime) -> Scenario:
    """The scenario as it came true from `start` to `end`, in steps as fine as the file's rows.

    Its `warnings` are about this file alone.
    """
    findings, horizon = Findings(), scenario.horizon
    actual, edges_s = _read_rows(path, horizon, findings)
    if edges_s[0] > start.timestamp() or edges_s[-1] < end.timestamp():
        has, needs = (
            " to ".join(datetime.fromtimestamp(s, horizon.start.tzinfo).isoformat() for s in span)
            for span in (actual.span_s, (start.timestamp(), end.timestamp()))
        )
        message = f"has {has}, and the run needs {needs}; add rows, or set --start and --minutes"
        raise InputError(Problem(str(path), "", message))
    minutes = np.round((edges_s - horizon.start.timestamp()) / 60).astype(int)
    step = int(np.gcd.reduce([horizon.step_minutes, *minutes]))
    fine = Horizon(horizon.start, step, horizon.slots * horizon.step_minutes // step)
    run = slice(round(fine.position_of(start)), int(np.ceil(fine.position_of(end))))

    top = Section.load(Path(scenario.source))
    series = _Overlay(Series.named_in(top, horizon), actual, fine, run)
    feeder = read_feeder(top, series)
    homes = read_households(top, series, buses=Buses(feeder))
    try:
        warnings = top.findings.close()
    except InputError as error:
        raise InputError(*(series.traced(each) or each for each in error.problems)) from None
    findings.warn(*filter(None, map(series.traced, warnings)))
    series.check_names(findings)
    return replace(
        scenario, horizon=fine, feeder=feeder, households=homes, warnings=findings.close()
    )


def _read_rows(path: Path, horizon: Horizon, findings: Findings) -> tuple[Profiles, Floats]:
    """With the Unix times between rows. The last row lasts as long as the longest before it."""
    table = read_table(read_text(path, MAX_TABLE_BYTES), str(path), findings)
    timeline = read_timeline(table, horizon.start.tzinfo or UTC, near=horizon.start.date())
    timeline = drop_repeats(table, timeline, "keep one")
    timeline = timeline.without(timeline.skipped)
    findings.close()
    if timeline.written_length_s is None and not timeline.marks_end:
        lengths_s = np.diff(timeline.at_s)
        last_s = max(lengths_s, default=60.0 * horizon.slots * horizon.step_minutes)
        timeline = replace(timeline, written_length_s=np.append(lengths_s, last_s))
    return Profiles(table, timeline, ()), np.union1d(*timeline.spans(lone_s=3600.0))


class _Overlay(Series):
    """The forecasts in finer steps, but for the slots of the `run` in columns that `actual` has."""

    def __init__(self, forecasts: Series, actual: Profiles, fine: Horizon, run: slice) -> None:
        super().__init__(forecasts.profiles, fine)
        self._forecasts, self._actual, self._fine, self._run = forecasts, actual, fine, run
        self._covered = replace(fine, start=fine.time_of(run.start), slots=run.stop - run.start)
        self._played: dict[int, dict[str, str]] = {}  # columns, by line of the scenario and key

    def number_or_column(
        self, section: Section, key: str, default: float | None, quantity: Quantity = Quantity.POWER
    ) -> float | Floats:
        forecast = self._forecasts.number_or_column(section, key, default, quantity)
        if not isinstance(forecast, np.ndarray):
            return forecast
        values = forecast.repeat(self._fine.slots // len(forecast))
        scalar = section.scalar(key, "a column's name", required=True)
        if scalar and scalar.text in self._actual:
            self._played.setdefault(scalar.line, {})[key] = scalar.text
            actual = self._actual.sample(scalar.text, self._covered, section.findings, quantity)
            if actual is not None:
                values[self._run] = actual
        return values

    def traced(self, problem: Problem) -> Problem | None:
        """What seems wrong with a key of the scenario is wrong with the column played in it."""
        if problem.file == self._actual.file:
            return problem
        for line, columns in self._played.items():
            for key, name in columns.items():
                if problem.place.startswith(f"line {line},") and problem.place.endswith(key):
                    return Problem(self._actual.file, f"column {shown(name)}", problem.message)
        return None

    def check_names(self, findings: Findings) -> None:
        """A misspelt heading would let a forecast come true without a word."""
        file, known = self._actual.file, self.profiles
        if known is None:
            fix = "give the scenario `profiles`, and name its columns in `load` and `forecast`"
            findings.error(Problem(file, "", f"has no forecast to stand in for; {fix}"))
            return
        for name in self._actual.names:
            if name not in known and Heading.of(name).stem not in known:
                message = f"is not in {known.file}, so it is left out"
                message += f"; {suggestion(name, known.names)}"
                findings.warn(Problem(file, f"column {shown(name)}", message))
        if not self._played:
            fix = f"head them as in {known.file}: {quoted(known.names)}"
            findings.error(Problem(file, "", f"has no column that the scenario uses; {fix}"))
