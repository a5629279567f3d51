"""What ties the agents together: the loss prices and the limits, as rows over their reports."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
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

MARGIN = 0.8  # keepers are stricter than the stated tolerances, to leave room for rounding


@dataclass(frozen=True)
class Member:
    """An agent's rows. One that is `moving` is present and has devices, so speaks every round."""

    reports: range
    limits: range
    moving: bool


@dataclass(frozen=True, eq=False)
class Bound:
    """`low_kw ≤ weights·reports + kvar_weights·kvar ≤ high_kw`.

    A voltage's weights are shared resistances divided by `ohm`, so that it too is measured in kW.
    `reach` is the sum of the squared weights of the households that can act on it.
    A current is two bounds, on its kW and then its kvar, which lie in a circle of `ampacity_kva`.
    """

    limit: Limit
    name: str
    low_kw: Floats
    high_kw: Floats
    tolerance_kw: float
    _: KW_ONLY
    weights: Floats
    reach: float
    kvar_weights: Floats | None = None
    ohm: float = 1.0
    node: int = 0  # of a balanced feeder's tree
    ampacity_kva: float = 0.0
    second: bool = False  # of a current's two

    def narrowed(self, strays_kw: Floats) -> "Bound":
        """So that it holds with each report this far off, as far as its two ends leave room."""
        if not self.reach or self.limit.kind is LimitKind.METER:
            return self
        kw = math.fsum((np.abs(self.weights) * strays_kw).tolist())
        by_kw = np.minimum(kw, (self.high_kw - self.low_kw) / 2)
        kva = self.ampacity_kva - min(kw, self.ampacity_kva / 2)
        return replace(
            self, low_kw=self.low_kw + by_kw, high_kw=self.high_kw - by_kw, ampacity_kva=kva
        )


class Coupling(ABC):
    """Reports and bounds are grouped by agent, the moving agents first and the background last."""

    wants_kvar: bool
    kvar_prices: Floats | None = None  # what the loads' kvar adds to the loss prices

    def __init__(self, case: PublicCase, limits: Iterable[Limit], absent: frozenset[str]) -> None:
        self.case, self.absent = case, absent
        moving = {report.agent for report in case.reports if report.controllable} - absent
        agents = sorted(case.agents, key=lambda agent: agent not in moving)
        rank = {agent: place for place, agent in enumerate(agents)}
        reports = (*case.reports, *_reactive_reports(case))
        self.reports = (
            *sorted(reports, key=lambda r: rank[r.agent]),
            *case.background_reports,
        )
        first = len(reports)
        self.background_rows = {
            (r.bus, r.phase): row for row, r in enumerate(case.background_reports, first)
        }
        self.moving_reports = sum(report.agent in moving for report in self.reports)
        self.households = np.array(  # that each report controls
            [report.controllable * (report.agent in moving) for report in self.reports], float
        )
        limits = sorted(limits, key=lambda limit: rank[limit.keeper])
        rows = [limit for limit in limits for _ in range(1 + (limit.kind is LimitKind.CURRENT))]
        reports_of = _ranges(report.agent for report in self.reports)
        limits_of = _ranges(limit.keeper for limit in rows)
        self.members = {
            agent: Member(reports_of[agent], limits_of.get(agent, range(0)), agent in moving)
            for agent in agents
        }

        self.connections = {home.household: home for home in case.connections}
        self.loss_prices, self.bounds = self._weigh(limits)
        if case.feeder.reserve_kw:
            strays_kw = case.feeder.reserve_kw * self._uncontrolled()
            self.bounds = tuple(bound.narrowed(strays_kw) for bound in self.bounds)

    @abstractmethod
    def _weigh(self, limits: list[Limit]) -> tuple[Floats, tuple[Bound, ...]]:
        """Q, report × report, and a bound for each limit."""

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
                if not (
                    self.reports[row].controllable and (by_device or self.reports[row].reactive)
                ):
                    homes = len(self.reports[row].households)
                    public[0, row] = homes * np.asarray(feeder.unjoined_kw or 0.0)
        return public

    @cached_property
    def background_prices(self) -> Floats:
        """Report × slot: the part of each loss price that the background causes."""
        background_kw, kvar = self.public_kw(())
        prices: Floats = np.zeros_like(background_kw)
        for row in self.background_rows.values():
            prices += self.loss_prices[:, row, None] * background_kw[row]
            if self.kvar_prices is not None:
                prices += self.kvar_prices[:, row, None] * kvar[row]
        return prices

    def weights_of(self, bounds: Sequence[Bound]) -> Floats:
        """Bound × report."""
        return np.array([bound.weights for bound in bounds]).reshape(-1, len(self.reports))

    def with_kvar(
        self, matrix: Floats, bounds: Sequence[Bound], first_row: int, priced: range = range(0)
    ) -> Floats:
        """With a column for each report's kvar, if it weighs in these bounds' or prices' rows."""
        if self.kvar_prices is None and all(bound.kvar_weights is None for bound in bounds):
            return matrix
        columns = np.zeros((len(matrix), len(self.reports)))
        for row, bound in enumerate(bounds, first_row):
            if bound.kvar_weights is not None:
                columns[row] = bound.kvar_weights
        if self.kvar_prices is not None:
            columns[priced.start : priced.stop] = self.kvar_prices[: len(priced)]
        return np.hstack((matrix, columns))

    def _uncontrolled(self) -> Floats:
        """How many homes of each report are background, absent or without devices."""
        counts, by_device = np.zeros(len(self.reports)), self.case.aggregation is Aggregation.DER
        for home in self.case.feeder.background:
            counts[self.background_row(home)] += 1
        for row, report in enumerate(self.reports):
            if not (
                report.agent == BACKGROUND or report.reactive or (by_device and report.controllable)
            ):
                homes = (self.connections[home] for home in report.households)
                counts[row] = sum(report.agent in self.absent or not h.controllable for h in homes)
        return counts

    def _in_kw(self, limit: Limit) -> tuple[str, Floats, Floats, float]:
        """A line's or a meter's name, bounds and tolerance."""
        feeder, place = self.case.feeder, limit.places[0]
        if limit.kind is LimitKind.METER:
            high = np.array([self.connections[place].connection_kw])
            return limit.name(feeder), -high, high, MARGIN * DEVICE_TOLERANCE_KW
        lines = [feeder.lines[feeder.line_into[bus]] for bus in limit.places]
        low = np.max(np.broadcast_arrays(*(np.ravel(line.min_kw) for line in lines)), axis=0)
        high = np.min(np.broadcast_arrays(*(np.ravel(line.max_kw) for line in lines)), axis=0)
        return limit.name(feeder), low, high, MARGIN * LINE_TOLERANCE_KW

    def _band_in_kw(self, limit: Limit, ohm: float) -> tuple[str, Floats, Floats, float]:
        """The same of a voltage, whose weights are resistances divided by `ohm`."""
        feeder = self.case.feeder
        (low_pu, high_pu), source = feeder.voltage_pu or (0, 2), feeder.source_pu * feeder.source_pu
        kw_per_drop = 1 / (2 * feeder.per_ohm * ohm)  # of the squared voltage
        return (
            limit.name(feeder),
            np.array([(source - high_pu * high_pu) * kw_per_drop]),
            np.array([(source - low_pu * low_pu) * kw_per_drop]),
            MARGIN * VOLTAGE_TOLERANCE_PU * 2 * (low_pu or high_pu) * kw_per_drop,
        )

    def _reach(self, weights: Floats) -> float:
        return math.fsum((self.households * weights * weights)[: self.moving_reports].tolist())


def _reactive_reports(case: PublicCase) -> Iterator[Report]:
    """One more for each report whose devices' reactive power is planned. Its kvar is drawn."""
    reactive = {home.household for home in case.connections if home.reactive and home.controllable}
    for report in case.reports if reactive else ():
        if report.controllable and (
            homes := tuple(filter(reactive.__contains__, report.households))
        ):
            yield replace(report, households=homes, controllable=len(homes), reactive=True)


def _ranges(names: Iterable[str]) -> dict[str, range]:
    """Where each name's run lies."""
    ranges: dict[str, range] = {}
    for index, name in enumerate(names):
        ranges[name] = range(ranges[name].start if name in ranges else index, index + 1)
    return ranges
