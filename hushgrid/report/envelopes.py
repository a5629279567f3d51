"""The report's section on envelopes: what they add up to, and whom they hold back most."""

from collections.abc import Mapping

import numpy as np

from hushgrid.assessment import Assessment
from hushgrid.report.network import compared
from hushgrid_core.model.head import head_limits_kw
from hushgrid_core.model.schedule import Envelope
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import Chart, Pen, Section, band, limits, series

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
        return Chart(
            f"Household {id}",
            "Net power (kW), positive from the grid",
            x,
            compared(before.net_kw[id], after.net_kw[id]),
            f"With no control, {words.number(outside_kwh[id], 1)} kWh would lie outside.",
            bands=(band("Envelope", *envelopes[id]),),
        )

    text = (
        "Each home with a device may do as it likes inside its envelope. A limit that the plan "
        "meets still holds then, if all else is as forecast. Shown are the homes that would stray "
        "furthest with no control; envelopes.csv has all."
    )
    if reserve_kw := scenario.feeder.reserve_kw:
        text += f" A reserve of {reserve_kw:g} kW is kept for each home that nothing controls."
    return Section("Envelopes", text, charts=(head, *map(chart, ranked[:_HOMES_DRAWN])))
