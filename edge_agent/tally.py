"""An agent's part in a tally: shares of how far its meters were from the plan in one slot."""

from collections.abc import Callable, Collection

import numpy as np

from hushgrid_core.errors import ServiceError, require
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.model.settings import Points
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import pack
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.privacy.tally import PLANS_TALLIED
from hushgrid_core.protocol.codec import terms_from_wire
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role, Send
from hushgrid_core.wire.plan_pb2 import Brief, PlanMessage, Tally

Deviation = Callable[[SitePlan, int], float | None]


class TallyShares:
    """The field and the points are those that the clouds vouched for in the plan."""

    def __init__(self, deviation_kw: Deviation) -> None:
        self._deviation_kw = deviation_kw
        self._plans: dict[int, tuple[Brief, SitePlan]] = {}

    def note(self, attempt: int, brief: Brief, plan: SitePlan) -> None:
        self._plans = dict([*self._plans.items(), (attempt, (brief, plan))][-PLANS_TALLIED:])

    def share(self, attempt: int, asked: Tally, linked: Collection[str]) -> list[Send]:
        """Nothing, unless every cloud that is to add it up can get its share."""
        if attempt not in self._plans:
            return []
        brief, plan = self._plans[attempt]
        sharing = terms_from_wire(brief.terms).sharing
        require(asked.slot < plan.horizon.slots, "a slot past the end")
        require(sharing.points is Points.FIXED, "a tally at random points")
        seats = [seat for seat in brief.rules.seats if seat.cloud in asked.parties]
        kw = self._deviation_kw(plan, asked.slot)
        if kw is None or any(seat.cloud not in linked for seat in seats):
            return []
        try:
            secret = Encoding.of(sharing).encode(np.array([kw]))
        except ServiceError:
            return []
        points = tuple(seat.point for seat in seats)
        require(len(points) >= sharing.threshold, "a tally with too few clouds")
        rows = shamir.split(secret, points, sharing.threshold, sharing.prime)
        bodies = {
            Peer(Role.CLOUD, seat.cloud): Tally(slot=asked.slot, share=pack(row))
            for seat, row in zip(seats, rows, strict=True)
        }
        bodies[COORDINATOR] = Tally(slot=asked.slot)
        return [Send(to, PlanMessage(attempt=attempt, tally=body)) for to, body in bodies.items()]
