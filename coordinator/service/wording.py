"""A plan's summary and the fleet's status, as lines for a person to read."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from hushgrid_core.prose import counted, listed

_MOST_NAMES = 12
_MOST_LIMITS = 5


def describe_plan(plan: Mapping[str, Any]) -> Iterator[str]:
    """The status leads."""
    span = f"{counted(plan['slots'], 'slot')} of {plan['step_minutes']} min from {plan['start']}"
    caveats = list(_caveats(plan)) if plan["committed"] else []
    caveat = f", but {listed(caveats)}" if caveats else ""
    yield f"{plan['status']}: {plan['reason'] or span}{caveat}"
    if plan["committed"]:
        present = plan["agents"] - len(plan["absent"])
        effort = f"{counted(plan['rounds'], 'round')} and {plan['seconds']:.1f} s"
        yield f"committed to {present} of {counted(plan['agents'], 'agent')}, after {effort}"
        low_kw, high_kw = min(plan["head_flow_kw"]), max(plan["head_flow_kw"])
        yield f"flow at the feeder head from {low_kw:z.1f} to {high_kw:z.1f} kW"
        if plan.get("envelopes") is False:
            yield "no envelopes, so gateways hold their meters to the plan; upgrade every cloud"
    else:
        yield "not committed, so the agents keep to their last plan"
        yield "when that ends, each holds its fallback envelope if those are on, or runs by itself"
    for key, meaning in (
        (
            "awaiting_review",
            "clouds whose operators have yet to accept a change with `hushgrid review`",
        ),
        ("absent", "absent agents"),
        ("stand_ins", "counted with a stand-in, for want of a failsafe profile"),
        ("estimated", "of those, counted at `feeder.unjoined_load`"),
        ("no_envelope", "agents held to their plan, with no envelope"),
        ("outdated", "to upgrade, as they give no reactive power and no AC currents"),
        ("unconfirmed", "agents that may not have applied it"),
        ("unwatched", "limits on absent agents alone, which nobody could check"),
        ("absent_clouds", "absent clouds"),
        ("faulty_clouds", "clouds that returned wrong shares"),
    ):
        if plan.get(key):
            yield f"{meaning}: {_names(plan[key])}"
    for peer, reason in list(plan["complaints"].items())[:_MOST_NAMES]:
        if reason not in plan["reason"]:
            yield f"{peer} dropped out: {reason}"
    for agent, reason in list(plan.get("suspects", {}).items())[:_MOST_NAMES]:
        if agent not in plan["absent"]:
            yield f"agent {agent} may be faulty: {reason}"
    if plan.get("false_objective"):
        yield "a gateway reported an impossible cost, so the plan was made without the objective"
    yield from _limits(plan["unmet"], "is not met")
    yield from _limits(plan["binding"], "binds")
    if short := plan["households_short"]:
        yield f"{short} of the sites cannot meet a wish or a connection limit of their own"


def describe_status(status: Mapping[str, Any]) -> Iterator[str]:
    def local(moment: str) -> str:
        """With the feeder's offset, as a plan's own times are."""
        zone = datetime.fromisoformat(status["time"]).tzinfo
        return datetime.fromisoformat(moment).astimezone(zone).isoformat()

    mode = "every slot" if status["planning"] == "rolling" else "on request"
    yield f"{status['feeder']}: plans {mode}, with any {status['threshold']} clouds"
    versions = status.get("versions", {})  # a coordinator of 0.1.0 gives none
    if versions:
        yield f"coordinator: version {versions['coordinator']}"
    for role in ("clouds", "agents"):
        roll = status[role]
        yield f"{role}: {len(roll['online'])} of {sum(map(len, roll.values()))} online"
        for key in ("offline", "not_joined"):
            if roll[key]:
                yield f"  {key.replace('_', ' ')}: {_names(roll[key])}"
        for version in sorted(set(versions.get(role, {}).values())):
            names = [name for name, own in versions[role].items() if own == version]
            yield f"  version {version}: {_names(names)}"
    if (authority := status.get("authority")) and authority["next_key"]:
        yield from _overlap(authority)
    if status["hindrance"]:
        yield f"cannot plan: {status['hindrance']}"
    if running := status["running"]:
        yield f"now {running['phase']}: try {running['tries']}, round {running['rounds']}"
    if status["next_plan"]:
        yield f"next plan: {local(status['next_plan'])}"
    plan = status["last_plan"]
    yield f"last plan: {local(plan['ended']) if plan else 'none yet'}"
    yield from (f"  {line}" for line in (describe_plan(plan) if plan else ()))
    yield "certificates overdue for renewal:" + ("" if status["expiring"] else " none")
    for held in status["expiring"]:
        expires = datetime.fromisoformat(held["expires"])
        tense = "expired" if expires < datetime.now(expires.tzinfo) else "expires"
        yield f"  {held['role']} {held['name']}: {tense} {local(held['expires'])}"


def _caveats(plan: Mapping[str, Any]) -> Iterator[str]:
    if plan["status"] == "not_converged":
        yield "it is applied, as it is safe though not shown to be best"
    if plan.get("old_feeder"):
        yield "it is made with the old feeder, as the change to its file awaits review"
    if plan["stand_ins"]:
        yield f"it rests on a guess for {counted(len(plan['stand_ins']), 'agent')}"
    if background := plan.get("background"):
        yield f"it takes the load of {counted(background, 'other home')} as estimated"
    if plan["unwatched"]:
        yield f"it leaves {counted(len(plan['unwatched']), 'limit')} unwatched"


def _overlap(authority: Mapping[str, Any]) -> Iterator[str]:
    outdated, unconfirmed = authority["outdated"], authority["unconfirmed"]
    state = "is kept in use by" if outdated or unconfirmed else "can be retired"
    yield f"the authority's old key {state}"
    if outdated:
        yield f"  those that need an upgrade to take another: {_names(outdated)}"
    if unconfirmed:
        yield f"  those that have not confirmed the next: {_names(unconfirmed)}"


def _names(names: Sequence[str]) -> str:
    return listed(names, _MOST_NAMES)


def _limits(entries: Sequence[Mapping[str, str]], verb: str) -> Iterator[str]:
    times: dict[str, list[str]] = {}
    for entry in entries:
        times.setdefault(entry["what"], []).append(entry["time"])
    for what, (first, *rest) in list(times.items())[:_MOST_LIMITS]:
        more = f" and in {counted(len(rest), 'more slot')}" if rest else ""
        yield f"{what} {verb} at {first}{more}"
    if len(times) > _MOST_LIMITS:
        yield f"and so for {counted(len(times) - _MOST_LIMITS, 'more limit')}, which --json lists"
