"""The one interface behind which a method does an agent's, a cloud's and the coordinator's part.

Every method is the same round: agents offer rows, the clouds multiply them by a public matrix, and
each row of the product goes back to the iterate that it is for.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.methods.mean import Mean
from hushgrid_core.methods.orders import BySlot, Orders, SharedTuning
from hushgrid_core.methods.residuals import Check
from hushgrid_core.model.coupling import Bound, Coupling
from hushgrid_core.model.settings import Solver

Prox = Callable[[Floats, Floats], Floats]
"""Given a target and a rho: argmin own cost + Σ rho/2·(value − target)²."""


class LocalProblem(Protocol):
    """One household's own program, which holds its current schedule."""

    @property
    def net_kw(self) -> Floats: ...

    def approach(self, target_kw: Floats, rho: Floats, /) -> Floats:
        """Its `Prox`."""

    def descend(self, price: Floats, steps: Solver, /) -> float:
        """One projected gradient step. Returns its squared length over the step size."""


class Iterate(ABC):
    """`value` is a net power or a limit's flow, and `price` what one more kW of it would cost.

    With reactive power, both have a second row for the kvar.
    """

    value: Floats
    price: Floats
    stride = 0.0  # how far the value went in the last offer, as a cost

    @cached_property
    def means(self) -> tuple[Mean, Mean]:
        """Of the value and of the price. It is these that a check is of."""
        return Mean(), Mean()

    def remember(self, memory: float) -> None:
        """After each offer."""
        for mean, latest in zip(self.means, (self.value, self.price), strict=True):
            mean.add(latest, memory)

    @abstractmethod
    def offer(self, rho: Floats) -> Floats: ...

    @abstractmethod
    def hear(self, row: Floats) -> float:
        """Take this round's answer, and return the residual."""

    def moves(self) -> Floats:
        """Value or price × slot: how far each has lately gone, as a cost."""
        return np.zeros((2, self.value.shape[-1]))

    def restart(self, value: Floats, price: Floats) -> None:  # noqa: B027
        """Go on from here, whatever was last heard, if the method can."""


class Controller(ABC):
    """The coordinator's part in one attempt. It sees only public data and secure sums."""

    @property
    def stance(self) -> object:
        """What a warm start carries over."""
        return ()

    @abstractmethod
    def orders(self, round: int, before: Orders | None) -> Orders: ...

    @abstractmethod
    def is_done(self, check: Check) -> bool: ...

    def allow_for_tariff(self, price: float, size_kw: float) -> None:  # noqa: B027
        """Hears, after round 1, a typical household's highest price and its devices' rating."""

    def adapt(self, check: Check) -> None:  # noqa: B027
        """Hears each check that does not end the plan."""


@dataclass(frozen=True)
class Algorithm(ABC):
    solver: Solver
    tuning: SharedTuning

    default_rounds: ClassVar[int]
    scale_free: ClassVar[bool]  # whether a limit's row may be scaled without changing the iterates

    @abstractmethod
    def household(self, problem: LocalProblem, price: Floats, offset_kw: Floats) -> Iterate:
        """`offset_kw` is private and random, to hide where the iterate starts."""

    @abstractmethod
    def limit(self, prox: Prox, value: Floats, price: Floats) -> Iterate: ...

    @abstractmethod
    def limit_rho(self, steps: BySlot, reach: float) -> Floats:
        """The step size that a limit's iterate makes its offer with."""

    @abstractmethod
    def matrix(
        self, coupling: Coupling, active: Sequence[Bound], rho: float, congested: bool
    ) -> Floats:
        """For the free or the congested slots. Every cloud must get the same bits.

        The columns are the active limits, the reports, and kvar if a voltage is among the limits.
        The rows are a price for each moving report, then one for each active limit. BLAS rounds
        differently on different processors, so use elementwise arithmetic in a fixed order.
        """

    @abstractmethod
    def controller(self, coupling: Coupling, stance: object, *, proofs: bool) -> Controller:
        """`stance` is the last plan's, which may be another method's, or None for a cold start.

        With `proofs`, its orders may ask for the gap and for means.
        """
