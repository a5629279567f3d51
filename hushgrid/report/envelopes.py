"""The report's section on envelopes: what they add up to, and whom they hold back most."""

from collections.abc import Mapping

import numpy as np

from hushgrid.assessment import Assessment
from hushgrid.report.network import compared
from hushgrid_core.model.head import head_limits_kw
from hushgrid_core.model.schedule import Envelope
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import Chart, Pen, Row, Section, band, limits, series

_HOMES_DRAWN = 3


def envelopes_section(
    before: Assessment, after: Assessment, envelopes: Mapping[str, Envelope]
) -> Section:
    scenario, x = after.scenario, time_axis(after.scenario.horizon)
    if not any((high > low).any() for low, high in envelopes.values()):
        return Section("Envelopes", "They have no width, so each home keeps its meter to the plan.")

    room_kw = np.sum([np.array(each) - after.net_kw[id] for id, each in envelopes.items()], 0)
    head = Chart(
        "All envelopes, at the feeder head",
        "Power into the feeder (kW)",
        x,
        (
            series("Planned", Pen.PLAN, after.head_flow_kw),
            *limits(*head_limits_kw(scenario.public())),
        ),
        bands=(band("Every home at its bound", *(after.head_flow_kw + room_kw)),),
    )
    outside_kwh = {
        id: scenario.horizon.step_hours * float(np.abs(kw - kw.clip(*envelopes[id])).sum())
        for id, kw in before.net_kw.items()
        if id in envelopes
    }
    ranked = sorted(outside_kwh, key=lambda id: -outside_kwh[id])

    def chart(id: str) -> Chart:
        lines, shade = (
            compared(before.net_kw[id], after.net_kw[id]),
            band("Envelope", *envelopes[id]),
        )
        return Chart(
            f"Household {id}", "Net power (kW), positive from the grid", x, lines, bands=(shade,)
        )

    def row(id: str) -> Row:
        bounds = (words.between(kw.min(), kw.max()) for kw in envelopes[id])
        return Row((id, *bounds, words.number(outside_kwh[id], 1)))

    text = (
        "Each home with a device may do as it likes inside its envelope. A limit that the plan "
        "meets still holds then, if all else is as forecast. The homes that would stray furthest "
        "with no control go first."
    )
    if reserve_kw := scenario.envelopes.reserve_kw:
        text += f" A reserve of {reserve_kw:g} kW is kept for each home without an envelope."
    columns = ("Household", "Lower bound (kW)", "Upper bound (kW)", "Outside with no control (kWh)")
    table = words.short_table("", columns, list(map(row, ranked)), "envelopes.csv has all.")
    return Section("Envelopes", text, (), (head, *map(chart, ranked[:_HOMES_DRAWN])), (table,))
