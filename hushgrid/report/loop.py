"""The report of a closed-loop trial: its checks, then what was measured against the plan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from math import floor

import numpy as np

from hushgrid.ac import FeederState
from hushgrid.hil.outcome import Check, Outcome
from hushgrid.report.gains import gain_tiles, gains_section, home_tables
from hushgrid.report.grading import Bounds, State, feeder_section, line_use
from hushgrid.report.network import band_limits
from hushgrid.report.privacy import audit_tables
from hushgrid.results import NOTICE
from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.prose import counted
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import (
    Chart,
    Page,
    Pen,
    Row,
    Section,
    Series,
    Shape,
    Status,
    Table,
    Tile,
    Tone,
    band,
    limits,
    series,
)

_CLOSEST_LINES = 2
_MOST_ENVELOPES = 24


def loop_page(outcome: Outcome) -> Page:
    scenario, summary, start = outcome.scenario, outcome.summary, outcome.trace.times[0]
    start = start.astimezone(scenario.horizon.start.tzinfo)
    checks = outcome.checks.values()
    judged = [check for check in checks if check.limit is not None]
    missed = [check.what for check in judged if not check.passed]
    passed = "Every check is within its limit."
    if unjudged := len(checks) - len(judged):
        passed += f" As forecasts were wrong, {counted(unjudged, 'peak')} went unjudged."
    return Page(
        kind="loop test · holds household data",
        title=scenario.name,
        subtitle=f"{counted(len(scenario.households), 'household')} · {summary['hours']:.3g} h "
        f"from {words.day(start)} {start:%Y, %H:%M} ({words.zone(start)})",
        status=Status(Tone.BAD, "The loop test failed", f"Missed: {'; '.join(missed)}.")
        if missed
        else Status(Tone.GOOD, "The loop test passed", passed),
        tiles=(
            *gain_tiles(outcome),
            Tile("Checks passed", str(len(judged) - len(missed)), f"of {len(judged)}"),
        ),
        sections=(
            *_Measurements(outcome).sections(),
            Section("Plans and faults", tables=tuple(_events(outcome))),
            Section("Privacy", tables=audit_tables(scenario)),
        ),
        notice=NOTICE,
    )


class _Measurements:
    """The trace, on one time axis that covers the slots of the trial."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome, horizon = outcome, outcome.scenario.horizon
        positions = np.array([horizon.position_of(time) for time in outcome.trace.times])
        slots = positions.astype(int).clip(0, horizon.slots - 1)
        self._bounds = Bounds(outcome.network.low_kw, outcome.network.high_kw)
        first = floor(positions[0])
        covered = replace(horizon, start=horizon.time_of(first), slots=int(slots[-1]) - first + 1)
        axis = time_axis(covered)
        at = tuple((positions - first).round(5).tolist())
        self._x = replace(axis, at=at, ticks=tuple(t for t in axis.ticks if t.at <= at[-1]))

    def sections(self) -> Iterator[Section]:
        outcome, trace = self._outcome, self._outcome.trace
        yield gains_section(outcome, self._x)
        yield Section("Checks", tables=(_checks_table(list(outcome.checks.values())),))
        if outcome.scenario.feeder.lines:
            text = "Flows and voltages come from an AC power flow of what the meters measured."
            yield Section("Against the plan", text, charts=tuple(self._network()))
            judged = np.array(trace.settled) & ~np.array(trace.faulted)
            judged &= outcome.measured.solved & outcome.self_consuming.solved
            if judged.any():
                yield self._feeder(np.flatnonzero(judged))
        text = f"Sums over {counted(len(outcome.scenario.households), 'household')}."
        tables = tuple(home_tables(outcome.summary["comparison"]))
        yield Section("Households", text, charts=tuple(self._devices()), tables=tables)
        if names := list(trace.min_kw):
            text = "The feeder is safe while each home's meter stays in its shaded envelope."
            if len(names) > _MOST_ENVELOPES:
                text += f" These are the first {_MOST_ENVELOPES}; sites.csv has all."
            charts = tuple(map(self._envelope, names[:_MOST_ENVELOPES]))
            yield Section("Envelopes", text, charts=charts)

    def _envelope(self, home: str) -> Chart:
        trace = self._outcome.trace
        planned = series("Planned", Pen.PLAN, trace.planned_kw[home])
        measured = series("Measured", Pen.MEASURED, trace.measured_kw[home])
        chart = self._chart(home, "Net power (kW), positive when importing", planned, measured)
        return replace(chart, bands=(band("Envelope", trace.min_kw[home], trace.max_kw[home]),))

    def _network(self) -> Iterator[Chart]:
        outcome, bounds, lines = self._outcome, self._bounds, self._outcome.scenario.feeder.lines

        def flows(title: str, rows: list[int]) -> Chart:
            free, planned, measured = (
                state.flows_kw[rows].sum(axis=0)
                for state in (outcome.self_consuming, outcome.planned, outcome.measured)
            )
            return self._chart(
                title,
                "Flow (kW)",
                series("No control", Pen.BASELINE, free),
                series("Planned", Pen.PLAN, planned),
                series("Measured", Pen.MEASURED, measured),
                *limits(bounds.low_kw[rows].sum(axis=0), bounds.high_kw[rows].sum(axis=0)),
            )

        root = outcome.scenario.feeder.root
        head = [row for row, line in enumerate(lines) if line.parent == root]
        yield flows("Flow out of the root", head)
        yield self._chart(
            "Highest and lowest voltage of any bus",
            "Voltage (pu)",
            *_extremes("No control", Pen.BASELINE, outcome.self_consuming),
            *_extremes("Measured", Pen.MEASURED, outcome.measured),
            *band_limits(outcome.scenario.feeder, len(self._x.at)),
        )
        use = line_use(np.nan_to_num(outcome.measured.flows_kw), bounds)
        closest = [r for r in np.argsort(-use).tolist() if [r] != head and not np.isnan(use[r])]
        for row in closest[:_CLOSEST_LINES]:
            yield flows(f"Line from {lines[row].parent} to {lines[row].bus}", [row])

    def _feeder(self, samples: Integers) -> Section:
        outcome, bounds = self._outcome, self._bounds.during(samples)
        allowed = {name: check.limit for name, check in outcome.checks.items() if check.limit}
        bounds = bounds._replace(
            tolerance_kw=allowed.get("flow", bounds.tolerance_kw),
            tolerance_pu=allowed.get("voltage", bounds.tolerance_pu),
        )
        states = [
            State(name, state.flows_kw[:, samples], state.voltages_pu[:, samples])
            for name, state in (
                ("no control", outcome.self_consuming),
                ("measured", outcome.measured),
            )
        ]
        section = feeder_section(outcome.scenario, states, bounds)
        aside = "Moments during a fault, or before a setpoint has settled, are left out."
        return replace(section, text=f"{section.text} {aside}")

    def _devices(self) -> Iterator[Chart]:
        trace, homes = self._outcome.trace, self._outcome.scenario.households

        def total(by_name: Mapping[str, Sequence[float]], names: list[str]) -> Floats:
            return np.asarray(np.sum([by_name[name] for name in names], axis=0))

        ids = [home.id for home in homes]
        load_kw = total(trace.load_kw, ids)
        yield self._chart("Load", "Power (kW)", series("Without the devices", Pen.PLAN, load_kw))
        stores = [home.column(battery) for home in homes for battery in home.batteries]
        panels = [home.column(pv) for home in homes for pv in home.pv]
        cars = [home.column(car) for home in homes for car in home.cars]
        for title, y_label, pen, names in (
            ("PV", "Power generated (kW)", Pen.SUN, panels),
            ("Cars", "Charging power (kW)", Pen.CAR, cars),
            ("Battery power", "Power (kW), positive when charging", Pen.BATTERY, stores),
        ):
            if names := [name for name in names if name in trace.measured_kw]:
                planned = series("Planned", pen, total(trace.planned_kw, names))
                measured = series("Measured", Pen.MEASURED, total(trace.measured_kw, names))
                sun = [series("Available", Pen.SUN_UNUSED, total(trace.sun_kw, ids))] * (
                    pen is Pen.SUN
                )
                yield self._chart(title, y_label, planned, measured, *sun)
        if stores:
            stored = series("Measured", Pen.BATTERY, total(trace.stored_kwh, stores))
            yield self._chart("Battery charge", "Energy in store (kWh)", stored)

    def _chart(self, title: str, y_label: str, *lines: Series) -> Chart:
        return Chart(title, y_label, self._x, lines, shape=Shape.LINES)


def _extremes(label: str, pen: Pen, state: FeederState) -> Iterator[Series]:
    return (series(label, pen, end(state.voltages_pu, axis=0)) for end in (np.min, np.max))


def _checks_table(checks: Sequence[Check]) -> Table:
    def row(check: Check) -> Row:
        what = check.what[0].upper() + check.what[1:]
        measured = words.amount(check.measured, check.unit)
        if check.limit is None:
            return Row((f"{what} (not judged)", measured, ""))
        allowed = words.amount(check.limit, check.unit)
        return Row((what, measured, allowed), Tone.GOOD if check.passed else Tone.BAD)

    return Table("", ("Check", "Measured", "At most"), tuple(map(row, checks)))


def _events(outcome: Outcome) -> Iterator[Table]:
    def when(moment: str | None) -> str:
        zone = outcome.scenario.horizon.start.tzinfo
        return (
            words.minute(datetime.fromisoformat(moment).astimezone(zone)) if moment else "the end"
        )

    rest = "summary.json lists all."
    if faults := [
        Row(
            (f"{fault['kind']} {fault['target']}".strip(), when(fault["start"]), when(fault["end"]))
        )
        for fault in outcome.summary["faults"]
    ]:
        yield words.short_table("Faults", ("What was down", "From", "Until"), faults, rest)
    plans = [
        Row(
            (
                plan["status"].replace("_", " ").capitalize(),
                when(plan["start"]),
                f"{plan['rounds'] or 0:,}",
                f"{len(plan['absent'] or ()):,}",
            ),
            Tone.GOOD if plan["status"] == "optimal" else Tone.BAD,
        )
        for plan in sorted(
            outcome.summary["plans"], key=lambda p: p["status"] == "optimal" and not p["absent"]
        )
    ]
    columns = ("Result", "First slot", "Rounds", "Absent agents")
    yield words.short_table("Plans, those with trouble first", columns, plans, rest)
