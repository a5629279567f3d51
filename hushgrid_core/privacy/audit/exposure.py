"""What one party alone could learn and should not."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from hushgrid_core.model.limits import Limit
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import Points
from hushgrid_core.mpc.fixed_point import largest_value
from hushgrid_core.privacy.audit.districts import Districts, Shortfall
from hushgrid_core.privacy.audit.party_views import PartyViews
from hushgrid_core.privacy.audit.readings import read_parts
from hushgrid_core.privacy.keepers import place_keepers
from hushgrid_core.privacy.keepers.low_bits import Bits
from hushgrid_core.privacy.keepers.sums import Part, PhaseSums, Sums, sums_of
from hushgrid_core.privacy.keepers.view import View
from hushgrid_core.prose import listed

SMALL_ROSTER = "small roster"
_FEWEST_OWNERS = 3  # of devices; a sum of two squared powers of 2 shows both
_HOUSEHOLD_KW = 30  # more than a home draws or feeds in


@dataclass(frozen=True)
class Exposure:
    """`name` is what a config lists under `accept_exposures`, without which a plan is `refused`."""

    name: str
    sentence: str
    remedy: str
    refused: bool = True

    def __str__(self) -> str:
        return f"{self.name}: {self.sentence} {self.remedy}"


def exposures(
    case: PublicCase,
    absent: frozenset[str] = frozenset(),
    stand_ins: frozenset[str] = frozenset(),
    spared: frozenset[str] = frozenset(),
) -> tuple[Exposure, ...]:
    """Those that are refused, with keepers as `place_keepers` has them. No two share a name."""
    limits = place_keepers(case, absent, stand_ins, spared)
    found = _of_results(sums_of(case, stand_ins), limits, absent | stand_ins, Bits.admitting(case))
    return (*found, *_of_sharing(case))


def exposures_under(case: PublicCase, limits: tuple[Limit, ...]) -> tuple[Exposure, ...]:
    """With every agent present, and these keepers."""
    sums = sums_of(case)
    found = _of_results(sums, limits, frozenset(), Bits.admitting(case))
    if Bits.of(case) != Bits.admitting(case) and all(each.name != SMALL_ROSTER for each in found):
        found += tuple(
            Exposure("coarse resolution", each.sentence, "Raise `sharing.resolution`.", False)
            for each in _of_results(sums, limits, frozenset(), Bits.of(case))
            if each.name == SMALL_ROSTER
        )
    return (*found, *_of_sharing(case), *_of_figures(case))


@lru_cache(maxsize=8)
def _of_results(
    sums: Sums, limits: tuple[Limit, ...], absent: frozenset[str], bits: Bits
) -> tuple[Exposure, ...]:
    views = PartyViews(sums, limits, absent)
    roster = Districts(views)
    named: dict[str, Exposure] = {}
    shortfalls: list[Shortfall] = []
    for agent in views.agents:
        owner, view = sums.owner_of[agent], views.view([agent])
        for part, exact in read_parts(view, [owner]).items():
            # Named by owner: which of a household's agents keeps a limit is a matter of chance.
            name = f"{owner} reads {part.owner}"
            sentence = f"Agent {agent} can {_verb(exact)} {_power_of(part)}."
            named.setdefault(name, Exposure(name, sentence, _remedy(sums, owner, part)))
        shortfalls += roster.shortfalls(agent, view, bits)
    found = list(named.values())
    for part, exact in read_parts(View.of(sums, (), [views.head]), ()).items():
        found.append(
            Exposure(
                f"the coordinator reads {part.owner}",
                f"From the flow at the feeder head, the coordinator can {_verb(exact)} "
                f"{_power_of(part)}.",
                "Only more agents on the feeder would help; a meter at the head shows the same.",
            )
        )
    if shortfalls:
        found.append(_small_roster(shortfalls))
    return tuple(found)


def _verb(exact: bool) -> str:
    return "compute" if exact else "closely estimate"


def _power_of(part: Part) -> str:
    return f"the net power of {listed(part.households)} at bus {part.bus}"


def _remedy(sums: Sums, owner: str, part: Part) -> str:
    merge = f"put {owner} and {part.owner} in one cluster, if one gateway may see both"
    prices = sums.prices(owner)
    if part not in read_parts(View.of(sums, [owner], prices), [owner]):
        return (
            "A limit that it keeps shows this, and no better keeper was found. Give the households "
            f"a `connection_kw` that cannot reach the limit, drop the limit, or {merge}."
        )
    if isinstance(sums, PhaseSums):
        return (
            "Its own loss prices and complex voltages can show this, whoever keeps the limits: at "
            "least while the others' reactive power is nil or known. Bring more households of that "
            f"branch into the plan, or {merge}."
        )
    if all(part not in read_parts(View.of(sums, [owner], [row]), [owner]) for row in prices):
        return (
            "Its loss prices at several buses show this, whoever keeps the limits. Split cluster "
            f"{owner} by bus, or {merge}."
        )
    return (
        "Its loss price shows this, whoever keeps the limits. Bring more households of that "
        f"branch into the plan, set `objective.loss` to 0, or {merge}."
    )


def _small_roster(shortfalls: list[Shortfall]) -> Exposure:
    worst = max(shortfalls, key=lambda shortfall: shortfall.needed - shortfall.unknowns)
    others = len({shortfall.agent for shortfall in shortfalls}) - 1
    return Exposure(
        SMALL_ROSTER,
        f"The sums that agent {worst.agent} receives mix {worst.unknowns} of the others' reports, "
        f"and with fewer than {worst.needed} the low bits can give each one away."
        + (f" The same goes for {others} more of the agents." if others else ""),
        "Plan with more agents online on that branch, or with clusters that span fewer buses.",
    )


def _of_figures(case: PublicCase) -> Iterator[Exposure]:
    owners = [home.household for home in case.connections if home.controllable]
    if 0 < len(owners) < _FEWEST_OWNERS:
        yield Exposure(
            "few owners of devices",
            f"With devices at {listed(owners)} alone, the feeder-wide figures show the coordinator "
            "their rating and highest price to the nearest power of 2, and how far they move.",
            f"It ends once {_FEWEST_OWNERS} households have devices.",
            refused=False,
        )


def _of_sharing(case: PublicCase) -> Iterator[Exposure]:
    sharing = case.sharing
    majority = sharing.clouds // 2 + 1
    if sharing.threshold == 1:
        yield Exposure(
            "threshold of one",
            "With a threshold of 1 a share is the value itself, so every cloud reads every report.",
            "Use at least 2 clouds and a `sharing.threshold` of at least 2.",
        )
    if sharing.threshold < majority:
        yield Exposure(
            "low threshold",
            f"With a threshold of {sharing.threshold} among {sharing.clouds} clouds, two sets of "
            "clouds could answer one round for two rosters, and the answers would differ by one "
            "agent's report.",
            f"Raise `sharing.threshold` to {majority} or more.",
        )
    if sharing.points is Points.RANDOM:
        yield Exposure(
            "random points",
            "With random points the clouds cannot keep an absent agent's shares in the sums, so "
            "plans with and without an agent differ by its report.",
            "Set `sharing.points` to `fixed`.",
        )
    needed_kw = _HOUSEHOLD_KW * max(len(report.households) for report in case.reports)
    if largest_value(sharing) < needed_kw:
        yield Exposure(
            "narrow range",
            f"An agent whose power passes {largest_value(sharing):g} kW must drop out, which tells "
            "the coordinator so.",
            f"Raise `sharing.magnitude` until {needed_kw} kW fit.",
        )
