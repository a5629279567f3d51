"""The parts of a quadratic program whose variables each belong to a slot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.model.der.base import Rank


class Variables(NamedTuple):
    """A lane is one quantity over time, such as a battery's power, and may skip slots."""

    slots: Integers
    lanes: Integers
    low: Floats
    high: Floats
    sign: Floats  # what each adds to the net consumption


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """In each of `slots`, `low ≤ Σ weights·variables ≤ high`.

    The sum is over that slot's variables, and if `running` over all earlier ones too.
    A `soft` constraint may be broken, at a cost of half the squared excess.
    """

    weights: Floats
    slots: Integers
    low: Floats
    high: Floats
    rank: Rank
    running: bool = False
    soft: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Hessian:
    """A Hessian: a tridiagonal one, plus that of `Σ on_net/2·(a slot's net consumption)²`.

    `to_next` ties each variable to the one after it, which is then in its lane's next slot.
    `on_net` is given for each variable, and is the same for all those of one slot.
    """

    diagonal: Floats
    to_next: Floats
    on_net: Floats

    @classmethod
    def of_pull(cls, pull: Floats) -> "Hessian":
        """For a pull on each variable by itself."""
        return cls(pull, np.zeros_like(pull), np.zeros_like(pull))

    def slope(self, variables: Floats, at_zero: Floats) -> Floats:
        """The gradient of the tridiagonal part, given the gradient at 0."""
        gradient = self.diagonal * variables + at_zero
        gradient[:-1] += self.to_next[:-1] * variables[1:]
        gradient[1:] += self.to_next[:-1] * variables[:-1]
        return gradient


class Minimiser(Protocol):
    def minimise(
        self, constraints: Sequence[Constraint], hessian: Hessian, gradient: Floats
    ) -> Floats | None:
        """None if the constraints cannot all hold.

        Between calls they may change their weights alone. Work is saved on what is the very
        same object as in the last call.
        """
