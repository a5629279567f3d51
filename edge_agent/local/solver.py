"""Solves a household's program again and again, each time from the last answer."""

from collections.abc import Callable, Mapping

import daqp
import numpy as np

from edge_agent.local.program import Program, Rank
from hushgrid_core.arrays import Floats
from hushgrid_core.errors import ServiceError
from hushgrid_core.horizon import Horizon
from hushgrid_core.household import Household, Pv
from hushgrid_core.settings import Solver, Weights

_UNBOUNDED = 1e30  # daqp's infinity
_MARGINS = 1e-5, 1e-4, 1e-3  # kW or kWh left around rows that give way, until they have an inside
_MOST_STEPS = 10
_IDLE_KW = 1e-3  # a battery this near 0 has no direction

# Cars and positive parts have no curvature of their own. A faint pull towards the last answer
# makes the program strictly convex and vanishes on convergence. Relative to the stiffness:
_PULL_ON_POWERS = 1e-4
_PULL_ON_POSITIVE_PARTS = 1e-2


class HouseholdSolver:
    """Holds one household's current schedule, which always meets its devices' limits.

    Only elementwise arithmetic and daqp touch the numbers, so they repeat bit for bit whatever
    BLAS does with its threads.
    """

    def __init__(self, home: Household, horizon: Horizon, weights: Weights) -> None:
        self._program = program = Program(home, horizon, weights)
        self._own_hessian, self._own_gradient = program.own_cost()
        self._variables = np.zeros(len(program.low))
        for powers in program.powers:
            if isinstance(powers.device, Pv):
                self._variables[powers.columns] = program.high[powers.columns]
        self._is_power = np.arange(len(program.low)) < program.power_count
        self._discharging = np.zeros(len(program.low))
        self._model: daqp.Model | None = None
        self._stiffness: float | None = None
        self._curvature = np.empty(0)
        self._matrix, self._low, self._high = self._rows()
        self._margins = iter(_MARGINS)
        # A lone PV has no rule that ties its slots together, so each is solved by itself.
        self._separable = not len(self._matrix) and list(map(type, home.devices)) == [Pv]
        self._faint_pull = np.where(self._is_power, _PULL_ON_POWERS, _PULL_ON_POSITIVE_PARTS)

    @property
    def net_kw(self) -> Floats:
        return self._program.net_kw(self._variables)

    @property
    def power_kw(self) -> dict[str, Floats]:
        return self._program.power_kw(self._variables)

    def resume(self, power_kw: Mapping[str, Floats]) -> None:
        """Before the first step: start from an earlier schedule, and its batteries' directions."""
        program = self._program
        for powers in program.powers:
            if (earlier := power_kw.get(program.home.column(powers.device))) is not None:
                self._variables[powers.columns] = earlier[powers.slots]
        self.adopt_directions()

    def approach(self, target_kw: Floats, stiffness: float) -> Floats:
        """Minimise own cost + stiffness/2·‖net − target‖², and return the net: a step of `admm`."""
        program = self._program
        pull = stiffness * self._faint_pull
        towards_target = program.spread(stiffness * (program.home.load_kw - target_kw))
        self._minimise(
            stiffness,
            lambda: self._own_hessian + stiffness * program.net_curvature() + np.diag(pull),
            self._own_gradient + towards_target - pull * self._variables,
        )
        return self.net_kw

    def descend(self, price: Floats, steps: Solver) -> float:
        """Take one projected gradient step: the local step of `pgm`.

        Returns the step's squared length over the step size.
        """
        program, before = self._program, self._variables
        pull = np.where(self._is_power, 1.0, _PULL_ON_POSITIVE_PARTS) / steps.battery_step
        pull[np.flatnonzero(program.sign < 0)] = 1 / steps.pv_step
        own = (self._own_hessian * before).sum(axis=1) + self._own_gradient
        self._minimise(0.0, lambda: np.diag(pull), own + program.spread(price) - pull * before)
        return float(np.sum((pull * (self._variables - before) ** 2)[self._is_power]))

    def adopt_directions(self) -> bool:
        """Assume that each lossy battery keeps the direction it now has. True if any changed.

        The current schedule stays allowed, so this can only lower the cost.
        """
        changed = False
        for powers in self._program.lossy:
            power, assumed = self._variables[powers.columns], self._discharging[powers.columns]
            actual = np.where(np.abs(power) > _IDLE_KW, power < 0, assumed)
            changed |= bool(np.any(actual != assumed))
            self._discharging[powers.columns] = actual
        if changed:
            self._matrix = self._rows()[0]
            self._stiffness = None
        return changed

    def _minimise(self, stiffness: float, hessian: Callable[[], Floats], gradient: Floats) -> None:
        if self._separable or not len(gradient):
            if stiffness != self._stiffness:
                self._curvature = hessian().diagonal().copy()
            answer = -gradient / self._curvature
        else:
            answer = self._solve(stiffness, hessian, gradient)
        self._stiffness = stiffness
        self._variables = np.minimum(np.maximum(answer, self._program.low), self._program.high)

    def _solve(self, stiffness: float, hessian: Callable[[], Floats], gradient: Floats) -> Floats:
        answer: Floats
        if self._model is None:
            status = -1
        else:
            if stiffness == self._stiffness:
                self._model.update(f=gradient)
            else:
                rows = self._matrix if self._program.lossy and len(self._matrix) else None
                self._model.update(H=hessian(), f=gradient, A=rows)
            answer, _, status, _ = self._model.solve()
        while status < 1:
            self._model = daqp.Model()
            low, high = self._bounds(self._low, self._high)
            self._model.setup(hessian(), gradient, self._matrix, high, low)
            answer, _, status, _ = self._model.solve()
            if status < 1:
                self._give_way()
        return answer

    def _rows(self) -> tuple[Floats, Floats, Floats]:
        groups = self._program.rows(self._discharging)
        self._ranks = np.concatenate([np.full(len(rows.low), rows.rank) for rows in groups])
        matrix, first = np.zeros((len(self._ranks), len(self._variables))), 0
        for rows in groups:
            for columns, block in rows.terms:
                matrix[first : first + len(block), columns] = block
            first += len(rows.low)
        low, high = zip(*((rows.low, rows.high) for rows in groups), strict=True)
        return matrix, np.concatenate(low), np.concatenate(high)

    def _bounds(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The variables' bounds, then the rows', as daqp takes them."""
        return (
            np.maximum(np.append(self._program.low, low), -_UNBOUNDED),
            np.minimum(np.append(self._program.high, high), _UNBOUNDED),
        )

    def _give_way(self) -> None:
        """Widen the rows that cannot hold by as little as possible, one rank after another."""
        margin = next(self._margins, None)
        if margin is None:
            raise ServiceError("the local solver failed")
        self._matrix, self._low, self._high = self._rows()
        for rank in sorted(set(self._ranks.tolist()) - {Rank.PHYSICS}):
            yielding, excess = self._ranks == rank, np.empty(0)
            for _ in range(_MOST_STEPS):
                before, excess = excess, self._lessen_excess(rank)
                steady = len(before) and np.abs(excess - before).max() < _MARGINS[0]
                if not self.adopt_directions() and steady:
                    break
            self._low[yielding] += np.minimum(excess, 0) - margin
            self._high[yielding] += np.maximum(excess, 0) + margin

    def _lessen_excess(self, rank: int) -> Floats:
        """One proximal step towards the least squared excess of this rank's rows."""
        count, kept = len(self._variables), self._ranks <= rank
        excesses = np.eye(np.count_nonzero(kept))[:, self._ranks[kept] == rank]
        low, high = self._bounds(self._low[kept], self._high[kept])
        free = np.full(excesses.shape[1], _UNBOUNDED)
        pull = _PULL_ON_POWERS * self._program.horizon.step_hours**2
        answer, _, status, _ = daqp.solve(
            np.diag(np.append(np.full(count, pull), np.ones(len(free)))),
            np.append(-pull * self._variables, np.zeros(len(free))),
            np.hstack([self._matrix[kept], -excesses]),
            np.insert(high, count, free),
            np.insert(low, count, -free),
        )
        if status < 1:
            raise ServiceError("the local solver failed")
        self._variables = answer[:count]
        return np.asarray(answer[count:], np.float64)
