"""The gateway's page for its owner: this site's plan and devices, and what the site sends out."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from edge_agent.activity import Activity, activity, bounds
from edge_agent.control.snapshot import DeviceSnapshot, Health, SiteSnapshot
from hushgrid_core.model.household import Household
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.prose import counted
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import (
    Chart,
    Page,
    Pen,
    Row,
    Section,
    Status,
    Table,
    Tile,
    Tone,
    band,
    facts,
    series,
)

_NEAR_EXPIRY = timedelta(days=3)
_TONES = {Health.OK: Tone.GOOD, Health.READ_ONLY: Tone.PLAIN}  # any other state is a warning


@dataclass(frozen=True, eq=False, repr=False)
class Gateway:
    """`now` is in the site's zone. `sent_bytes` has the coordinator and every trusted cloud.

    With `own_agents` each device has its own agent, and this is only one of a household's.
    """

    name: str
    now: datetime
    homes: Sequence[Household]
    own_agents: bool
    plan: SitePlan | None
    site: SiteSnapshot
    threshold: int
    online: frozenset[Peer]
    sent_bytes: Mapping[Peer, int]
    certificate_expires: datetime

    @property
    def devices(self) -> list[DeviceSnapshot]:
        return [device for home in self.site.homes for device in home.devices]

    @property
    def clouds(self) -> list[Peer]:
        return [peer for peer in self.sent_bytes if peer.role is Role.CLOUD]

    @property
    def clouds_online(self) -> int:
        return len(self.online.intersection(self.clouds))


def gateway_page(gateway: Gateway) -> Page:
    now, plan = gateway.now, gateway.plan
    whose = counted(len(gateway.homes), "household")
    sections = (
        _warnings(gateway),
        _homes(gateway),
        plan and _plan(gateway, plan),
        _devices(gateway),
        _sent(gateway),
    )
    return Page(
        kind="gateway · holds household data",
        title=gateway.name,
        subtitle=f"{words.minute(now)}:{now:%S} ({words.zone(now)}) · {whose}",
        status=_doubted(_status(gateway), gateway.site),
        tiles=tuple(_tiles(gateway)),
        sections=tuple(section for section in sections if section),
        notice="This page holds the site's private data, and comes straight from its gateway. "
        "It is read-only, and keeps itself up to date.",
    )


def _status(gateway: Gateway) -> Status:
    site = gateway.site
    if ailing := [d for d in gateway.devices if d.health not in _TONES]:
        detail = "; ".join(f"{device.name}: {device.health}" for device in ailing[:3])
        return Status(Tone.WARN, f"Check {counted(len(ailing), 'device')}", f"{detail}.")
    found = Counter(map(activity, site.homes))
    doing = next((each for each in Activity if found[each]), Activity.ON_ITS_OWN)
    if site.dry_run and (site.following or doing is not Activity.ON_ITS_OWN):
        return Status(Tone.PLAIN, "Dry run", "Devices are read, and nothing is sent to them.")
    tone, headline, detail = _state_of_plan(gateway)
    if doing is Activity.ON_ITS_OWN:
        return Status(tone, headline, f"{detail} {doing.meaning}".strip())
    some = f" at {found[doing]} of {len(site.homes)} homes" if len(found) > 1 else ""
    if site.following and doing is not Activity.OUTSIDE:
        return Status(tone, f"Following the plan: {doing.label}{some}", f"{detail} {doing.meaning}")
    detail = f"{headline}. {detail}".strip()
    return Status(Tone.WARN, f"{doing.label.capitalize()}{some}", f"{doing.meaning} {detail}")


def _doubted(status: Status, site: SiteSnapshot) -> Status:
    """All is not well while something stands in for a service."""
    warnings = [feed.warning for feed in site.feeds if feed.warning]
    if status.tone is not Tone.GOOD or not warnings:
        return status
    return Status(Tone.WARN, status.headline, f"{warnings[0]} {status.detail}")


def _state_of_plan(gateway: Gateway) -> tuple[Tone, str, str]:
    if (plan := gateway.plan) is None:
        return Tone.PLAIN, "No plan yet", ""
    zone = gateway.now.tzinfo
    start, end = (plan.horizon.time_of(s).astimezone(zone) for s in (0, plan.horizon.slots))
    if gateway.site.following:
        return Tone.GOOD, "The plan is in force", f"It lasts until {words.minute(end)}."
    if gateway.now < start:
        return Tone.PLAIN, f"The plan starts on {words.minute(start)}", ""
    if gateway.now < end:
        return Tone.WARN, "Waiting for a new plan", ""
    return Tone.WARN, f"The plan ran out on {words.day(end)} {end:%Y}", ""


def _tiles(gateway: Gateway) -> Iterator[Tile]:
    homes = gateway.site.homes
    for label, powers in (
        ("Planned now", [home.target_kw for home in homes]),
        ("At the meter", [home.meter_kw for home in homes]),
    ):
        if powers and None not in powers:
            kw = sum(filter(None, powers), 0.0)
            direction = "to the grid" if kw < 0 else "from the grid"
            yield Tile(label, words.number(abs(kw)), "kW", direction)
    if (plan := gateway.plan) and (plan.meter_kw or not gateway.own_agents):
        net_kwh = plan.horizon.step_hours * np.sum(list((plan.meter_kw or plan.net_kw).values()), 0)
        for label, kwh in (("Planned import", net_kwh), ("Planned export", -net_kwh)):
            yield Tile(label, words.number(kwh.clip(0).sum()), "kWh", "over the whole plan")
    online, needed = gateway.clouds_online, gateway.threshold
    tone = (
        Tone.GOOD if online == len(gateway.clouds) else Tone.WARN if online >= needed else Tone.BAD
    )
    yield Tile(
        "Clouds online", str(online), f"of {len(gateway.clouds)}", f"a plan takes {needed}", tone
    )


def _warnings(gateway: Gateway) -> Section | None:
    found = [("Forecasts", text) for text in gateway.site.warnings]
    found += [(feed.service, feed.warning) for feed in gateway.site.feeds if feed.warning]
    found += [(device.name, text) for device in gateway.devices for text in device.warnings]
    if any(peer.role is Role.COORDINATOR for peer in gateway.sent_bytes.keys() - gateway.online):
        found.append(("Coordinator", "It is out of reach, so no new plan can come."))
    if (expires := gateway.certificate_expires) - datetime.now(UTC) < _NEAR_EXPIRY:
        until = words.minute(expires.astimezone(gateway.now.tzinfo))
        found.append(("Certificate", f"It is valid until {until}, and has not been renewed yet."))
    table = words.short_table("", (), [Row(entry, Tone.WARN) for entry in found])
    return Section("To look into", tables=(table,)) if found else None


def _homes(gateway: Gateway) -> Section | None:
    rows = tuple(
        Row(
            (home.id, doing.label, bounds(home), _amount(home.meter_kw) or "not measured"),
            Tone.WARN if doing is Activity.OUTSIDE else Tone.PLAIN,
        )
        for home in gateway.site.homes
        if home.devices
        for doing in [Activity.ON_ITS_OWN if gateway.site.dry_run else activity(home)]
    )
    text = "An envelope is the net power that the feeder has room for. Below 0, the home exports."
    table = Table("", ("Household", "Doing", "Envelope", "Meter"), rows)
    return Section("Right now", text, tables=(table,)) if rows else None


def _plan(gateway: Gateway, plan: SitePlan) -> Section:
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
    return Section("The plan", f"{words.span(plan.horizon)}.", charts=tuple(charts))


def _devices(gateway: Gateway) -> Section | None:
    plan, planned_kw = gateway.plan, dict[str, float | None]()
    if plan and gateway.site.following:
        planned_kw |= {home.id: home.target_kw for home in gateway.site.homes}
        if 0 <= (position := plan.horizon.position_of(gateway.now)) < plan.horizon.slots:
            planned_kw |= {name: kw[int(position)] for name, kw in plan.power_kw.items()}
    rows = {
        name: Row((name, "not connected", _amount(planned_kw.get(name)), "", "", ""))
        for home in gateway.homes
        for name in map(home.column, home.devices)
    }
    for home in gateway.site.homes:
        for device in home.devices:
            name = home.id if device.kind == "meter" else device.name
            powers = map(_amount, (planned_kw.get(name), device.command_kw, device.power_kw))
            rows[name] = Row(
                (device.name, device.health, *powers, _amount(device.soc_percent, "%", 0)),
                _TONES.get(device.health, Tone.WARN),
            )
    columns = ("Device", "State", "Planned", "Commanded", "Measured", "Charge")
    table = Table("", columns, tuple(rows.values()))
    return Section("What the devices are doing", tables=(table,)) if rows else None


def _sent(gateway: Gateway) -> Section:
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
