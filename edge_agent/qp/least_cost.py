"""A household's part of the dual function: the least that it could pay at given prices."""

from collections.abc import Callable, Sequence

import numpy as np

from edge_agent.qp.program import Program
from edge_agent.qp.quadratic import Constraint, Hessian, Minimiser, Variables
from hushgrid_core.arrays import Floats

_PULL = 1e-5  # of the stiffness


class LeastCost:
    """That program is all but linear, so it is solved with a faint pull towards a given point.

    What the pull could have cost is then taken off, which leaves a true lower bound.
    """

    def __init__(
        self, program: Program, kinds: Sequence[Callable[[Variables], Minimiser]], stiffness: float
    ) -> None:
        """`kinds` are tried in turn. With none, each variable is solved by itself."""
        self._program, self._pull = program, _PULL * stiffness
        self._minimisers = [kind(program.variables) for kind in kinds]
        self._own, self._gradient = own, _ = program.own_cost()
        self._hessian = Hessian(own.diagonal / self._pull + 1, own.to_next / self._pull, own.on_net)
        low, high = program.variables.low, program.variables.high
        most_kw = np.abs(program.home.load_kw).max() + sum(
            np.abs(device.range_kw(program.horizon)).max() for device in program.home.devices
        )
        self._ends = np.array([low, np.minimum(high, most_kw)])  # no positive part need be more

    def at(self, price: Floats, constraints: Sequence[Constraint], near: Floats) -> float:
        """Of own cost + price·net. The variables `near` meet the constraints."""
        linear = self._gradient + self._program.spread(price)
        gradient = linear / self._pull - near
        answers = (each.minimise(constraints, self._hessian, gradient) for each in self._minimisers)
        if self._minimisers:
            best = next((answer for answer in answers if answer is not None), None)
        else:
            best = (-gradient / self._hessian.diagonal).clip(*self._ends)
        if best is None:  # a convex cost lies above its tangent
            best, slope = near, self._own.slope(near, linear)
        else:
            slope = self._pull * (near - best)
        paid = self._program.paid(self._program.power_kw(best), price)
        return paid + float((slope * (self._ends - best)).min(axis=0).sum())
