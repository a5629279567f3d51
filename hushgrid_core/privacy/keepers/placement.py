"""Gives each limit to the agent that learns least from it.

A limit that tells its nearest agent nothing new stays there. The others are handed out from the
smallest sum to the largest, and then moved or swapped while that helps whoever sees most. Effort
is counted in steps and never in seconds, so every machine comes to the same answer.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from hushgrid_core.model.feeder import Phase
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.phases import Point
from hushgrid_core.model.public import PublicCase
from hushgrid_core.privacy.keepers.low_bits import Bits
from hushgrid_core.privacy.keepers.needed import needed_limits
from hushgrid_core.privacy.keepers.sums import Sums, sums_of
from hushgrid_core.privacy.keepers.view import View

_AMPLE_GROUP = 10.0  # while handing out, any group this large is as good as a larger one
_ALIKE = 0.95  # groups within this ratio count as equal
_DOMINANT = 0.9  # a report with this share of its variance explained is all but exposed
_TRIES = 4000  # keepers tried for all limits together, and as many trades after that
_FEWEST_TRIES = 8  # for each limit, however many there are


def place_keepers(
    case: PublicCase,
    absent: frozenset[str] = frozenset(),
    stand_ins: frozenset[str] = frozenset(),
    spared: frozenset[str] = frozenset(),
) -> tuple[Limit, ...]:
    """The limits worth keeping, each with a keeper that is present: lines, voltages, meters.

    `stand_ins` are the absent agents for which a public profile takes the place of stored shares.
    `spared` agents are present, and keep only the limits on themselves alone.
    Left out is a limit on one absent agent alone, which any other keeper would read.
    """
    sums = sums_of(case)
    needed = needed_limits(case, sums)
    usual = _place(sums, needed, frozenset(), frozenset(), (), Bits())
    if not absent and not stand_ins and not spared:
        return usual
    bits = Bits.admitting(case)
    return _place(sums_of(case, stand_ins), needed, absent | stand_ins, spared, usual, bits)


@lru_cache(maxsize=8)
def _place(
    sums: Sums,
    needed: tuple[Limit, ...],
    absent: frozenset[str],
    spared: frozenset[str],
    usual: tuple[Limit, ...],
    bits: Bits,
) -> tuple[Limit, ...]:
    """A limit leaves its `usual` keeper only if it must, since what keepers have seen adds up."""
    agents_of: dict[str, list[str]] = {}
    for agent, owner in sums.owner_of.items():
        if agent not in absent:
            agents_of.setdefault(owner, []).append(agent)
    if not agents_of:
        return ()

    before = {replace(limit, keeper=""): limit.keeper for limit in usual}
    placement = _Placement(sums, agents_of, spared, bits)
    unkept = []
    for limit in needed:
        if placement.settle(limit):
            continue
        if limit in before and (owner := sums.owner_of[before[limit]]) in placement.owners:
            placement.loose[owner] += (limit,)
        else:
            unkept.append(limit)
    placement.hand_out(unkept)
    placement.trade(faults_only=bool(usual))

    keepers: dict[Limit, str] = {}
    for owner, agents in agents_of.items():
        # A meter with devices behind it has its own limit to keep, and they speak every round.
        agents = [agent for agent in agents if agent not in spared] or agents
        takers = [agent for agent in agents if agent in sums.with_devices] or agents
        for turn, limit in enumerate(placement.settled[owner] + placement.loose[owner]):
            stays = before.get(limit) in agents
            keepers[limit] = before[limit] if stays else takers[turn % len(takers)]
    for limit in needed:
        if limit.kind is LimitKind.METER and limit.places[0] not in absent:
            keepers[limit] = limit.places[0]
    return tuple(replace(limit, keeper=keepers[limit]) for limit in needed if limit in keepers)


class _Harm(NamedTuple):
    """What one owner sees, the gravest first."""

    exposed: int
    low_bits: int
    dominated: int
    group: float

    @property
    def faults(self) -> tuple[int, int, int]:
        return self.exposed, self.low_bits, self.dominated


class _Placement:
    """Works by owner, since in `der` mode the agents of one household can pool what they see."""

    def __init__(
        self, sums: Sums, agents_of: dict[str, list[str]], spared: frozenset[str], bits: Bits
    ) -> None:
        self.sums, self._bits = sums, bits
        willing = [owner for owner, agents in agents_of.items() if not spared.issuperset(agents)]
        self.owners = willing or list(agents_of)
        self.quiet = {o: sums.with_devices.isdisjoint(agents) for o, agents in agents_of.items()}
        self.settled: dict[str, tuple[Limit, ...]] = dict.fromkeys(agents_of, ())
        self.loose: dict[str, tuple[Limit, ...]] = dict.fromkeys(agents_of, ())
        self._nearest = self._find_nearest()
        self._views: dict[tuple[str, tuple[Limit, ...]], View] = {}
        self._harms: dict[tuple[str, tuple[Limit, ...]], _Harm] = {}
        self._outsider = View.of(sums, ())

    def settle(self, limit: Limit) -> bool:
        """Gives the limit to its natural keeper, if it has one. False if one must be sought."""
        if limit.kind is LimitKind.METER:
            return True
        sums = self.sums
        sole = sums.sole_owner(sums.weighed(sums.rows(limit)[0]))
        if sole is not None:
            if sole in self.settled:
                self.settled[sole] += (limit,)
            return True
        if limit.kind is LimitKind.VOLTAGE:
            phases = dict.fromkeys((limit.phase or Phase.ABC, Phase.ABC))
            points = (Point(bus, phase) for bus in limit.places for phase in phases)
            here = [sums.parts_at[sums.column[point]] for point in points if point in sums.column]
            owners = [part.owner for parts in here for part in parts if part.owner in self.owners]
            owners = owners or [o for bus in limit.places for o in self._nearest.get(bus, [])]
            for owner in sorted(owners, key=self._workload):
                if (sums.priced and not limit.phase) or not any(
                    self._added_harm(owner, limit).faults
                ):
                    self.settled[owner] += (limit,)
                    return True
        return False

    def hand_out(self, limits: list[Limit]) -> None:
        tries = min(len(self.owners), max(_FEWEST_TRIES, _TRIES // max(len(limits), 1)))
        # An owner that was passed over queues behind its equals, or it would be tried every time.
        queue = [(self._workload(owner), turn, owner) for turn, owner in enumerate(self.owners)]
        heapq.heapify(queue)
        turn = len(queue)
        best_group = {
            limit: self._outsider.seeing(*self.sums.rows(limit)).group for limit in limits
        }
        for limit in sorted(limits, key=best_group.__getitem__):
            enough = _ALIKE * min(best_group[limit], _AMPLE_GROUP)
            tried: dict[str, tuple[tuple[int, int, int], float]] = {}
            while len(tried) < tries:
                owner = heapq.heappop(queue)[-1]
                harm = self._added_harm(owner, limit)
                tried[owner] = harm.faults, -harm.group
                if not any(harm.faults) and harm.group >= enough:
                    break
            self.loose[min(tried, key=tried.__getitem__)] += (limit,)
            for owner in tried:
                turn += 1
                heapq.heappush(queue, (self._workload(owner), turn, owner))

    def trade(self, *, faults_only: bool) -> None:
        harms = {o: self._harm(o, self.loose[o]) for o in self.owners if self.loose[o]}
        steps = iter(range(_TRIES * 100 // max(len(self.sums.column), 100)))
        while harms:
            worst = max(harms, key=lambda owner: (harms[owner].faults, -harms[owner].group))
            harm = harms.pop(worst)
            if faults_only and not any(harm.faults):
                return
            # No trade helps an owner whose own prices are what shows it most.
            hopeless = not _better((self._harm(worst, ()),), (harm,))
            trades = zip(() if hopeless else self._trades(worst), steps, strict=False)
            for (other, mine, theirs), _ in trades:
                before = harm, self._harm(other, self.loose[other])
                after = self._harm(worst, mine), self._harm(other, theirs)
                if _better(after, before):
                    self.loose[worst], self.loose[other] = mine, theirs
                    harms[worst], harms[other] = after
                    break
            else:
                if not any(harm.faults) and not hopeless:
                    return

    def _trades(self, owner: str) -> Iterator[tuple[str, tuple[Limit, ...], tuple[Limit, ...]]]:
        """Another owner, and what each would hold after a gift or a swap of one limit."""
        held = self.loose[owner]
        others = sorted((other for other in self.owners if other != owner), key=self._workload)
        for other in others:
            for limit in held:
                yield other, _without(held, limit), (*self.loose[other], limit)
        for other in others:
            for limit in held:
                for taken in self.loose[other]:
                    theirs = (*_without(self.loose[other], taken), limit)
                    yield other, (*_without(held, limit), taken), theirs

    def _workload(self, owner: str) -> tuple[int, bool, int]:
        """An agent with devices takes two limits before one without is made to speak."""
        kept = len(self.settled[owner]) + len(self.loose[owner])
        return kept // 2, self.quiet[owner], kept

    def _added_harm(self, owner: str, limit: Limit) -> _Harm:
        held = self.loose[owner]
        before, after = self._harm(owner, held), self._harm(owner, (*held, limit))
        return _Harm(
            after.exposed - before.exposed,
            after.low_bits - before.low_bits,
            after.dominated - before.dominated,
            np.inf if after.group >= _ALIKE * before.group else after.group,
        )

    def _harm(self, owner: str, loose: tuple[Limit, ...]) -> _Harm:
        kept = self.settled[owner] + loose
        if (owner, kept) not in self._harms:
            view = self._view(owner, kept)
            rows = max(len(self.sums.parts_of[owner]) + len(kept), view.rank)
            if not self._bits.repeats:
                rows = len({*self.sums.prices(owner), *(self.sums.rows(each)[0] for each in kept)})
            needed = self._bits.unknowns_needed(rows, max(view.rank, 1))
            self._harms[owner, kept] = _Harm(
                exposed=int(np.count_nonzero(view.exposed() | view.estimated())),
                low_bits=int(view.unknown_parts.sum() < needed),
                dominated=int(np.count_nonzero(view.estimated(_DOMINANT))),
                group=view.group,
            )
        return self._harms[owner, kept]

    def _view(self, owner: str, kept: tuple[Limit, ...]) -> View:
        """Remembers the latest few, which bounds the memory that a large feeder takes."""
        view = self._views.pop((owner, kept), None)
        if view is None:
            if kept and (owner, kept[:-1]) in self._views:
                view = self._views[owner, kept[:-1]].seeing(*self.sums.rows(kept[-1]))
            else:
                rows = (
                    *self.sums.prices(owner),
                    *(row for limit in kept for row in self.sums.rows(limit)),
                )
                view = View.of(self.sums, [owner], rows)
        self._views[owner, kept] = view
        for stale in list(islice(self._views, max(len(self._views) - 64, 0))):
            del self._views[stale]
        return view

    def _find_nearest(self) -> dict[str, list[str]]:
        """For each bus, the owners whose voltage differs from its own by their own flow alone."""
        feeder = self.sums.feeder
        nearest: dict[str, list[str]] = {}
        for owner in self.owners:
            for part in self.sums.parts_of[owner]:
                bus = part.bus
                while bus != feeder.root and self.sums.sole_owner(self.sums.below[bus]):
                    bus = feeder.lines[feeder.line_into[bus]].parent
                    if owner in nearest.setdefault(bus, []):
                        break
                    nearest[bus].append(owner)
        return nearest


def _without(limits: tuple[Limit, ...], gone: Limit) -> tuple[Limit, ...]:
    return tuple(limit for limit in limits if limit != gone)


def _better(after: tuple[_Harm, ...], before: tuple[_Harm, ...]) -> bool:
    now, then = (
        [sum(counts) for counts in zip(*(harm.faults for harm in harms), strict=True)]
        for harms in (after, before)
    )
    if now != then:
        return now < then
    return _ALIKE * min(harm.group for harm in after) > min(harm.group for harm in before)
