"""An agent's part in the envelopes: share its limits' ladders, and open those over its homes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.errors import require
from hushgrid_core.model.envelopes import RUNGS, envelope_around
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.model.settings import Aggregation
from hushgrid_core.mpc.field import WORD_BYTES, random_elements
from hushgrid_core.mpc.quorum import Quorum
from hushgrid_core.protocol.assignment import Assignment, Room
from hushgrid_core.protocol.dealing import deal, wide_shares
from hushgrid_core.wire.plan_pb2 import Ladders, Rules


class EnvelopeExchange:
    """The least α is found as in Prio's unary minimum: a sum is 0 only where every term is."""

    def __init__(self, assignment: Assignment, points: Mapping[str, int], rules: Rules) -> None:
        self._assignment, self._points, sharing = assignment, points, assignment.terms.sharing
        self.quorum = Quorum(points, sharing.threshold, sharing.prime, wait_for_all=rules.cautious)
        self._tagged, self._compact = int(rules.tagged), rules.compact
        rooms, slots = assignment.rooms, assignment.ladder.slots
        self._awaited = [row for row, room in enumerate(rooms) if room is Room.LADDER]
        free = np.full((2, slots), RUNGS[-1])
        self._alphas = {row: free for row, room in enumerate(rooms) if room is Room.FREE}

    @property
    def is_waiting(self) -> bool:
        return bool(self._awaited) and not self.quorum.opened

    def share(self, slacks_kw: Sequence[Floats]) -> dict[str, Ladders]:
        """By cloud, from the planned slack of each limit that this agent keeps."""
        sharing, least = self._assignment.terms.sharing, dict[int, Floats]()
        for kept, slack_kw in zip(self._assignment.limits, slacks_kw, strict=True):
            if split := kept.split:
                alphas = split.alphas(slack_kw, kept.low_kw, kept.high_kw)
                least[split.ladder] = np.minimum(least.get(split.ladder, alphas), alphas)
        if not least:
            return {}
        reached = np.concatenate([self._assignment.ladder.reached(least[n]) for n in sorted(least)])
        words = random_elements(len(reached) + self._tagged, sharing.prime)
        words[: len(reached)] *= ~reached
        ladders = {cloud: Ladders() for cloud in self._points}
        parts, points = (("shares", len(reached)), ("mask", self._tagged)), self._points.values()
        deal(words, parts, [*ladders.values()], (*points,), sharing, compact=self._compact)
        return ladders

    def take(self, cloud: str, ladders: Ladders) -> None:
        """Raises WrongShares if they contradict others."""
        ladder = self._assignment.ladder
        data = wide_shares(ladders, self._assignment.terms.sharing.prime)
        due = WORD_BYTES * ladder.digits * len(self._awaited)
        require(0 < len(data) == due, "ladders of the wrong shape")
        digits = self.quorum.add(1, cloud, (), self._points.get(cloud, 0), data)
        if digits is not None:
            for row, own in zip(self._awaited, digits.reshape(-1, ladder.digits), strict=True):
                self._alphas[row] = ladder.alphas(own == 0)

    def around(self, plan: SitePlan, ratings_kw: Mapping[str, float]) -> SitePlan:
        """A device's own agent gets an envelope only if it may learn the plan for its meter."""
        by_device = self._assignment.terms.aggregation is Aggregation.DER
        net_kw = plan.meter_kw if by_device else plan.net_kw
        envelopes = {
            home: envelope_around(net_kw[home], self._alphas[row], listed_kw, ratings_kw[home])
            for home, row, controlled, listed_kw in self._assignment.homes
            if controlled and row in self._alphas and home in net_kw
        }
        return replace(plan, envelopes=envelopes)
