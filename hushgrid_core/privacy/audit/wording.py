"""An audit in plain words, and as data for JSON."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict

from hushgrid_core.model.balanced import LEAST_POWER_FACTOR
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import Aggregation, Method
from hushgrid_core.privacy.audit.findings import Audit, Group
from hushgrid_core.privacy.audit.readings import Reading
from hushgrid_core.privacy.envelopes import LEAST_FOR_A_LADDER, is_split_publicly
from hushgrid_core.privacy.keepers.sums import sums_of
from hushgrid_core.privacy.tally import LEAST_FOR_A_TALLY
from hushgrid_core.prose import listed

FORMAT = 1
_WIDTH = 100
_MOST_LINES = 30  # of one section; the JSON has them all

_BY_DESIGN = {
    Aggregation.BUS: "A bus's agent sees every household on its bus.",
    Aggregation.CLUSTER: "A cluster's agent sees every household in its cluster.",
    Aggregation.DER: "The agents of one household's meter and devices may see one another.",
}
_CONGESTED = "which show in which slots some limit on several agents binds"
_AGAINST_COALITIONS = (
    "Neighbours who pool their prices and flows can solve for the bus between or beyond them. "
    "Give such agents to different operators. Without a loss price (`objective.loss: 0`), or with "
    "a `connection_kw` that makes a limit unreachable, there are fewer sums to pool."
)


def as_data(audit: Audit) -> dict[str, object]:
    exact = [reading for reading in audit.readings if reading.exact]
    sharing = audit.case.sharing
    return {
        "format": FORMAT,
        "verdict": audit.verdict,
        "aggregation": audit.case.aggregation.value,
        "agents": len(audit.case.agents),
        "coalition": audit.coalition,
        "exposed": [_who(reading) for reading in exact if not reading.coordinator],
        "exposed_with_coordinator": [_who(reading) for reading in exact if reading.coordinator],
        "nearly_exposed": [
            _who(reading) | {"coordinator": reading.coordinator}
            for reading in audit.readings
            if not reading.exact
        ],
        "exposures": [asdict(exposure) for exposure in audit.exposures],
        "precautions": [name for name, taken in asdict(audit.case.precautions).items() if taken],
        "by_phase": audit.case.by_phase,
        "remarks": list(_remarks(audit)),
        "envelopes": [
            _what(limit) | {"public_split": public}
            for limit, public in _splits(audit.case, audit.limits).items()
        ],
        "learns": _learns(audit),
        "by_design": _households_of(audit.case),
        "groups": [asdict(group) for group in audit.groups],
        "clouds": {
            "count": sharing.clouds,
            "must_collude": sharing.threshold,
            "spare_shares": audit.spare_shares,
        },
        "keepers": [_what(limit) | {"keeper": limit.keeper} for limit in audit.limits],
    }


def as_text(audit: Audit) -> str:
    """The verdict comes first."""
    who = "One agent" if audit.coalition == 1 else f"Up to {audit.coalition} agents together"
    alone = [reading for reading in audit.readings if not reading.coordinator]
    helped = [reading for reading in audit.readings if reading.coordinator]
    sections = {
        "To fix, or to accept by name under accept_exposures": _capped(
            [str(exposure) for exposure in audit.exposures if exposure.refused]
        ),
        "To know of; plans go on all the same": _capped(
            [str(exposure) for exposure in audit.exposures if not exposure.refused]
        ),
        who: _capped([_sentence(reading) for reading in alone]) or ["Can compute no other report."],
        f"{who}, with the coordinator": _capped([_sentence(reading) for reading in helped])
        or ["Can compute nothing more."],
        "The smallest group that each household is seen in": list(_group_lines(audit.groups)),
        "What each party learns": [
            f"{party.capitalize()}: {learns}" for party, learns in _learns(audit).items()
        ],
        "Remarks": list(_remarks(audit)),
    }
    blocks = [_section(title, lines) for title, lines in sections.items() if lines]
    return "\n\n".join([textwrap.fill(audit.verdict, _WIDTH), *blocks])


def _what(limit: Limit) -> dict[str, object]:
    phase = {"phase": limit.phase.value} if limit.phase else {}
    return {"kind": limit.kind.value, "places": list(limit.places), **phase}


def _who(reading: Reading) -> dict[str, object]:
    return {"observers": list(reading.observers), "households": list(reading.households)}


def _households_of(case: PublicCase) -> dict[str, list[str]]:
    households: dict[str, list[str]] = {}
    for report in case.reports:
        households.setdefault(report.agent, []).extend(report.households)
    return households


def _splits(case: PublicCase, limits: Iterable[Limit]) -> dict[Limit, bool]:
    sums, kept = sums_of(case), (limit for limit in limits if limit.kind is not LimitKind.METER)
    return {limit: is_split_publicly(sums, limit) for limit in kept}


def _learns(audit: Audit) -> dict[str, str]:
    case = audit.case
    kept = Counter(limit.keeper for limit in audit.limits if limit.kind is not LimitKind.METER)
    price = (
        "the loss price at its own buses, a weighted sum of the others' reports"
        if case.weights.loss
        else "no loss price, only the multipliers of limits that bind"
    )
    if case.by_phase:
        price += (
            "; from each sweep of the AC power flow, the complex voltage of its own phases; with a "
            "device that has `kva`, the loss price of reactive power too"
        )
    by_phase = (
        " By phase, that is a complex voltage, or a current's kW and kvar, or a line's three "
        "currents with the voltages at its near end."
    ) * case.by_phase
    threshold = case.sharing.threshold
    splits = _splits(case, audit.limits)
    metered = any(limit.kind is LimitKind.METER for limit in audit.limits)
    return {
        "agent": f"{price}; and the step sizes, {_CONGESTED}. {_BY_DESIGN[case.aggregation]}",
        "home with devices": (
            "also, from its envelope, the slack of the tightest limit over it in each slot, within "
            "a factor of 1.4 and without its name. Of a limit on fewer than "
            f"{LEAST_FOR_A_LADDER} agents, only whether a fixed public split of it fits. "
            f"Limits split so: {sum(splits.values())} of {len(splits)}."
        ),
        "keeper": (
            f"also the flow or voltage of each limit that it keeps. Limits kept: {kept.total()}, "
            f"by {len(kept)} of the {len(case.agents)} agents, at most {max(kept.values())} each."
            + by_phase
            if kept
            else "nothing, since no line or voltage limit needs one."
        ),
        "coordinator": "who is online, the final flow at the feeder head, feeder-wide progress "
        "figures with the gap to the optimum, and which limits bind or fail and when. Of a limit "
        "on one agent, when it fails and only whether it binds. After each slot, who read a meter, "
        f"and how far those were from the plan in sum, if they are {LEAST_FOR_A_TALLY} or more."
        + (" Of a household's connection limit, only whether it does either." if metered else ""),
        "cloud": f"which limits are active; and the step sizes, {_CONGESTED}. To read a report, "
        f"{threshold} of the {case.sharing.clouds} clouds must collude; they then read every one.",
    }


def _remarks(audit: Audit) -> Iterator[str]:
    if audit.case.solver.method is Method.PGM:
        yield (
            "The rounds of `pgm` can let one agent compute a neighbour's report, whatever the "
            "converged values show. Use `solver.method: admm` for real households."
        )
    if audit.case.precautions.no_kvar:
        yield (
            "The loads' reactive power would let a keeper of a voltage tell a home's devices from "
            "its load. So plans leave it out, and raise the foot of the band to allow for a power "
            f"factor of {LEAST_POWER_FACTOR}. That takes a coordinator and clouds of this release."
        )
    if audit.spare_shares == 0:
        yield (
            "No share is spare: a cloud that returns wrong shares goes undetected, and one that is "
            "down stops the plan. One cloud more than the threshold detects it; two name it."
        )
    elif audit.spare_shares == 1:
        yield (
            "One share is spare: a cloud that returns wrong shares is detected but not named, and "
            "the plan stops. One more cloud would let it finish."
        )
    alone = (r for r in audit.readings if len(r.observers) + r.coordinator == 1)
    read = {household for reading in alone for household in reading.households}
    if scant := [g.household for g in audit.groups if g.size < 2 and g.household not in read]:
        yield (
            f"One neighbour sees a sum that is mostly the power of {listed(scant)}. A cluster with "
            "that neighbour would help, or `objective.loss: 0` if the sum is its loss price."
        )
    if any(len(reading.observers) + reading.coordinator > 1 for reading in audit.readings):
        yield _AGAINST_COALITIONS
    yield (
        "A limit that binds shows that its flow sits at the limit. This audit covers converged "
        "values in slots where none does."
    )


def _sentence(reading: Reading) -> str:
    parties = [*reading.observers, *(["the coordinator"] if reading.coordinator else [])]
    verb = "compute" if reading.exact else "closely estimate"
    return (
        f"{listed(parties, most=len(parties))} can {verb} what {reading.owner} reports for bus "
        f"{reading.bus}: {listed(reading.households)}."
    )


def _group_lines(groups: Iterable[Group]) -> Iterator[str]:
    bands: dict[str, list[str]] = {}
    for group in sorted(groups, key=lambda group: group.size):
        if group.size < 2:
            seen_by = group.observer or "the coordinator"
            bands.setdefault(f"{group.size:g}, by {seen_by}", []).append(group.household)
        else:
            label = "10 or more" if group.size >= 10 else str(int(group.size))
            bands.setdefault(label, []).append(group.household)
    yield from _capped([f"{size}: {listed(names, most=12)}" for size, names in bands.items()])
    if bands:
        yield "A weighted sum counts as the plain sum that would hide the household as well."


def _capped(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"... and {len(lines) - _MOST_LINES} more; --json lists all."]


def _section(title: str, lines: Sequence[str]) -> str:
    # Names stay whole, so that they can be copied into a config.
    wrapper = textwrap.TextWrapper(
        _WIDTH, "  ", "    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join([title, *map(wrapper.fill, lines)])
