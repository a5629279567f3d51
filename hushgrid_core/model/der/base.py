"""What every kind of device tells of itself. The local solver and the evaluation ask no more."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import IntEnum
from typing import ClassVar, NamedTuple

from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.settings import Weights

KVAR_SHARE = 0.44  # of `kva`: the most reactive power that an inverter gives or takes


class Rank(IntEnum):
    """When constraints cannot all hold, those of a higher rank give way first."""

    PHYSICS = 0
    CONNECTION = 1
    RESERVE = 2
    WISH = 3


class Cost(NamedTuple):
    """`on_gap`·Σ(aim − power)² + `on_ramps`·Σ(next power − power)², with 0 after the last slot.

    A device with a cost on its ramps must be free to move in every slot, or in none.
    """

    on_gap: float = 0.0
    aim_kw: Floats | float = 0.0
    on_ramps: float = 0.0


class EnergyLimit(NamedTuple):
    """On the energy stored since the start: after each slot in which it can move, or the last."""

    low_kwh: Floats | float
    high_kwh: Floats | float
    rank: Rank
    at_end: bool = False


class Shortfall(NamedTuple):
    """How far a schedule falls short of an owner's wish, and when. At or below 0 it is met."""

    what: str
    slot: int
    kwh: float


class Der(ABC):
    """A distributed energy resource. A kind is a frozen dataclass whose `repr` shows nothing."""

    sign: ClassVar[int] = 1  # what its power adds to the household's net power
    plural: ClassVar[str]  # for people

    id: str
    efficiency: float = 1.0  # each way, between its power and the energy stored
    kva: float = 0.0  # above 0, its reactive power is planned
    self_consumption: bool = False  # whether, left alone, it follows the rest of the home

    @property
    @abstractmethod
    def rating_kw(self) -> float: ...

    @abstractmethod
    def range_kw(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """Its least and most power in each slot. Where they are equal, they must be 0."""

    @abstractmethod
    def failsafe_kw(self, horizon: Horizon, rest_kw: Floats) -> Floats:
        """Its power with no control. With `self_consumption`, `rest_kw` is what it would cancel."""

    def cost(self, weights: Weights) -> Cost:
        return Cost()

    def energy_limits(self) -> Iterator[EnergyLimit]:
        yield from ()

    def runnable(self, mean_kw: Floats, horizon: Horizon) -> Floats:
        """Given a mean of schedules that it can run, one next to it that it can run too."""
        return mean_kw

    def shortfall(self, power_kw: Floats, horizon: Horizon) -> Shortfall | None:
        return None
