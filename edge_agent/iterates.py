"""The two methods, as seen by one household or one limit: make an offer, then hear the answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from edge_agent.local.solver import HouseholdSolver
from hushgrid_core.arrays import Floats
from hushgrid_core.outturn import squared
from hushgrid_core.settings import Solver

_RELAXATION = 1.7

Prox = Callable[[Floats, float], Floats]
"""Given a target and a stiffness: argmin own cost + stiffness/2·‖value − target‖²."""


class Iterate(ABC):
    """`value` is a net power or a limit's flow, and `price` what one more kW of it would cost."""

    value: Floats
    price: Floats
    stride = 0.0  # how far the value went in the last offer, as a cost

    @abstractmethod
    def offer(self, stiffness: float) -> Floats: ...

    @abstractmethod
    def hear(self, row: Floats) -> float:
        """Take this round's answer, and return the residual."""

    def moves(self) -> tuple[float, float]:
        """How far the value and the price have gone since the last call, both as costs."""
        return 0.0, 0.0


class Reflection(Iterate):
    """`admm`: Douglas–Rachford splitting. Households and keepers differ only in their `prox`."""

    def __init__(self, prox: Prox, value: Floats, price: Floats, weight: float = 1.0) -> None:
        self.value, self.price = value, price
        self._prox, self._weight = prox, weight
        self._stiffness = 1.0
        self._step = np.zeros_like(value)
        self._anchor: tuple[Floats, Floats] | None = None

    def offer(self, stiffness: float) -> Floats:
        # Holding the price rather than the target lets the stiffness change between rounds.
        stiffness *= self._weight
        target = self.value + self.price / stiffness + self._step * (self._stiffness / stiffness)
        before, self.value = self.value, self._prox(target, stiffness)
        self.stride = stiffness * squared(self.value - before)
        self._stretch = target - self.value
        self.price, self._stiffness = stiffness * self._stretch, stiffness
        self._anchor = self._anchor or (self.value, self.price)
        return self.value - self._stretch

    def hear(self, row: Floats) -> float:
        gap = -self._stretch - row  # from the value to the network's wish, which is offer − row
        self._step = _RELAXATION * gap
        return self._stiffness * squared(gap)

    def restart(self, value: Floats, price: Floats) -> None:
        """Go on from here, whatever was last heard."""
        self.value, self.price = value, price
        self._step, self._anchor = np.zeros_like(value), None

    def moves(self) -> tuple[float, float]:
        value, price = self._anchor or (self.value, self.price)
        self._anchor = self.value, self.price
        stiffness = self._stiffness
        return stiffness * squared(self.value - value), squared(self.price - price) / stiffness


class Descent(Iterate):
    """`pgm` for a household: a projected gradient step, as in Algorithm 1 of the paper."""

    def __init__(self, solver: HouseholdSolver, steps: Solver, price: Floats) -> None:
        self._solver, self._steps = solver, steps
        self.price, self._residual = price, 0.0

    def offer(self, stiffness: float) -> Floats:
        self._residual = self._solver.descend(-self.price, self._steps)
        self.value = self._solver.net_kw
        return self.value

    def hear(self, row: Floats) -> float:
        self.price = -row
        return self._residual


class Ascent(Iterate):
    """`pgm` for a keeper. One signed multiplier stands for the paper's μ_u − μ_l."""

    def __init__(self, prox: Prox, value: Floats, price: Floats, step: float) -> None:
        self.value, self.price = value, price
        self._prox, self._step = prox, step

    def offer(self, stiffness: float) -> Floats:
        return self.price / stiffness  # which in `pgm` stays at the cost unit

    def hear(self, row: Floats) -> float:
        target = row + self.price / self._step
        self.value = self._prox(target, self._step)
        self.price = self._step * (target - self.value)
        return self._step * squared(row - self.value)
