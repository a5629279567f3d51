"""The coupling of a balanced feeder, whose rows are sums along its tree."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.coupling import Bound, Coupling
from hushgrid_core.model.feeder import kvar_per_kw
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.public import BACKGROUND, PublicCase, Report
from hushgrid_core.model.tree import Tree

LEAST_POWER_FACTOR = 0.9  # that a plan without the loads' kvar allows for


class BalancedCoupling(Coupling):
    def __init__(
        self, case: PublicCase, limits: Iterable[Limit], absent: frozenset[str], *, scale_free: bool
    ) -> None:
        """If the method is `scale_free`, voltages are scaled to round as the loss prices do."""
        self._scale_free = scale_free
        super().__init__(case, limits, absent)

    def _weigh(self, limits: list[Limit]) -> tuple[Floats, tuple[Bound, ...]]:
        self._grow_tree(limits)
        self.placed = np.zeros((len(self.tree.parents), len(self.reports)))  # node × report
        self.placed[self.nodes, np.arange(len(self.reports))] = 1
        below = self.tree.sum_below(self.placed)
        shared_r = self.tree.sum_above(self.tree.r_ohm[:, None] * below)
        self.loss_per_ohm = 2 * self.case.weights.loss * self.case.feeder.per_ohm

        self.wants_kvar = any(limit.kind is LimitKind.VOLTAGE for limit in limits)
        shared_x = (
            self.tree.sum_above(self.tree.x_ohm[:, None] * below) if self.wants_kvar else None
        )
        return self.loss_per_ohm * shared_r[self.nodes], tuple(
            self._voltage(limit, shared_r, shared_x)
            if limit.kind is LimitKind.VOLTAGE and shared_x is not None
            else self._flow(limit, below)
            for limit in limits
        )

    def _grow_tree(self, limits: list[Limit]) -> None:
        """A kept meter is a node of its own under its bus, with the household's reports on it."""
        meters = [limit.places[0] for limit in limits if limit.kind is LimitKind.METER]
        buses = {report.bus for report in self.reports}
        buses |= {limit.places[0] for limit in limits if limit.kind is not LimitKind.METER}
        tree, self._bus_nodes = Tree.of(self.case.feeder, buses)
        self._meter_nodes = {home: len(tree.parents) + n for n, home in enumerate(meters)}
        self.tree = tree.with_leaves([self._bus_nodes[self.connections[h].bus] for h in meters])
        self.nodes = [self._node_of(report) for report in self.reports]

    def _node_of(self, report: Report) -> int:
        return self._meter_nodes.get(report.households[0], self._bus_nodes[report.bus])

    def _flow(self, limit: Limit, below: Floats) -> Bound:
        nodes = self._meter_nodes if limit.kind is LimitKind.METER else self._bus_nodes
        weights = below[node := nodes[limit.places[0]]].copy()
        return Bound(
            limit, *self._in_kw(limit), weights=weights, reach=self._reach(weights), node=node
        )

    def _voltage(self, limit: Limit, shared_r: Floats, shared_x: Floats) -> Bound:
        r_ohm = shared_r[node := self._bus_nodes[limit.places[0]]]
        ohm = float(r_ohm[self.households > 0].max(initial=0) or r_ohm.max() or 1)
        if self._scale_free:
            # A power of 2 from the loss prices, so that both can be rounded to the same integers.
            per_ohm = self.loss_per_ohm or 1
            ohm = math.ldexp(1, math.frexp(ohm * per_ohm / math.sqrt(2))[1]) / per_ohm
        bound = Bound(
            limit,
            *self._band_in_kw(limit, ohm),
            weights=r_ohm / ohm,
            reach=self._reach(r_ohm / ohm),
            kvar_weights=shared_x[node] / ohm,
            ohm=ohm,
            node=node,
        )
        return self._without_kvar(bound) if self.case.precautions.no_kvar else bound

    def _without_kvar(self, bound: Bound) -> Bound:
        """Lagging loads only lower a voltage, so the band's foot rises by their kvar's share of
        the drop. The background's kvar is public, and still counts.
        """
        assert bound.kvar_weights is not None
        homes = np.array([len(r.households) * (r.agent != BACKGROUND) for r in self.reports])
        by_kw = math.fsum(homes * bound.weights)
        by_kvar = math.fsum(homes * np.abs(bound.kvar_weights)) * kvar_per_kw(LEAST_POWER_FACTOR)
        allowance_kw = bound.high_kw.clip(min=0) * by_kvar / (by_kw + by_kvar or 1)
        return replace(
            bound,
            high_kw=bound.high_kw - allowance_kw,
            kvar_weights=np.where(homes, 0.0, bound.kvar_weights),
        )
