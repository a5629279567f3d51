"""Finds the smallest sets of parties that can compute someone else's report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, combinations

import numpy as np

from hushgrid_core.privacy.audit.party_views import PartyViews
from hushgrid_core.privacy.keepers.sums import Part
from hushgrid_core.privacy.keepers.view import View

MAX_COALITIONS = 50_000


@dataclass(frozen=True)
class Reading:
    """`observers`, with the coordinator if so marked, can compute what `owner` reports for `bus`.

    In `der` mode the owner is a household, and what is read is the total of its reports. A reading
    that is not `exact` is an estimate within about 1 % of the report's spread.
    """

    observers: tuple[str, ...]
    coordinator: bool
    owner: str
    bus: str
    households: tuple[str, ...]
    exact: bool


def largest_coalition(agents: int) -> int:
    """The largest size up to which every coalition of so many agents may be tried."""
    counts = accumulate(math.comb(agents, size) for size in range(2, agents + 1))
    too_many = (size for size, count in enumerate(counts, 2) if count > MAX_COALITIONS)
    return next(too_many, agents + 1) - 1


def find_readings(views: PartyViews, coalition: int) -> Iterator[Reading]:
    """By the number of agents. No reading is listed that fewer of the same parties could make."""
    # Whatever a set reads, a larger one reads too, so sets with one party fewer settle the matter.
    smaller: dict[tuple[tuple[str, ...], bool], dict[Part, bool]] = {}
    for size in range(min(coalition, len(views.agents)) + 1):
        found: dict[tuple[tuple[str, ...], bool], dict[Part, bool]] = {}
        for agents in combinations(views.agents, size):
            view = views.view(agents)
            owners = [views.sums.owner_of[agent] for agent in agents]
            alone = read_parts(view, owners)
            helped = read_parts(view.seeing(views.head), owners)
            for coordinator, parts in ((False, alone), (True, helped)):
                if not parts:
                    continue
                found[agents, coordinator] = parts
                fewer = combinations(agents, size - 1) if size else ()
                known = [smaller.get((subset, coordinator), {}) for subset in fewer]
                known += [alone] if coordinator else []
                for part, exact in parts.items():
                    if not any(part in other and other[part] >= exact for other in known):
                        yield Reading(
                            agents, coordinator, part.owner, part.bus, part.households, exact
                        )
        smaller = found


def read_parts(view: View, owners: Sequence[str]) -> dict[Part, bool]:
    """The parts that the view of these owners gives away, and whether it does so exactly."""
    exposed = view.exposed()
    return {
        part: bool(exposed[column])
        for column in np.flatnonzero(exposed | view.estimated())
        for part in view.sums.parts_at[column]
        if part.owner not in owners
    }
