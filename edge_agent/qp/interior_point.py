"""Minimises in time and memory linear in the slots, by Mehrotra's interior-point method.

Each running sum becomes a state, such as the energy in store, with a multiplier that ties it to
the slot before. A slot's unknowns are its variables, its states and those multipliers. They meet
only those of the slots on either side, so each Newton step is a block-tridiagonal system.

The sparse solvers that could do this need SciPy, which a gateway has no room for.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from edge_agent.qp.quadratic import Constraint, Hessian, Variables
from edge_agent.qp.tridiagonal import BlockTridiagonal, apply
from hushgrid_core.arrays import Floats

_MOST_STEPS = 80
_TO_BOUNDARY = 0.995

# With powers in units of the largest rating, and costs scaled to a slope and a hessian of 1:
_TOLERANCE = 1e-8  # of residuals
_LAST_GAP = 1e-14  # the mean of slack × multiplier at which to stop
_WARM_GAP = 1e-3  # the next solve starts from the first point below this, still well inside
_DAMPING = 1e-8  # of the multipliers' steps, so that no bound is too stiff for floating point


class _Point(NamedTuple):
    unknowns: Floats  # slot × unknown
    slack: Floats  # for each bound
    multiplier: Floats  # its multiplier


class InteriorPoint:
    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._warm: _Point | None = None

    def minimise(
        self, constraints: Sequence[Constraint], hessian: Hessian, gradient: Floats
    ) -> Floats | None:
        system = _System(self._variables, constraints, hessian, gradient)
        for start in filter(None, (self._warm, system.cold_start())):
            with suppress(np.linalg.LinAlgError):
                if (unknowns := self._iterate(system, start)) is not None:
                    own = unknowns[self._variables.slots, self._variables.lanes]
                    return np.asarray(system.unit_kw * own)
        return None

    def _iterate(self, system: "_System", point: _Point) -> Floats | None:
        self._warm = None
        for _ in range(_MOST_STEPS):
            stationarity, excess = system.residuals(point)
            gap = _gap(point)
            if gap < _WARM_GAP and not self._warm:
                self._warm = point
            residual = max(np.abs(stationarity).max(), np.abs(excess).max())
            if gap < _LAST_GAP and residual < _TOLERANCE:
                return point.unknowns
            if not gap > 0 or point.multiplier.max() > 1 / _DAMPING:
                break  # multipliers grow without end when the constraints cannot all hold
            newton = system.newton(point, stationarity, excess)
            guess = newton(0.0)
            centring = (_gap(_moved(point, guess, 1.0)) / gap) ** 3
            aim = max(centring * gap, _LAST_GAP / 2) - guess.slack * guess.multiplier
            point = _moved(point, newton(aim), _TO_BOUNDARY)
        return None


class _System:
    """The conditions for an optimum.

    Each bound reads `side·(row·unknowns − limit) + slack = give·multiplier`. Only soft ones give.
    """

    def __init__(
        self,
        variables: Variables,
        constraints: Sequence[Constraint],
        hessian: Hessian,
        gradient: Floats,
    ) -> None:
        constraints = [constraint for constraint in constraints if len(constraint.slots)]
        slots = 1 + int(np.concatenate([variables.slots, *(r.slots for r in constraints)]).max())
        lanes = 1 + int(variables.lanes.max())
        sums = {
            constraint.weights.tobytes(): constraint.weights
            for constraint in constraints
            if constraint.running
        }
        state = {key: lanes + place for place, key in enumerate(sums)}
        width = lanes + 2 * len(sums)
        scale = (hessian.diagonal + hessian.on_net).max() + any(
            constraint.soft for constraint in constraints
        )
        self.unit_kw = np.maximum(-variables.low, variables.high)[variables.sign != 0].max(
            initial=1
        )
        scale = max(scale, np.abs(gradient).max() / self.unit_kw)

        def by_slot(values: Floats, otherwise: float = 0.0) -> Floats:
            table = np.zeros((slots, width))
            table[:, :lanes] = otherwise
            table[variables.slots, variables.lanes] = values
            return table

        sign, identity = by_slot(variables.sign), np.eye(width)
        self._gradient = by_slot(gradient / scale / self.unit_kw)
        self._within = by_slot(hessian.diagonal / scale, 1)[:, :, None] * identity
        self._within += (by_slot(hessian.on_net / scale) * sign)[:, :, None] * sign[:, None, :]
        self._to_next = by_slot(hessian.to_next / scale)[:-1, :, None] * identity
        for key, weights in sums.items():  # this slot's part + the last state − this state = 0
            tie, balance = state[key] + len(sums), by_slot(weights) - identity[state[key]]
            self._within[:, tie] = self._within[:, :, tie] = balance
            self._to_next[:, state[key], tie] = 1

        self._rows = np.zeros(
            (slots, lanes + len(constraints), width)
        )  # the variables', then the constraints'
        self._rows[:, :lanes] = identity[:lanes]
        for row, constraint in enumerate(constraints, lanes):
            key = constraint.weights.tobytes()
            self._rows[:, row] = (
                identity[state[key]] if constraint.running else by_slot(constraint.weights)
            )
        self._list_bounds(variables, constraints, scale)

    def _list_bounds(
        self, variables: Variables, constraints: Sequence[Constraint], give: float
    ) -> None:
        slots, rows, _ = self._rows.shape
        limits, gives = np.full((2, slots, rows), np.inf), np.zeros(rows)
        limits[:, variables.slots, variables.lanes] = variables.low, variables.high
        for row, constraint in enumerate(constraints, rows - len(constraints)):
            limits[:, constraint.slots, row], gives[row] = (
                (constraint.low, constraint.high),
                give * constraint.soft,
            )
        side, slot, row_of = bounded = np.nonzero(np.isfinite(limits))
        self._side, self._row = 2.0 * side - 1, slot * rows + row_of
        self._limit, self._give = limits[bounded] / self.unit_kw, gives[row_of]

    def cold_start(self) -> _Point:
        slack = np.maximum(self._side * self._limit, 1)
        return _Point(np.zeros_like(self._gradient), slack, np.ones_like(slack))

    def residuals(self, point: _Point) -> tuple[Floats, Floats]:
        unknowns = point.unknowns
        stationarity = apply(self._within, unknowns) + self._gradient + self._push(point.multiplier)
        stationarity[:-1] += apply(self._to_next, unknowns[1:])
        stationarity[1:] += apply(self._to_next.swapaxes(1, 2), unknowns[:-1])
        reach = self._reach(unknowns) - self._side * self._limit
        return stationarity, reach + point.slack - self._give * point.multiplier

    def newton(
        self, point: _Point, stationarity: Floats, excess: Floats
    ) -> Callable[[Floats | float], _Point]:
        """The step that brings each slack × multiplier to a given aim."""
        _, slack, multiplier = point
        stiffness = multiplier / (slack + (self._give + _DAMPING) * multiplier)
        stiffened = self._rows.swapaxes(1, 2) @ (self._by_row(stiffness)[:, :, None] * self._rows)
        matrix = BlockTridiagonal(self._within + stiffened, self._to_next)

        def step(aim: Floats | float) -> _Point:
            wish = aim / multiplier - slack
            unknowns = matrix.solve(-stationarity - self._push(stiffness * (excess + wish)))
            multipliers = stiffness * (self._reach(unknowns) + excess + wish)
            return _Point(unknowns, wish - slack / multiplier * multipliers, multipliers)

        return step

    def _reach(self, unknowns: Floats) -> Floats:
        """How far these take each bound's row towards it."""
        return np.asarray(self._side * apply(self._rows, unknowns).ravel()[self._row])

    def _push(self, multipliers: Floats) -> Floats:
        return apply(self._rows.swapaxes(1, 2), self._by_row(self._side * multipliers))

    def _by_row(self, values: Floats) -> Floats:
        slots, rows, _ = self._rows.shape
        return np.bincount(self._row, values, slots * rows).astype(np.float64).reshape(slots, rows)


def _gap(point: _Point) -> float:
    return float(np.mean(point.slack * point.multiplier))


def _moved(point: _Point, step: _Point, share: float) -> _Point:
    """The whole step, or that share of the way to where a slack or a multiplier would reach 0."""
    fall = -min(
        float((step.slack / point.slack).min()), float((step.multiplier / point.multiplier).min())
    )
    length = share / max(fall, share)
    return _Point(*(now + length * change for now, change in zip(point, step, strict=True)))
