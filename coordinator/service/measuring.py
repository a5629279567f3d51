"""A tally after each slot, and what the status and the page make of them."""

from collections.abc import Mapping, Sequence
from datetime import datetime, tzinfo
from typing import Any

from coordinator.planning.tally import SLOTS_KEPT, HeadTally, Measured
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.privacy.tally import LEAST_FOR_A_TALLY
from hushgrid_core.prose import counted
from hushgrid_core.service.clock import Clock
from hushgrid_core.transport.links import Links
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import Chart, Pen, Section, series

_STEP_S = 60.0
_SLOP_KW = 0.05  # for each meter, as gateways leave small errors alone
_TITLE = "Measured beside planned"


async def keep_tallying(tally: HeadTally, links: Links, clock: Clock) -> None:
    while True:
        await clock.sleep(_STEP_S)
        if tally.is_due(clock.now()):
            links.act(lambda _: tally.ask(clock.now(), links.peers))
            await clock.sleep(_STEP_S)
            links.act(lambda _: tally.add_up())
            await clock.sleep(_STEP_S)
            links.act(lambda _: tally.conclude())


def as_json(slot: Measured) -> dict[str, Any]:
    rounded = {key: round(getattr(slot, key), 3) for key in slot._fields if "_kw" in key}
    return slot._asdict() | rounded | {"start": slot.start.isoformat()}


def overload(slots: Sequence[Mapping[str, Any]]) -> str:
    """In the last slot that was measured, if there was one."""
    if slots and (kw := slots[-1]["beyond_kw"]) > _SLOP_KW * slots[-1]["metered"]:
        return (
            f"In the last slot that was measured, the head was {kw:,.1f} kW beyond its limit. "
            "Look for devices that do not obey, or raise feeder.reserve_kw."
        )
    return ""


def measured_section(slots: Sequence[Mapping[str, Any]], zone: tzinfo) -> Section:
    if not slots:
        return Section(
            _TITLE,
            "Nothing has been measured yet. That takes a slot that has ended under a plan, and "
            f"{LEAST_FOR_A_TALLY} sites in that plan whose gateways read a meter.",
        )
    last = slots[-1]
    grid = Horizon(datetime.fromisoformat(last["start"]).astimezone(zone), last["minutes"], 1)
    back = {round(grid.position_of(datetime.fromisoformat(s["start"]))): s for s in slots}
    places = range(max(min(back), 1 - SLOTS_KEPT), 1)
    x = time_axis(Horizon(grid.time_of(places[0]), grid.step_minutes, len(places)))
    lines = tuple(
        series(label, pen, (back[n][key] if n in back else None for n in places))
        for label, pen, key in (
            ("Planned", Pen.PLAN, "planned_kw"),
            ("Measured", Pen.MEASURED, "measured_kw"),
        )
    )
    text = (
        f"From {grid.start:%H:%M} to {grid.time_of(1):%H:%M} the head carried "
        f"{last['measured_kw']:,.1f} kW, where {last['planned_kw']:,.1f} kW was planned. That is "
        f"from the meters of {last['metered']:,} of {counted(last['sites'], 'site')}."
    )
    note = (
        "A secure sum of how far the gateways' meters were from the plan. Any other load counts as "
        "planned or estimated, and losses are left out."
    )
    chart = Chart("Flow at the head so far", "Power into the feeder (kW)", x, lines, note)
    return Section(_TITLE, text, charts=(chart,))
