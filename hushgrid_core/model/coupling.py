"""What ties the agents together: the loss prices and the limits, as rows over their reports."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.feeder import Background, Phase, kvar_per_kw
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.public import BACKGROUND, PublicCase, Report
from hushgrid_core.model.settings import (
    DEVICE_TOLERANCE_KW,
    LINE_TOLERANCE_KW,
    VOLTAGE_TOLERANCE_PU,
    Aggregation,
)
from hushgrid_core.model.tree import Tree

_MARGIN = 0.8  # keepers are stricter than the stated tolerances, to leave room for rounding


@dataclass(frozen=True)
class Member:
    """An agent's rows. One that is `moving` is present and has devices, so speaks every round."""

    reports: range
    limits: range
    moving: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Bound:
    """`low_kw ≤ weights·reports + kvar_weights·kvar ≤ high_kw`, at a node of the tree.

    A voltage's weights are shared resistances divided by `ohm`, so that it too is measured in kW.
    `reach` is the sum of the squared weights of the households that can act on it.
    """

    limit: Limit
    name: str
    node: int
    weights: Floats
    reach: float
    low_kw: Floats
    high_kw: Floats
    tolerance_kw: float
    kvar_weights: Floats | None = None
    ohm: float = 1.0


class Coupling:
    """Reports and bounds are grouped by agent, the moving agents first and the background last."""

    def __init__(
        self, case: PublicCase, limits: Iterable[Limit], absent: frozenset[str], *, scale_free: bool
    ) -> None:
        """If the method is `scale_free`, voltages are scaled to round as the loss prices do."""
        self._scale_free = scale_free
        self.case, self.absent = case, absent
        moving = {report.agent for report in case.reports if report.controllable} - absent
        agents = sorted(case.agents, key=lambda agent: agent not in moving)
        rank = {agent: place for place, agent in enumerate(agents)}
        self.reports = (
            *sorted(case.reports, key=lambda r: rank[r.agent]),
            *case.background_reports,
        )
        first = len(case.reports)
        self.background_rows = {
            (r.bus, r.phase): row for row, r in enumerate(case.background_reports, first)
        }
        self.moving_reports = sum(report.agent in moving for report in self.reports)
        self.households = np.array(  # that each report controls
            [report.controllable * (report.agent in moving) for report in self.reports], float
        )
        limits = sorted(limits, key=lambda limit: rank[limit.keeper])
        reports_of = _ranges(report.agent for report in self.reports)
        limits_of = _ranges(limit.keeper for limit in limits)
        self.members = {
            agent: Member(reports_of[agent], limits_of.get(agent, range(0)), agent in moving)
            for agent in agents
        }

        self.connections = {home.household: home for home in case.connections}
        self._grow_tree(limits)
        self.placed = np.zeros((len(self.tree.parents), len(self.reports)))  # node × report
        self.placed[self.nodes, np.arange(len(self.reports))] = 1
        below = self.tree.sum_below(self.placed)
        shared_r = self.tree.sum_above(self.tree.r_ohm[:, None] * below)
        self.loss_per_ohm = 2 * case.weights.loss * case.feeder.per_ohm
        self.loss_prices = self.loss_per_ohm * shared_r[self.nodes]  # Q, report × report

        self.wants_kvar = any(limit.kind is LimitKind.VOLTAGE for limit in limits)
        shared_x = (
            self.tree.sum_above(self.tree.x_ohm[:, None] * below) if self.wants_kvar else None
        )
        self.bounds = tuple(
            self._voltage(limit, shared_r, shared_x)
            if limit.kind is LimitKind.VOLTAGE and shared_x is not None
            else self._flow(limit, below)
            for limit in limits
        )

    @property
    def cost_unit(self) -> float:
        """A typical household's curvature, per kW². Step sizes and figures are measured in it."""
        weights, own_prices = self.case.weights, self.loss_prices.diagonal()[self.households > 0]
        unit = (
            0.4 * math.sqrt(weights.curtailment * weights.degradation)
            + 0.3 * math.fsum(own_prices) / max(len(own_prices), 1)
            + 0.03 * weights.bills * self.case.horizon.step_hours
        )
        return max(unit, 0.05 * max(weights.curtailment, weights.degradation)) or 1.0

    @property
    def shared_loss(self) -> float:
        """How much a typical household's loss price rises when all that have devices take 1 kW."""
        rises = (self.loss_prices[: self.moving_reports] * self.households).sum(axis=1)
        return math.fsum(rises) / max(self.moving_reports, 1)

    def is_shared(self, bound: Bound) -> bool:
        """If not, the slots in which it binds give away one agent's or one household's power."""
        summed = (self.reports[row] for row in np.flatnonzero(bound.weights))
        present = [report for report in summed if report.agent not in (*self.absent, BACKGROUND)]
        return any(
            report.agent != present[0].agent and report.households != present[0].households
            for report in present
        )

    def rows_by_keeper(self, active: Iterable[int]) -> dict[str, range]:
        """Where each agent's limits lie among these, for the agents that keep any of them."""
        return _ranges(self.bounds[index].limit.keeper for index in active)

    def background_row(self, home: Background) -> int:
        return self.background_rows[home.bus, home.phase or Phase.ABC]

    def public_kw(self, stand_ins: Iterable[str]) -> Floats:
        """kW or kvar × report × slot: the background, and the estimate for these agents' homes."""
        feeder, by_device = self.case.feeder, self.case.aggregation is Aggregation.DER
        public = np.zeros((2, len(self.reports), self.case.horizon.slots))
        for home in feeder.background:
            public[:, self.background_row(home)] += np.outer(
                [1, kvar_per_kw(home.power_factor)], home.load_kw
            )
        for agent in stand_ins:
            for row in self.members[agent].reports:
                if not (by_device and self.reports[row].controllable):
                    homes = len(self.reports[row].households)
                    public[0, row] = homes * np.asarray(feeder.unjoined_kw or 0.0)
        return public

    @cached_property
    def background_prices(self) -> Floats:
        """Report × slot: the part of each loss price that the background causes."""
        background_kw = self.public_kw(())[0]
        prices: Floats = np.zeros_like(background_kw)
        for row in self.background_rows.values():
            prices += self.loss_prices[:, row, None] * background_kw[row]
        return prices

    def weights_of(self, bounds: Sequence[Bound]) -> Floats:
        """Bound × report."""
        return np.array([bound.weights for bound in bounds]).reshape(-1, len(self.reports))

    def with_kvar(self, matrix: Floats, bounds: Sequence[Bound], first_row: int) -> Floats:
        """With a column for each report's kvar, if a voltage is among these bounds' rows."""
        if all(bound.kvar_weights is None for bound in bounds):
            return matrix
        columns = np.zeros((len(matrix), len(self.reports)))
        for row, bound in enumerate(bounds, first_row):
            if bound.kvar_weights is not None:
                columns[row] = bound.kvar_weights
        return np.hstack((matrix, columns))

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
        place, feeder = limit.places[0], self.case.feeder
        if limit.kind is LimitKind.METER:
            name, node, tolerance_kw = (
                f"meter {place}",
                self._meter_nodes[place],
                DEVICE_TOLERANCE_KW,
            )
            high = np.array([self.connections[place].connection_kw])
            low = -high
        else:
            lines = [feeder.lines[feeder.line_into[bus]] for bus in limit.places]
            low = np.max(np.broadcast_arrays(*(np.ravel(line.min_kw) for line in lines)), axis=0)
            high = np.min(np.broadcast_arrays(*(np.ravel(line.max_kw) for line in lines)), axis=0)
            name = f"line from {lines[0].parent} to {lines[-1].bus}"
            node, tolerance_kw = self._bus_nodes[place], LINE_TOLERANCE_KW
        return Bound(
            limit=limit,
            name=name,
            node=node,
            weights=below[node].copy(),
            reach=self._reach(below[node]),
            low_kw=low,
            high_kw=high,
            tolerance_kw=_MARGIN * tolerance_kw,
        )

    def _voltage(self, limit: Limit, shared_r: Floats, shared_x: Floats) -> Bound:
        feeder, node = self.case.feeder, self._bus_nodes[limit.places[0]]
        assert feeder.voltage_pu is not None
        low_pu, high_pu = feeder.voltage_pu
        r_ohm, source = shared_r[node], feeder.source_pu * feeder.source_pu
        ohm = float(r_ohm[self.households > 0].max(initial=0) or r_ohm.max() or 1)
        if self._scale_free:
            # A power of 2 from the loss prices, so that both can be rounded to the same integers.
            per_ohm = self.loss_per_ohm or 1
            ohm = math.ldexp(1, math.frexp(ohm * per_ohm / math.sqrt(2))[1]) / per_ohm
        kw_per_drop = 1 / (2 * feeder.per_ohm * ohm)  # of the squared voltage
        return Bound(
            limit=limit,
            name=f"voltage at bus {limit.places[0]}",
            node=node,
            weights=r_ohm / ohm,
            reach=self._reach(r_ohm / ohm),
            low_kw=np.array([(source - high_pu * high_pu) * kw_per_drop]),
            high_kw=np.array([(source - low_pu * low_pu) * kw_per_drop]),
            tolerance_kw=_MARGIN * VOLTAGE_TOLERANCE_PU * 2 * (low_pu or high_pu) * kw_per_drop,
            kvar_weights=shared_x[node] / ohm,
            ohm=ohm,
        )

    def _reach(self, weights: Floats) -> float:
        return math.fsum((self.households * weights * weights)[: self.moving_reports].tolist())


def _ranges(names: Iterable[str]) -> dict[str, range]:
    """Where each name's run lies."""
    ranges: dict[str, range] = {}
    for index, name in enumerate(names):
        ranges[name] = range(ranges[name].start if name in ranges else index, index + 1)
    return ranges
