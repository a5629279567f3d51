"""The report's section on each phase's voltages and currents."""

from collections.abc import Iterator

import numpy as np

from hushgrid.ac import in_use
from hushgrid.report.network import band_limits, compared
from hushgrid_core.model.phases import PowerFlow
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import CURRENT_TOLERANCE
from hushgrid_core.prose import counted
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import Chart, Pen, Row, Section, Tone, series

_CLOSEST_LINES = 3


def phases_section(scenario: Scenario, before: PowerFlow, after: PowerFlow) -> Section:
    lines, x = scenario.feeder.lines, time_axis(scenario.horizon)
    max_a = np.array([line.max_a for line in lines])
    free_a, amps = before.amps.max(axis=1), after.amps.max(axis=1)
    use = amps.max(axis=1) / max_a
    # Of lines in a row, which carry one current, the one with the lowest rating speaks for all.
    distinct: dict[bytes, int] = {}
    for row in np.argsort(-use, kind="stable").tolist():
        if np.isfinite(max_a[row]):
            distinct.setdefault(amps[row].round(3).tobytes(), row)
    rows = list(distinct.values())

    def chart(row: int) -> Chart:
        limit = series("Rating", Pen.UPPER_LIMIT, np.full(scenario.horizon.slots, max_a[row]))
        title = f"Current from {lines[row].parent} to {lines[row].bus}"
        currents = compared(free_a[row], amps[row])
        return Chart(title, "On the busiest phase (A)", x, (*currents, limit))

    def table_row(row: int) -> Row:
        peaks = max_a[row], free_a[row].max(), *after.amps[row].max(axis=1)
        tone = Tone.BAD if use[row] > 1 + CURRENT_TOLERANCE else Tone.PLAIN
        return Row((f"{lines[row].parent} → {lines[row].bus}", *map(words.number, peaks)), tone)

    columns = ("Line", "Rating (A)", "No control (A)", *(f"Planned, {p} (A)" for p in "abc"))
    table = words.short_table("Highest current", columns, list(map(table_row, rows)))
    return Section(
        "Phases",
        "From the AC power flow, for the phases that the scenario gives. Voltages are those where "
        "a home is connected.",
        charts=(*_voltage_charts(scenario, before, after), *map(chart, rows[:_CLOSEST_LINES])),
        tables=(table,) if rows else (),
    )


def _voltage_charts(scenario: Scenario, before: PowerFlow, after: PowerFlow) -> Iterator[Chart]:
    feeder, horizon = scenario.feeder, scenario.horizon
    for index, buses in enumerate(in_use(feeder, scenario.households).T):
        if buses.any():
            free_pu, pu = (flow.voltages_pu[buses, index] for flow in (before, after))
            low, high = (compared(end(free_pu, 0), end(pu, 0)) for end in (np.min, np.max))
            yield Chart(
                f"Voltage on phase {'abc'[index]}",
                "Voltage (pu)",
                time_axis(horizon),
                (low[0], high[0], low[1], high[1], *band_limits(feeder, horizon.slots)),
                f"The highest and the lowest of {counted(int(buses.sum()), 'bus')}.",
            )
