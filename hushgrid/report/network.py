"""The report's sections on the feeder's flows and voltages, and on the limits that fail."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hushgrid.assessment import Assessment
from hushgrid.report.grading import Bounds, line_use
from hushgrid_core.arrays import Floats
from hushgrid_core.model.evaluation import Breach
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.head import head_limits_kw
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.prose import counted
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import (
    Chart,
    Pen,
    Row,
    Section,
    Series,
    Table,
    Tone,
    limits,
    series,
)

_CLOSEST_LINES = 3
_MOST_DRAWN_LINES = 16


def compared(before: Floats, after: Floats) -> tuple[Series, Series]:
    return series("No control", Pen.BASELINE, before), series("Planned", Pen.PLAN, after)


def band_limits(feeder: Feeder, moments: int) -> tuple[Series, ...]:
    band = feeder.voltage_pu
    return limits([band[0]] * moments, [band[1]] * moments) if band else ()


def head_chart(before: Assessment, after: Assessment) -> Chart:
    scenario = after.scenario
    bounds = limits(*head_limits_kw(scenario.public()))
    return Chart(
        "Flow at the feeder head",
        "Power into the feeder (kW)",
        time_axis(scenario.horizon),
        (*compared(before.head_flow_kw, after.head_flow_kw), *bounds),
    )


def flows_section(before: Assessment, after: Assessment) -> Section:
    feeder, x = after.scenario.feeder, time_axis(after.scenario.horizon)
    bounds = Bounds.of(after.scenario)
    low, high = bounds.low_kw, bounds.high_kw
    free_use, use = (line_use(each.flows_kw, bounds) for each in (before, after))
    ranked = np.lexsort((-np.abs(after.flows_kw).max(axis=1), -use, -free_use)).tolist()
    ranked.sort(key=lambda row: not use[row] > 1)  # what the plan still breaks comes first
    # Lines in a row carry one flow, and the line into the feeder has its chart already.
    distinct: dict[bytes, int] = {}
    for row in ranked:
        if before.flows_kw[row].any() or after.flows_kw[row].any():
            distinct.setdefault(after.flows_kw[row].round(3).tobytes(), row)
    rows, head_kw = list(distinct.values()), after.head_flow_kw
    others = [r for r in rows if not np.allclose(after.flows_kw[r], head_kw)]

    def line_chart(row: int) -> Chart:
        line, flows = feeder.lines[row], compared(before.flows_kw[row], after.flows_kw[row])
        title = f"Line from {line.parent} to {line.bus}"
        return Chart(title, "Flow (kW)", x, (*flows, *limits(low[row], high[row])))

    def table_row(row: int) -> Row:
        line = feeder.lines[row]
        name, tone = f"{line.parent} → {line.bus}", Tone.BAD if use[row] > 1 else Tone.PLAIN
        flows = (
            words.between(kw.min(), kw.max()) for kw in (before.flows_kw[row], after.flows_kw[row])
        )
        varies = np.ptp(np.nan_to_num([low[row], high[row]]), axis=1).any()
        allowed = "by the slot" if varies else words.between(low[row, 0], high[row, 0])
        return Row((name, allowed, *flows), tone)

    drawn = rows if len(rows) <= _MOST_DRAWN_LINES else others[:_MOST_DRAWN_LINES]
    overview = Chart(
        "Planned flow on every line" if drawn == rows else "Planned flow on the busiest lines",
        "Flow (kW)",
        x,
        tuple(series("Each line", Pen.ONE_OF_MANY, after.flows_kw[row]) for row in drawn),
    )
    losses = (each.losses_kw.sum(axis=0) for each in (before, after))
    columns = ("Line", "Limits (kW)", "No control (kW)", "Planned (kW)")
    return Section(
        "Flows" if after.phases else "Flows and voltages",
        "A positive flow runs away from the root. The lines that come nearest to their limits go "
        "first, and of lines that carry the same flow only one is shown.",
        charts=(
            *map(line_chart, [r for r in others if not np.isnan(use[r])][:_CLOSEST_LINES]),
            *([overview] if len(drawn) > 1 else []),
            *([] if after.phases else [_voltage_chart(before, after)]),
            Chart("Line losses", "Power lost in all lines (kW)", x, compared(*losses)),
        ),
        tables=(words.short_table("Range of flow", columns, [table_row(r) for r in rows]),)
        if rows
        else (),
    )


def _voltage_chart(before: Assessment, after: Assessment) -> Chart:
    horizon = after.scenario.horizon
    lowest, highest = (
        compared(extreme(before.voltages_pu, axis=0), extreme(after.voltages_pu, axis=0))
        for extreme in (np.min, np.max)
    )
    bounds = band_limits(after.scenario.feeder, horizon.slots)
    return Chart(
        "Highest and lowest voltage of any bus",
        "Voltage (pu)",
        time_axis(horizon),
        (lowest[0], highest[0], lowest[1], highest[1], *bounds),
    )


def unmet_table(horizon: Horizon, breaches: list[Breach]) -> Table:
    by_limit: dict[str, list[Breach]] = {}
    for breach in breaches:
        by_limit.setdefault(breach.what, []).append(breach)
    rows = [
        Row(
            (
                what,
                words.amount(max(breach.excess for breach in found), found[0].unit),
                words.spells(horizon, [breach.slot for breach in found]),
            ),
            Tone.BAD,
        )
        for what, found in by_limit.items()
    ]
    return words.short_table("", ("Limit", "By up to", "When"), rows, "summary.json lists all.")


def ac_section(check: Mapping[str, Any]) -> Section:
    """From the `ac` entry of a summary."""

    def figure_row(key: str, figure: Mapping[str, float]) -> Row:
        name, _, unit = key.replace("kw", "kW").rpartition("_")
        amounts = (words.amount(figure[model], unit) for model in ("planned", "ac"))
        return Row((name.replace("_", " ").capitalize(), *amounts))

    def broken_row(limit: Mapping[str, Any]) -> Row:
        amounts = (words.amount(limit[key], limit["unit"]) for key in ("limit", "planned", "ac"))
        return Row((limit["what"], *amounts, f"{limit['slots']:,}"), Tone.BAD)

    figures = [figure_row(key, entry) for key, entry in check.items() if isinstance(entry, dict)]
    broken = list(map(broken_row, check["broken"]))
    columns = ("Limit", "Allowed", "Planned", "AC, at its worst", "Slots broken")
    tables = (
        words.short_table("Broken under AC", columns, broken, "summary.json lists all."),
        Table("", ("Figure", "Planned", "AC"), tuple(figures)),
    )
    text = f"The plan’s own model, beside an independent solver. {ac_verdict(check)}"
    return Section("AC check", text, tables=tuple(table for table in tables if table.rows))


def ac_verdict(check: Mapping[str, Any]) -> str:
    if unsolved := len(check["unsolved"]):
        return f"An AC power flow has no solution in {counted(unsolved, 'slot')}."
    if broken := len(check["broken"]):
        return f"An AC power flow breaks {counted(broken, 'limit')}."
    return "Every limit holds in an AC power flow."
