"""The coupling of a feeder that is planned by phase, and the rows of its AC power flow.

The rounds use the linear power flow. Each check is also one sweep of the AC power flow on shares,
and each keeper shifts its limit by the difference, so the two converge together.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.coupling import MARGIN, Bound, Coupling
from hushgrid_core.model.feeder import Phase, phases_of
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.phases import Impedances, Point, ampacity_kva
from hushgrid_core.model.settings import CURRENT_TOLERANCE

# For a keeper that cannot sweep: a box within the current's circle, and a narrower band.
_BOX = 0.9, 0.4
LINEAR_MARGIN_PU = 0.002
AC_ALLOWANCE = 1.25  # in the AC power flow, a kW can move a limit this much more than its weight


class PhaseCoupling(Coupling):
    wants_kvar = True

    def _weigh(self, limits: list[Limit]) -> tuple[Floats, tuple[Bound, ...]]:
        case, feeder = self.case, self.case.feeder
        self._points = [Point(report.bus, report.phase) for report in self.reports]
        self._reactive = np.array([report.reactive for report in self.reports])
        buses = {report.bus for report in self.reports}
        buses |= {limit.places[0] for limit in limits if limit.kind is not LimitKind.METER}
        buses |= {self._parent(limit) for limit in limits if limit.kind is LimitKind.LINE}
        self.impedances = Impedances(feeder, buses)
        r, x = self.impedances.transfer(self._points, self._points, resistive=True)
        scale = 2 * case.weights.loss * feeder.per_ohm / (feeder.source_pu * feeder.source_pu)
        reactive = self._reactive[:, None]
        prices, self.kvar_prices = self._columns(
            scale * np.where(reactive, -x, r), scale * np.where(reactive, r, x)
        )
        return prices, tuple(bound for limit in limits for bound in self._bounds(limit))

    def terminals(self, agent: str) -> list[Point]:
        """Where it works out a current: at its homes, and then for the background."""
        reports = (self.reports[row] for row in self.members[agent].reports)
        own = (Point(r.bus, p) for r in reports if not r.reactive for p in phases_of(r.phase))
        return [*own, *self.background_of(agent)]

    def background_of(self, agent: str) -> dict[Point, Floats]:
        """The kW and kvar at the voltages that it keeps, since it learns those anyway."""
        limits = (self.bounds[index].limit for index in self.members[agent].limits)
        kept = (
            Point(x.places[0], x.phase) for x in limits if x.phase and x.kind is LimitKind.VOLTAGE
        )
        return {point: self._background[point] for point in kept if point in self._background}

    @cached_property
    def _background(self) -> dict[Point, Floats]:
        public, drawn = self.public_kw(()), dict[Point, Floats]()
        for (bus, phase), row in self.background_rows.items():
            for point in (Point(bus, each) for each in phases_of(phase)):
                drawn[point] = drawn.get(point, 0.0) + public[:, row] / len(phase)
        return drawn

    def sweep_rows(self, bound: Bound) -> int:
        """How many its keeper gets."""
        if (
            bound.limit.kind is LimitKind.LINE
            and self._parent(bound.limit) != self.case.feeder.root
        ):
            return 12
        return {LimitKind.VOLTAGE: 2, LimitKind.METER: 0}.get(bound.limit.kind, 1)

    def sweep_matrix(self, agents: Sequence[str]) -> tuple[Floats, dict[str, range]]:
        """For the agents that sweep, with the rows of each: its voltages, then its limits'.

        The columns are what each terminal's equivalent kW and kvar exceed its own by, then the
        reports and their kvar. Other agents' homes count as if they had the source's voltage.
        """
        terminals = [point for agent in agents for point in self.terminals(agent)]
        points, blocks, ranges, first = [*terminals, *self._points], list[Floats](), {}, 0
        for agent in agents:
            own = [self._voltages(self.terminals(agent), points)]
            own += (self._ac_rows(self.bounds[n], points) for n in self.members[agent].limits)
            blocks += own
            ranges[agent] = range(first, first := first + sum(block.shape[1] for block in own))
        rows = np.concatenate([np.empty((2, 0, len(points))), *blocks], axis=1)
        of_terminals, of_reports = np.split(rows, [len(terminals)], axis=2)
        interleaved = np.moveaxis(of_terminals, 0, 2).reshape(first, 2 * len(terminals))
        return np.hstack((interleaved, *self._columns(*of_reports))), ranges

    def _columns(self, on_kw: Floats, on_kvar: Floats) -> tuple[Floats, Floats]:
        """From weights on each place's kW and kvar, those on the reports and on the loads' kvar."""
        return np.where(self._reactive, on_kvar, on_kw), np.where(self._reactive, 0.0, on_kvar)

    def _bounds(self, limit: Limit) -> list[Bound]:
        feeder, place, points = self.case.feeder, limit.places[0], self._points
        if limit.kind is LimitKind.VOLTAGE:
            r, x = self.impedances.transfer([Point(place, limit.phase or Phase.A)], points)
            weights, kvar = self._columns(r[0], x[0])
            ohm = float(np.abs(weights[self.households > 0]).max(initial=0) or np.abs(r).max() or 1)
            bound = self._bound(limit, self._band_in_kw(limit, ohm), weights / ohm, kvar / ohm)
            return [replace(bound, ohm=ohm)]
        if limit.kind is LimitKind.METER:
            on_kw = np.array([report.households[0] == place for report in self.reports], float)
        else:
            on_kw = self._below(limit, points)
        if limit.kind is not LimitKind.CURRENT:
            return [self._bound(limit, self._in_kw(limit), *self._columns(on_kw, 0 * on_kw))]
        kva = min(ampacity_kva(feeder, feeder.lines[feeder.line_into[bus]]) for bus in limit.places)
        both = [
            self._bound(
                limit, (limit.name(feeder), -most, most, MARGIN * CURRENT_TOLERANCE * kva), *columns
            )
            for most, columns in zip(
                kva * np.array(_BOX)[:, None],
                (self._columns(on_kw, 0 * on_kw), self._columns(0 * on_kw, on_kw)),
                strict=True,
            )
        ]
        return [
            replace(b, reach=both[0].reach, ampacity_kva=kva, second=b is both[1]) for b in both
        ]

    def _bound(
        self, limit: Limit, terms: tuple[str, Floats, Floats, float], weights: Floats, kvar: Floats
    ) -> Bound:
        return Bound(limit, *terms, weights=weights, reach=self._reach(weights), kvar_weights=kvar)

    def _below(self, limit: Limit, points: Sequence[Point]) -> Floats:
        at = [Point(limit.places[0], phase) for phase in phases_of(limit.phase)]
        shares: Floats = self.impedances.below(at, points).sum(axis=0)
        return shares

    def _parent(self, limit: Limit) -> str:
        return self.case.feeder.lines[self.case.feeder.line_into[limit.places[0]]].parent

    def _ac_rows(self, bound: Bound, points: Sequence[Point]) -> Floats:
        """kW or kvar × row × point. A line's kW takes its near end's voltages and its currents."""
        limit, rows = bound.limit, self.sweep_rows(bound)
        if limit.kind is LimitKind.VOLTAGE:
            return self._voltages([Point(limit.places[0], limit.phase or Phase.A)], points)
        if rows == 12:
            near, far = (
                [Point(bus, p) for p in phases_of(None)]
                for bus in (self._parent(limit), limit.places[0])
            )
            below = self.impedances.below(far, points)
            return np.concatenate(
                (self._voltages(near, points), _paired(below, 0 * below, 0 * below, below)), axis=1
            )
        weights = np.zeros((2, rows, len(points)))
        if rows:
            weights[int(bound.second)] = self._below(limit, points)
        return weights

    def _voltages(self, at: Sequence[Point], points: Sequence[Point]) -> Floats:
        """The real and the imaginary part of each one's difference from the source's."""
        scale = -self.case.feeder.per_ohm / self.case.feeder.source_pu
        r, x = (scale * ohm for ohm in self.impedances.transfer(at, points))
        return _paired(r, x, x, -r)


def _paired(real_kw: Floats, real_kvar: Floats, other_kw: Floats, other_kvar: Floats) -> Floats:
    """kW or kvar × row × point, with each imaginary row after its real one."""
    pairs = np.array([[real_kw, other_kw], [real_kvar, other_kvar]]).swapaxes(1, 2)
    return pairs.reshape(2, -1, real_kw.shape[1])
