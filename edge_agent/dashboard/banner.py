"""Whether all is well. While there is any concern, the banner gives its cause and its fix."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from edge_agent.activity import Activity, activity
from edge_agent.control.snapshot import DeviceSnapshot, Health
from edge_agent.dashboard.gateway import Gateway
from edge_agent.devices.driver import Kind
from hushgrid_core.prose import counted, listed
from hushgrid_core.protocol.party import COORDINATOR
from hushgrid_core.transport.links import skew_in
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.content import Row, Section, Status, Tone

_NEAR_EXPIRY = timedelta(days=3)
_SYNCHRONISE = "turn on time synchronisation (“timedatectl set-ntp true”)"


class Concern(NamedTuple):
    """`text` has the cause and the fix."""

    headline: str
    text: str
    tone: Tone = Tone.WARN


def concerns(gateway: Gateway) -> Iterator[Concern]:
    """A cause comes before what may follow from it."""
    if doubt := gateway.clock_doubt:
        text = f"It {doubt}, so no sample is stored. If the time above is wrong, {_SYNCHRONISE}."
        yield Concern(
            "The clock is refused", f"{text} If not, tell the network operator.", Tone.BAD
        )
    if fault := gateway.disk_fault:
        text = f"{fault}. Plans, history and accounts would be lost in a restart."
        fix = "Free some space there, or replace the card if it has turned read-only."
        yield Concern("The disk is full or failing", f"{text} {fix}", Tone.BAD)
    if gateway.left_out is not None:
        yield Concern("Left out of plans", _why_left_out(gateway))
    if unplanned := [home.id for home in gateway.site.homes if home.left_out]:
        text = f"The plan has no place for {listed(unplanned)}. Ask the network operator to list"
        yield Concern("Left out of plans", f"{text} every household of the config on this gateway.")
    yield from _links(gateway)
    if ailing := [d for d in gateway.devices if is_ailing(gateway, d)]:
        found = "; ".join(f"{device.name}: {device.health}" for device in ailing[:3])
        fix = "Check its power, its network and its keys in the config."
        yield Concern(f"Check {counted(len(ailing), 'device')}", f"{found}. {fix}")
    for text in gateway.site.missing:
        yield Concern("A forecast is missing", text)
    for feed in gateway.site.feeds:
        if feed.warning:
            yield Concern(f"Nothing fresh from {feed.service}", feed.warning)
    for text in gateway.discrepancies:
        yield Concern("The plan differs from the config", f"{text}. Ask the network operator why.")


def is_ailing(gateway: Gateway, device: DeviceSnapshot) -> bool:
    """Panels fall silent each night, which is no fault."""
    silent = device.health in (Health.UNREACHABLE, Health.NO_READING)
    asleep = silent and device.kind is Kind.PV and device.name in gateway.site.dark
    return device.health not in (Health.OK, Health.READ_ONLY) and not asleep


def status(gateway: Gateway, found: Sequence[Concern]) -> Status:
    doing = _doing(gateway)
    if not found:
        return doing
    first = found[0]
    others = dict.fromkeys(each.headline for each in found if each.headline != first.headline)
    also = f" Also, see below: {listed([f'“{text}”' for text in others])}." if others else ""
    return Status(first.tone, first.headline, f"{first.text} {doing.headline}.{also}")


def to_look_into(gateway: Gateway, found: Sequence[Concern]) -> Section | None:
    """All but the concern that the banner has."""
    rows = [Row((each.headline, each.text), each.tone) for each in found[1:]]
    rows += [Row(("Voltage", text), Tone.WARN) for text in gateway.site.warnings]
    if (expires := gateway.certificate_expires) - datetime.now(UTC) < _NEAR_EXPIRY:
        until = words.minute(expires.astimezone(gateway.now.tzinfo))
        text = f"It is valid until {until}, and has not been renewed yet."
        rows.append(Row(("Certificate", text), Tone.WARN))
    rows += [
        Row((device.name, text), Tone.WARN)
        for device in gateway.devices
        if device.health in (Health.OK, Health.READ_ONLY) or is_ailing(gateway, device)
        for text in device.warnings
    ]
    return Section("To look into", tables=(words.short_table("", (), rows),)) if rows else None


def _why_left_out(gateway: Gateway) -> str:
    if reason := gateway.left_out:
        return f"{reason[:600].rstrip('.')}. Mend that, and the next plan takes this home in."
    return (
        "The last plan was made without this gateway, which was offline, too slow or short of a "
        "cloud. The next should take it in. If not, check the links under “What leaves the "
        "house”, and ask the network operator for the reason."
    )


def _links(gateway: Gateway) -> Iterator[Concern]:
    faults = {
        peer: f"{peer.name}: {gateway.why_offline.get(peer) or 'no answer yet'}"
        for peer in gateway.sent_bytes
        if peer not in gateway.online
    }
    fix = "Check this gateway's way to the internet, and then ask the network operator."
    if COORDINATOR in faults:
        text = f"No plan can take this home in ({faults[COORDINATOR]}). {fix}"
        yield Concern("The coordinator is out of reach", text)
    elif faults and gateway.clouds_online < gateway.threshold:
        found = f"A plan takes {gateway.threshold} clouds, so this home is left out"
        yield Concern("Too few clouds", f"{found} ({'; '.join(faults.values())}). {fix}")
    for peer in gateway.clouds:
        if skew := skew_in(gateway.why_offline.get(peer, "")):
            text = f"It is {skew} that of {peer.name}. If the time above is wrong, {_SYNCHRONISE}."
            yield Concern(
                "A cloud refuses the clock", f"{text} If not, tell that cloud's operator."
            )


def _doing(gateway: Gateway) -> Status:
    site = gateway.site
    found = Counter(map(activity, site.homes))
    doing = next((each for each in Activity if found[each]), Activity.ON_ITS_OWN)
    if site.dry_run and (site.following or doing is not Activity.ON_ITS_OWN):
        return Status(Tone.PLAIN, "Dry run", "Devices are read, and nothing is sent to them.")
    tone, headline, detail = _state_of_plan(gateway)
    if doing is Activity.ON_ITS_OWN:
        return Status(tone, headline, f"{detail} {doing.meaning}".strip())
    some = f" at {found[doing]} of {len(site.homes)} homes" if len(found) > 1 else ""
    if doing is Activity.AS_ASKED:
        return Status(tone, f"{doing.label.capitalize()}{some}", doing.meaning)
    if site.following and doing is not Activity.OUTSIDE:
        return Status(tone, f"Following the plan: {doing.label}{some}", f"{detail} {doing.meaning}")
    detail = f"{headline}. {detail}".strip()
    return Status(Tone.WARN, f"{doing.label.capitalize()}{some}", f"{doing.meaning} {detail}")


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
