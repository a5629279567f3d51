"""Finds the agents whose rows mix too few unknown reports to keep the low bits safe."""

from collections.abc import Iterator
from typing import NamedTuple

from hushgrid_core.privacy.audit.party_views import PartyViews
from hushgrid_core.privacy.keepers.low_bits import Bits
from hushgrid_core.privacy.keepers.view import View


class Shortfall(NamedTuple):
    agent: str
    unknowns: int
    needed: int


class Districts:
    """Counts within each *district*: buses that a price or a limit ties to one another.

    The rounds mix all reports of a district and no others, so two branches that meet only at the
    root do not hide each other.
    """

    def __init__(self, views: PartyViews) -> None:
        self._views = views
        sums = views.sums
        rows = [row for agent in views.agents for row in views.rows(agent)]
        spans = sorted(dict.fromkeys(map(sums.support, rows)), key=len, reverse=True)
        self._district: dict[int, range] = {}
        for span in spans:  # any two are nested or apart
            if span and span.start not in self._district:
                self._district.update(dict.fromkeys(span, span))

        self._present_owners = {sums.owner_of[agent] for agent in views.agents}
        self._present = {
            district: sum(
                part.owner in self._present_owners
                for column in district
                for part in sums.parts_at[column]
            )
            for district in dict.fromkeys(self._district.values())
        }

    def shortfalls(self, agent: str, view: View, bits: Bits) -> Iterator[Shortfall]:
        """`view` is the agent's own."""
        sums = self._views.sums
        owner = sums.owner_of[agent]
        rows = self._views.rows(agent)
        rows = rows if bits.repeats else list(dict.fromkeys(rows))
        own = [self._district.get(sums.column_of(part)) for part in sums.parts_of[owner]]
        spans = [sums.support(row) for row in rows]
        districts = [self._district[span.start] if span else None for span in spans]
        # Without a loss price an agent is still sent a row for each report, for the multipliers.
        received = districts if sums.priced else districts + own
        for district in dict.fromkeys(received):
            if district is None:
                continue
            unknowns = int(view.unknown_parts[district.start : district.stop].sum())
            inside = [row for row, d in zip(rows, districts, strict=True) if d == district]
            rank = view.rank if inside == rows else View.of(sums, [owner], inside).rank
            rank += not sums.priced and district in own
            needed = bits.unknowns_needed(received.count(district), max(rank, 1))
            # Stored shares cancel between two plans, so those present must fill one sum alone.
            present = self._present[district] - own.count(district)
            if 0 < unknowns < needed:
                yield Shortfall(agent, unknowns, needed)
            elif unknowns and present < (fewest := bits.unknowns_needed(1, 1)):
                yield Shortfall(agent, present, fewest)
