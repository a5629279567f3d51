"""The coordinator's page. It is made from the status and the plans' summaries, and nothing else."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any

from coordinator.service.measuring import measured_section, overload
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.prose import counted, listed
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import round_axis, thinned, time_axis
from hushgrid_core.web.pages.content import (
    Axis,
    Chart,
    Page,
    Pen,
    Row,
    Section,
    Shape,
    Status,
    Table,
    Tile,
    Tone,
    band,
    limits,
    series,
)

PLANS_SHOWN = words.MOST_ROWS

Json = Mapping[str, Any]

_MOST_NAMES = 40
_RESULTS = {
    "optimal": (Tone.GOOD, "Optimal", "The last plan meets every limit"),
    "limits_unmet": (Tone.BAD, "Limits unmet", "The last plan cannot meet every limit"),
    "not_converged": (Tone.BAD, "Not converged", "The last plan did not converge"),
    "failed": (Tone.BAD, "Failed", "The last plan failed"),
}
_ROLLS = {"offline": "Offline", "not_joined": "Not joined yet", "online": "Online"}
_LEFT_OUT = {
    "absent": "Absent agents",
    "stand_ins": "Counted with a stand-in",
    "estimated": "Counted at the estimate",
    "unwatched": "Limits that nobody checked",
    "no_envelope": "Held to the plan, with no envelope",
    "unconfirmed": "May not have applied it",
    "absent_clouds": "Absent clouds",
    "awaiting_review": "Clouds yet to accept a change",
    "suspects": "Agents that may be faulty",
    "faulty_clouds": "Clouds with wrong shares",
}


def coordinator_page(status: Json, plans: Sequence[Json], zone: tzinfo) -> Page:
    """`plans` are newest first."""
    now = _local(status["time"], zone)
    mode = "every slot" if status["planning"] == "rolling" else "on request"
    committed = next((plan for plan in plans if plan["committed"]), None)
    sections = (
        status["running"] and _running(status["running"]),
        committed and _plan(committed, now, zone),
        committed and measured_section(status.get("measured", ()), zone),
        _fleet(status, zone),
        plans and _history(plans, zone),
    )
    return Page(
        kind="coordinator",
        title=status["feeder"],
        subtitle=f"{words.minute(now)}:{now:%S} ({words.zone(now)}) · plans {mode}",
        status=_status(status, now, zone),
        tiles=tuple(_tiles(status, zone)),
        sections=tuple(section for section in sections if section),
        notice="This page shows what the coordinator knows, which is no household's load, devices "
        "or schedule. It is read-only, and keeps itself up to date.",
    )


def _status(status: Json, now: datetime, zone: tzinfo) -> Status:
    plan, online, needed = status["last_plan"], len(status["clouds"]["online"]), status["threshold"]
    if status["hindrance"]:
        return Status(Tone.BAD, "No plan can be made", status["hindrance"])
    if online < needed:
        detail = f"A plan takes {needed}. The agents keep to their last plan until it runs out."
        return Status(Tone.BAD, f"Too few clouds: {online} online", detail)
    if not plan:
        if status["running"] or status["planning"] == "rolling":
            return Status(Tone.PLAIN, "The first plan is on its way")
        return Status(Tone.PLAIN, "No plan yet", "Ask for one with the command “hushgrid plan”.")
    tone, _, headline = _result(plan)
    if not plan["committed"]:
        why = f"Reason: {plan['reason']}. " if plan["reason"] else ""
        return Status(tone, headline, f"{why}The agents keep to the plan before it.")
    present, end = plan["agents"] - len(plan["absent"]), _horizon(plan, zone).time_of(plan["slots"])
    detail = f"It went to {present:,} of {counted(plan['agents'], 'agent')}."
    if plan["absent"]:
        detail += " It counts on the others' devices to run by themselves."
    detail = " ".join((detail, *_review(plan), *_guesses(plan)))
    if background := plan.get("background"):
        detail += f" It takes the background, of {counted(background, 'home')}, as estimated."
    if end <= now:
        detail += f" It ran out on {words.day(end)} {end:%Y}, so the gateways are without a plan."
    if suspects := plan.get("suspects"):
        agent, reason = next(iter(suspects.items()))
        detail += f" Agent {agent} may be faulty: {reason}."
    if plan.get("false_objective"):
        detail += " A gateway reported an impossible cost, so it was made without the objective."
    if (beyond := overload(status.get("measured", ()))) and tone is not Tone.BAD:
        return Status(Tone.WARN, "The measured flow broke a limit", f"{beyond} {detail}")
    faulty = plan["faulty_clouds"] or suspects or plan.get("false_objective")
    if tone is Tone.GOOD and (
        end <= now or plan["absent"] or faulty or plan.get("awaiting_review")
    ):
        tone = Tone.WARN
    return Status(tone, headline, detail)


def _result(plan: Json) -> tuple[Tone, str, str]:
    """A tone, a word or two, and a headline."""
    if plan.get("old_feeder") and plan["committed"] and plan["status"] != "limits_unmet":
        return Tone.WARN, "On the old feeder", "Plans go on with the old feeder"
    if plan["status"] == "optimal" and any(_guesses(plan)):
        return Tone.WARN, "Optimal on a guess", "The last plan rests on a guess"
    if plan["status"] == "not_converged" and plan["committed"]:
        if any(_guesses(plan)):
            return Tone.WARN, "Safe on a guess", "The last plan rests on a guess"
        return Tone.WARN, "Safe", "The last plan is safe, but not shown to be best"
    return _RESULTS[plan["status"]]


def _review(plan: Json) -> Iterator[str]:
    if plan.get("old_feeder"):
        yield "It follows the feeder as it was before its file changed, so no new limit is held."
    if waiting := plan.get("awaiting_review"):
        yield (
            f"Ask whoever runs {listed(waiting)} to accept the change with the command "
            "“hushgrid review”."
        )


def _guesses(plan: Json) -> Iterator[str]:
    """Why a limit that holds in this plan may not hold on the feeder, and what to do about it."""
    estimated = plan.get("estimated", ())
    if blind := set(plan["stand_ins"]).difference(estimated):
        yield (
            f"It counts {counted(len(blind), 'site')} as 0 kW, or by a profile that misses slots. "
            "Bring each online, or set feeder.unjoined_load for those that have never joined."
        )
    if estimated:
        yield (
            f"It counts {counted(len(estimated), 'site')} at the estimate in feeder.unjoined_load. "
            "That lasts until each has joined a plan."
        )
    if unwatched := plan["unwatched"]:
        yield (
            f"Nobody could check {counted(len(unwatched), 'limit')} with only an absent agent "
            "behind it. Bring that agent online."
        )


def _tiles(status: Json, zone: tzinfo) -> Iterator[Tile]:
    for role in ("agents", "clouds"):
        online, known = len(status[role]["online"]), sum(map(len, status[role].values()))
        tone, detail = Tone.GOOD if 0 < online == known else Tone.WARN, ""
        if role == "clouds":
            detail = f"a plan takes {status['threshold']}"
            tone = Tone.BAD if online < status["threshold"] else tone
        yield Tile(f"{role.capitalize()} online", f"{online:,}", f"of {known:,}", detail, tone)
    if plan := status["last_plan"]:
        ended = _local(plan["ended"], zone)
        detail = f"{words.day(ended)}, {counted(plan['rounds'], 'round')}"
        yield Tile("Last plan", f"{ended:%H:%M}", "", detail, _result(plan)[0])
    if status["next_plan"]:
        due = _local(status["next_plan"], zone)
        yield Tile("Next plan", f"{due:%H:%M}", "", words.day(due))
    expiring = len(status["expiring"])
    tone = Tone.WARN if expiring else Tone.GOOD
    yield Tile("Certificates near expiry", f"{expiring:,}", tone=tone)


def _running(running: Json) -> Section:
    text = f"{running['phase'].capitalize()}: try {running['tries']}, round {running['rounds']:,}."
    if len(residuals := running["residuals"]) < 2:
        return Section("Planning now", text)
    rounds = [index + 1 for index in thinned(len(residuals))]
    line = series("How far plans are from agreeing", Pen.PLAN, (residuals[n - 1] for n in rounds))
    chart = Chart("Progress", "Residual (cost)", round_axis(rounds), (line,), "", Shape.LINES, True)
    return Section("Planning now", text, charts=(chart,))


def _plan(plan: Json, now: datetime, zone: tzinfo) -> Section:
    horizon = _horizon(plan, zone)
    pressed = [
        *_limit_rows(plan["unmet"], horizon, "Fails", Tone.BAD),
        *_limit_rows(plan["binding"], horizon, "Binds", Tone.PLAIN),
    ]
    remarks = [
        Row((label, listed(plan[key], _MOST_NAMES)), Tone.WARN)
        for key, label in _LEFT_OUT.items()
        if plan.get(key)
    ]
    if short := plan["households_short"]:
        what = f"{counted(short, 'site')} cannot meet a wish or a connection limit."
        remarks.append(Row(("Sites that fall short", what), Tone.WARN))
    rest = "The command “hushgrid status --json” lists all."
    tables = (
        words.short_table("Limits that fail or bind", ("Limit", "State", "When"), pressed, rest),
        Table("Left out or short", (), tuple(remarks)),
    )
    which = "limit that was checked" if plan["unwatched"] else "limit"
    return Section(
        "The last committed plan",
        f"{words.span(horizon)}.{'' if pressed else f' No {which} binds or fails.'}",
        charts=(_head_chart(plan, time_axis(horizon, now)),),
        tables=tuple(table for table in tables if table.rows),
    )


def _head_chart(plan: Json, x: Axis) -> Chart:
    """The coordinator never learns an envelope, so this shows the room that they come from."""
    ends = plan.get("head_min_kw", ()), plan.get("head_max_kw", ())
    bounds, given = limits(*ends), plan.get("envelopes")
    note = "This plan gave no envelopes, so each gateway holds its meter to the plan."
    if given:
        note = "This plan gave envelopes, which the coordinator does not learn."
        if bounds:
            note += " They share out the shaded room, as far as other limits and the reserve allow."
    return Chart(
        "Flow at the feeder head",
        "Power into the feeder (kW)",
        x,
        (series("Planned", Pen.PLAN, plan["head_flow_kw"]), *bounds),
        note,
        bands=(band("Room for envelopes", *ends),) if given and bounds else (),
    )


def _limit_rows(entries: Sequence[Json], horizon: Horizon, state: str, tone: Tone) -> list[Row]:
    slots: dict[str, list[int]] = {}
    for entry in entries:
        position = horizon.position_of(datetime.fromisoformat(entry["time"]))
        slots.setdefault(entry["what"], []).append(round(position))
    return [Row((what, state, words.spells(horizon, when)), tone) for what, when in slots.items()]


def _fleet(status: Json, zone: tzinfo) -> Section:
    rolls = tuple(
        Row(
            (f"{role.capitalize()} {label.lower()}", listed(names, _MOST_NAMES)),
            Tone.GOOD if key == "online" else Tone.WARN,
        )
        for role in ("clouds", "agents")
        for key, label in _ROLLS.items()
        if (names := status[role][key])
    )
    due = sorted((_local(c["expires"], zone), c["role"], c["name"]) for c in status["expiring"])
    expiring = [
        Row((f"{role} {name}", f"Expired on {words.minute(end)}"), Tone.BAD)
        if end < datetime.now(UTC)
        else Row((f"{role} {name}", f"Expires on {words.minute(end)}"), Tone.WARN)
        for end, role, name in due
    ]
    tables = (
        Table("", (), rolls),
        words.short_table("Versions online", (), list(_versions(status.get("versions", {})))),
        words.short_table("Certificates near expiry", (), expiring),
    )
    text = "" if rolls else "Nobody has been invited yet."
    return Section("The fleet", text, tables=tuple(table for table in tables if table.rows))


def _versions(versions: Json) -> Iterator[Row]:
    if versions:
        yield Row(("Coordinator", versions["coordinator"]))
    for role in ("clouds", "agents"):
        online = versions.get(role, {})
        for version in sorted(set(online.values())):
            names = [name for name in online if online[name] == version]
            yield Row((role.capitalize(), f"{version}: {listed(names, _MOST_NAMES)}"))


def _history(plans: Sequence[Json], zone: tzinfo) -> Section:
    def row(plan: Json) -> Row:
        tone, result, _ = _result(plan)
        ended, start = (words.minute(_local(plan[key], zone)) for key in ("ended", "start"))
        effort = f"{plan['rounds']:,}", f"{plan['seconds']:.1f} s"
        return Row((result, ended, start, *effort, f"{len(plan['absent']):,}"), tone)

    columns = ("Result", "Made", "First slot", "Rounds", "Took", "Absent")
    return Section("Recent plans", tables=(Table("", columns, tuple(map(row, plans))),))


def _horizon(plan: Json, zone: tzinfo) -> Horizon:
    return Horizon(_local(plan["start"], zone), plan["step_minutes"], plan["slots"])


def _local(moment: str, zone: tzinfo) -> datetime:
    return datetime.fromisoformat(moment).astimezone(zone)
