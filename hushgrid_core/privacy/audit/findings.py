"""The whole audit of one case, as a value that the command and the report both show."""

import math
from dataclasses import dataclass

import numpy as np

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.model.limits import Limit
from hushgrid_core.model.public import PublicCase
from hushgrid_core.privacy.audit.apart import read_apart
from hushgrid_core.privacy.audit.exposure import Exposure, exposures_under
from hushgrid_core.privacy.audit.party_views import PartyViews
from hushgrid_core.privacy.audit.precautions import with_precautions
from hushgrid_core.privacy.audit.readings import (
    MAX_COALITIONS,
    Reading,
    find_readings,
    largest_coalition,
)
from hushgrid_core.privacy.keepers import place_keepers
from hushgrid_core.privacy.keepers.sums import Part, sums_of


@dataclass(frozen=True)
class Group:
    """The one party that sees most of a household sees it as if in a plain sum of `size`.

    An `observer` of None is the coordinator. A weighted sum makes for a size that is not whole.
    """

    household: str
    size: float
    observer: str | None


@dataclass(frozen=True)
class Audit:
    """`exposures` concern single parties; `readings` also cover coalitions up to `coalition`.

    `case` has the precautions that a plan with every agent present takes.
    """

    case: PublicCase
    coalition: int
    limits: tuple[Limit, ...]
    exposures: tuple[Exposure, ...]
    readings: tuple[Reading, ...]
    groups: tuple[Group, ...]

    @property
    def smallest_group(self) -> Group | None:
        return min(self.groups, key=lambda group: group.size, default=None)

    @property
    def spare_shares(self) -> int:
        """One detects a cloud that returns wrong shares; two name it."""
        return self.case.sharing.clouds - self.case.sharing.threshold

    @property
    def verdict(self) -> str:
        """One sentence."""
        if not self.exposures:
            return "No single agent, cloud or coordinator can compute another's report."
        names = ", ".join(exposure.name for exposure in self.exposures[:5])
        more = f" and {len(self.exposures) - 5} more" if len(self.exposures) > 5 else ""
        return f"Exposed: {names}{more}."


def audit(case: PublicCase, coalition: int = 1, limits: tuple[Limit, ...] | None = None) -> Audit:
    """`limits` are keepers to judge in place of those that `place_keepers` would choose."""
    agents = len(case.agents)
    if coalition < 1:
        raise InputError(Problem("", "coalition", f"must be 1 or more, not {coalition}"))
    if min(coalition, agents) > (largest := largest_coalition(agents)):
        message = (
            f"{agents:,} agents form more than {MAX_COALITIONS:,} coalitions of up to "
            f"{coalition}, too many to try; ask for {largest}, or audit a part of the feeder"
        )
        raise InputError(Problem("", "coalition", message))
    if limits is None:
        case, limits = with_precautions(case), place_keepers(case)
    views = PartyViews(sums_of(case), limits, absent=frozenset())
    groups = _groups(views)
    return Audit(
        case=case,
        coalition=coalition,
        limits=limits,
        exposures=(*exposures_under(case, limits), *read_apart(case, limits)),
        readings=tuple(find_readings(views, coalition)),
        groups=tuple(groups[home.household] for home in case.connections),
    )


def _groups(views: PartyViews) -> dict[str, Group]:
    sums = views.sums
    parts: list[Part] = [part for parts in sums.parts_at for part in parts]
    columns = np.array([sums.column_of(part) for part in parts], dtype=np.int64)
    places: dict[str, list[int]] = {}
    for place, part in enumerate(parts):
        places.setdefault(part.owner, []).append(place)

    observers: list[str | None] = [None, *views.agents]
    most = views.view([]).seeing(views.head).leverage[columns]
    seen_by = np.zeros(len(parts), dtype=np.int64)
    for number, agent in enumerate(views.agents, 1):
        leverage = views.view([agent]).leverage[columns]
        leverage[places[sums.owner_of[agent]]] = 0
        seen_by[leverage > most] = number
        most = np.maximum(most, leverage)
    return {
        household: Group(household, _size(float(leverage)), observers[number])
        for part, leverage, number in zip(parts, most, seen_by, strict=True)
        for household in part.households
    }


def _size(leverage: float) -> float:
    """Rounded down to a tenth, which is the cautious side."""
    return math.floor(10 / leverage + 1e-6) / 10
