"""For those who want to know more: the plan, its sources, the devices, and what is sent out."""

import numpy as np

from edge_agent.control.snapshot import Health
from edge_agent.dashboard.banner import is_ailing
from edge_agent.dashboard.gateway import Gateway
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import (
    Chart,
    Pen,
    Row,
    Section,
    Table,
    Tone,
    band,
    facts,
    series,
)


def schedule(gateway: Gateway, plan: SitePlan) -> Section:
    homes, x = gateway.homes, time_axis(plan.horizon, gateway.now)
    net_kw = np.sum(list((plan.meter_kw or plan.net_kw).values()), axis=0)
    net = series("Planned", Pen.PLAN, net_kw)
    partial = gateway.own_agents and not plan.meter_kw
    title = "This agent's part of the net power" if partial else "Net power"
    low_kw, high_kw = np.sum([plan.envelope(id) for id in plan.meter_kw or plan.net_kw], axis=0)
    label = "Envelope" if len(homes) == 1 else "The homes' envelopes, added up"
    shade = (band(label, low_kw, high_kw),) if (high_kw > low_kw).any() else ()
    note = "" if shade or not plan.power_kw else "This plan's envelope has no width."
    charts = [Chart(title, "Power (kW), positive from the grid", x, (net,), note, bands=shade)]
    kinds = (
        ("PV generating", Pen.SUN, [h.column(pv) for h in homes for pv in h.pv]),
        ("Battery charging", Pen.BATTERY, [h.column(b) for h in homes for b in h.batteries]),
        ("Car charging", Pen.CAR, [h.column(car) for h in homes for car in h.cars]),
    )
    if lines := tuple(
        series(label, pen, np.sum(powers, axis=0))
        for label, pen, names in kinds
        if (powers := [plan.power_kw[name] for name in names if name in plan.power_kw])
    ):
        note = "Below 0, a battery discharges." if any(home.batteries for home in homes) else ""
        charts.append(Chart("Devices", "Planned power (kW)", x, lines, note))
    if plan.kvar:
        kvar = series("Planned", Pen.PLAN, np.sum(list(plan.kvar.values()), axis=0))
        note = "Below 0, the inverters absorb it. That lowers the voltage, and makes room for sun."
        charts.append(Chart("Reactive power", "Planned (kvar)", x, (kvar,), note))
    text = f"{words.span(plan.horizon)}."
    if not partial:
        kwh = (words.number(plan.horizon.step_hours * kw.clip(0).sum()) for kw in (net_kw, -net_kw))
        text += " It imports {} kWh, and exports {} kWh.".format(*kwh)
    return Section("The plan", text, charts=tuple(charts))


def sources(gateway: Gateway) -> Section | None:
    rows = [Row(source) for source in gateway.site.sources]
    table = words.short_table("", (), rows)
    return Section("Where sun and prices come from", tables=(table,)) if rows else None


def devices(gateway: Gateway) -> Section | None:
    rows = {
        name: Row((name, "not connected", _amount(gateway.planned_kw(name)), "", "", ""))
        for home in gateway.homes
        for name in map(home.column, home.devices)
    }
    for home in gateway.site.homes:
        for device in home.devices:
            name = home.id if device.kind == "meter" else device.name
            planned_kw = home.target_kw if device.kind == "meter" else gateway.planned_kw(name)
            powers = map(_amount, (planned_kw, device.command_kw, device.power_kw))
            tone = Tone.GOOD if device.health is Health.OK else Tone.PLAIN
            rows[name] = Row(
                (device.name, device.health, *powers, _amount(device.soc_percent, "%", 0)),
                Tone.WARN if is_ailing(gateway, device) else tone,
            )
    columns = ("Device", "State", "Planned", "Commanded", "Measured", "Charge")
    table = Table("", columns, tuple(rows.values()))
    return Section("What the devices are doing", tables=(table,)) if rows else None


def sent(gateway: Gateway) -> Section:
    kinds = {
        "To each cloud": "One random-looking share of the site's net power as it is being planned, "
        "of its power with no control, of the figures that steer the plan, and of the room left on "
        "any feeder limit that it watches. It takes at least "
        f"{gateway.threshold} of the {len(gateway.clouds)} clouds together to read them.",
        "To the coordinator": "That this gateway is online, which clouds it reaches, why it sits a "
        "plan out, and when a feeder limit that it watches binds or fails.",
        "Public": "Each household's name, bus, phase and connection rating, whether it has devices "
        "and whether any gives reactive power, and its fallback envelope, which follows from "
        "those. The version of this software. Where each device has its own agent, their names "
        "too.",
        "Never in the clear": "Any power, charge level or tariff, a plan's envelope, or when a car "
        "is at home.",
    }
    for feed in gateway.site.feeds:
        kinds[f"To {feed.service}"] = f"{feed.learns}. This gateway's internet address."
    links = tuple(
        Row(
            (peer.name, "online" if up else "offline", f"{words.number(sent / 1000)} kB"),
            Tone.GOOD if up else Tone.WARN,
        )
        for peer, sent in gateway.sent_bytes.items()
        for up in [peer in gateway.online]
    )
    note = (
        "Sums over the feeder, and the width of an envelope, can still give something away to a "
        "neighbour. The network operator checks that with the command “hushgrid audit”. Links to "
        "your own devices, broker or Home Assistant are as you set them up, and are not listed."
    )
    columns = ("Cloud or coordinator", "Link", "Sent for plans since the start")
    return Section(
        "What leaves the house", tables=(facts("", kinds.items(), note), Table("", columns, links))
    )


def _amount(value: float | None, unit: str = "kW", decimals: int = 2) -> str:
    return "" if value is None else f"{words.number(value, decimals)} {unit}"
