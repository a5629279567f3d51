"""The two methods, as seen by one household or one limit: make an offer, then hear the answer."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

import numpy as np

from edge_agent.qp.solver import HouseholdSolver
from hushgrid_core.arrays import Floats
from hushgrid_core.model.evaluation import squared
from hushgrid_core.model.settings import Solver

_RELAXATION = 1.62
_WINDOW = 2  # rounds that `moves` looks back; over an even number, overshoots cancel

Prox = Callable[[Floats, Floats], Floats]
"""Given a target and a stiffness: argmin own cost + Σ stiffness/2·(value − target)²."""


class Iterate(ABC):
    """`value` is a net power or a limit's flow, and `price` what one more kW of it would cost."""

    value: Floats
    price: Floats
    stride = 0.0  # how far the value went in the last offer, as a cost

    @abstractmethod
    def offer(self, stiffness: Floats) -> Floats: ...

    @abstractmethod
    def hear(self, row: Floats) -> float:
        """Take this round's answer, and return the residual."""

    def moves(self) -> Floats:
        """Value or price × slot: how far each has lately gone, as a cost."""
        return np.zeros((2, len(self.value)))


class DouglasRachford(Iterate):
    """`admm`: Douglas–Rachford splitting. Households and keepers differ only in their `prox`."""

    def __init__(self, prox: Prox, value: Floats, price: Floats) -> None:
        self._prox = prox
        self.restart(value, price)

    def restart(self, value: Floats, price: Floats) -> None:
        """Go on from here, whatever was last heard."""
        self.value, self.price = value, price
        self._step: Floats | None = None
        self._past = deque[tuple[Floats, Floats]](maxlen=_WINDOW + 1)

    def offer(self, stiffness: Floats) -> Floats:
        # Holding the price rather than the target lets the stiffness change between rounds. The
        # last step was part price and part value, so a change may shorten it but never lengthen it.
        target = self.value + self.price / stiffness
        if self._step is not None:
            same = stiffness is self._stiffness
            target += self._step if same else self._step * (self._stiffness / stiffness).clip(max=1)
        before, self.value = self.value, self._prox(target, stiffness)
        self._stretch = target - self.value
        self._stiffness: Floats = stiffness
        self.price, step = stiffness * self._stretch, self.value - before
        self.stride = float((stiffness * step).dot(step))
        self._past.append((self.value, self.price))
        return self.value - self._stretch

    def hear(self, row: Floats) -> float:
        overshoot = self._stretch + row  # of the value, past the network's wish: offer − row
        self._step = -_RELAXATION * overshoot
        return float((self._stiffness * overshoot).dot(overshoot))

    def moves(self) -> Floats:
        value, price = self._past[0]
        stiffness = self._stiffness
        return np.array(
            (stiffness * np.square(self.value - value), np.square(self.price - price) / stiffness)
        )


class Descent(Iterate):
    """`pgm` for a household: a projected gradient step, as in Algorithm 1 of the paper."""

    def __init__(self, solver: HouseholdSolver, steps: Solver, price: Floats) -> None:
        self._solver, self._steps = solver, steps
        self.price, self._residual = price, 0.0

    def offer(self, stiffness: Floats) -> Floats:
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

    def offer(self, stiffness: Floats) -> Floats:
        return self.price / stiffness  # which in `pgm` is the cost unit

    def hear(self, row: Floats) -> float:
        target = row + self.price / self._step
        self.value = self._prox(target, np.full(len(row), self._step))
        self.price = self._step * (target - self.value)
        return self._step * squared(row - self.value)
