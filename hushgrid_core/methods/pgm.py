"""The paper's Algorithm 1: projected gradient descent for households, dual ascent for limits."""

from collections.abc import Sequence

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.methods.base import Algorithm, Controller, Iterate, LocalProblem, Prox
from hushgrid_core.methods.orders import BySlot, Orders
from hushgrid_core.methods.residuals import Check
from hushgrid_core.methods.stopping import Stopping, Tail
from hushgrid_core.model.coupling import Bound, Coupling
from hushgrid_core.model.settings import Solver

_CHECK_EVERY = 10
_ADOPT_EVERY = 4
_TAIL = Tail(stride=0, residual=45, repriced_free=0)


class Pgm(Algorithm):
    default_rounds = 10_000
    scale_free = False

    def household(self, problem: LocalProblem, price: Floats, offset_kw: Floats) -> Iterate:
        return _Descent(problem, self.solver, price)

    def limit(self, prox: Prox, value: Floats, price: Floats) -> Iterate:
        return _Ascent(prox, value, price, self.solver.dual_step)

    def limit_rho(self, steps: BySlot, reach: float) -> Floats:
        return steps.rho  # the cost unit, in which multipliers are shared

    def matrix(
        self, coupling: Coupling, active: Sequence[Bound], rho: float, congested: bool
    ) -> Floats:
        """Prices are the gradient Q·x + Kᵀ·μ, and keepers get K·x."""
        moving, weights = coupling.moving_reports, coupling.weights_of(active)
        matrix = np.block(
            [
                [coupling.cost_unit * weights.T[:moving], coupling.loss_prices[:moving]],
                [np.zeros((len(active),) * 2), weights],
            ]
        )
        return coupling.with_kvar(matrix, active, moving, range(moving))

    def controller(self, coupling: Coupling, stance: object, *, proofs: bool) -> Controller:
        return _FixedSteps(coupling)


class _FixedSteps(Controller):
    def __init__(self, coupling: Coupling) -> None:
        self._unit, self._stopping = coupling.cost_unit, Stopping(coupling, _TAIL)
        self._active = tuple(index for index, bound in enumerate(coupling.bounds) if bound.reach)

    def orders(self, round: int, before: Orders | None) -> Orders:
        check, adopt = round % _CHECK_EVERY == 0, round % _ADOPT_EVERY == 0
        return Orders(round, self._unit, check=check, adopt=adopt, active=self._active)

    def is_done(self, check: Check) -> bool:
        return self._stopping.distance(check).is_done


class _Descent(Iterate):
    def __init__(self, problem: LocalProblem, steps: Solver, price: Floats) -> None:
        self._problem, self._steps = problem, steps
        self.price, self._residual = price, 0.0

    def offer(self, rho: Floats) -> Floats:
        self._residual = self._problem.descend(-self.price, self._steps)
        self.value = self._problem.net_kw
        return self.value

    def hear(self, row: Floats) -> float:
        self.price = -row
        return self._residual


class _Ascent(Iterate):
    """One signed multiplier stands for the paper's μ_u − μ_l."""

    def __init__(self, prox: Prox, value: Floats, price: Floats, step: float) -> None:
        self.value, self.price = value, price
        self._prox, self._step = prox, step

    def offer(self, rho: Floats) -> Floats:
        return self.price / rho

    def hear(self, row: Floats) -> float:
        target = row + self.price / self._step
        self.value = self._prox(target, np.full(row.shape[-1], self._step))
        self.price, excess = self._step * (target - self.value), row - self.value
        return self._step * float(np.vdot(excess, excess))
