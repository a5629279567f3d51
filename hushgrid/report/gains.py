"""What a loop test gained for households and the operator, beside no control and a fixed cap."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hushgrid.hil.comparison import RUNS, comparison_rows, net_kw
from hushgrid.hil.outcome import Outcome
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.content import (
    Axis,
    Chart,
    Pen,
    Row,
    Section,
    Shape,
    Table,
    Tile,
    limits,
    series,
)


def gain_tiles(outcome: Outcome) -> Iterator[Tile]:
    summary, figures = outcome.summary, outcome.summary["comparison"]
    measured, free, capped = (figures[run] for run in RUNS)
    cap_needed = figures["cap_kw"] is not None
    if figures["sun_kwh"]:
        ours, theirs = (words.number(100 * run["curtailed"], 1) for run in (measured, capped))
        detail = f"{theirs} % with the best fixed cap" if cap_needed else "No cap was needed"
        yield Tile("Sun curtailed", ours, "%", detail)
    if measured["cost"] is not None:
        ours, theirs, alone = (words.number(run["cost"], 2) for run in (measured, capped, free))
        detail = f"{theirs} with the best fixed cap" if cap_needed else f"{alone} with no control"
        yield Tile("Cost to all homes", ours, "", detail)
    free_kw = outcome.network.excess_kw(outcome.self_consuming.flows_kw).sum(axis=0)
    yield Tile(
        "Energy beyond line limits",
        words.number(summary["energy_beyond_limits_kwh"]["measured"]),
        "kWh",
        f"{words.number(summary['hours'] * float(free_kw.mean()))} with no control",
    )


def gains_section(outcome: Outcome, x: Axis) -> Section:
    headings, *rows = comparison_rows(outcome.summary["comparison"])
    text = (
        "With no control, each battery stores its home's surplus and covers its load. The cap is "
        "the highest export limit, the same for all homes, that hindsight shows to be safe."
    )
    typeset = (Row(tuple(cell.replace("-", "−") for cell in row)) for row in rows)
    table = Table("", headings, tuple(typeset))
    return Section("What control gained", text, charts=tuple(_charts(outcome, x)), tables=(table,))


def home_tables(figures: Mapping[str, Any]) -> Iterator[Table]:
    """Those that control cost the most come first."""
    homes, columns = figures["measured"]["households"], comparison_rows(figures)[0][1:]
    names = sorted(homes, key=lambda name: -(homes[name]["extra_cost"] or 0))
    for key, title in (
        ("cost", "Each home's cost, in its tariff's currency"),
        ("curtailed_kwh", "Each home's curtailed sun (kWh)"),
    ):
        by_home = {name: [figures[run]["households"][name][key] for run in RUNS] for name in names}
        if rows := [
            Row((name, *(words.number(value, 2) for value in values)))
            for name, values in by_home.items()
            if any(values)
        ]:
            yield words.short_table(title, ("Household", *columns), rows, "summary.json lists all.")


def _charts(outcome: Outcome, x: Axis) -> Iterator[Chart]:
    comparison, network = outcome.comparison, outcome.network
    runs = [
        ("No control", Pen.BASELINE, comparison.no_control),
        *[("Fixed cap", Pen.FIXED_CAP, comparison.fixed_cap)] * (comparison.cap_kw is not None),
        ("With hushgrid", Pen.PLAN, comparison.measured),
    ]
    sun_kw = np.sum(list(outcome.trace.sun_kw.values()), axis=0)
    if sun_kw.any():
        kept = (
            series(label, pen, sun_kw - sum(home.curtailed_kw for home in run.values()))
            for label, pen, run in runs
        )
        yield Chart("Households: the sun kept", "PV power (kW)", x, (*kept,), shape=Shape.LINES)
    feeder = network.feeder
    head = [row for row, line in enumerate(feeder.lines) if line.parent == feeder.root]
    flows = (
        series(label, pen, network.solve(net_kw(run)).flows_kw[head].sum(axis=0))
        for label, pen, run in runs
    )
    bounds = limits(network.low_kw[head].sum(axis=0), network.high_kw[head].sum(axis=0))
    title, y_label = "Operator: the flow out of the root", "Flow (kW), negative when exporting"
    yield Chart(title, y_label, x, (*flows, *bounds), shape=Shape.LINES)
