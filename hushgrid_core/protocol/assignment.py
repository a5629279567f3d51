"""An agent's own part of a plan, as a Brief message gives it. plan.proto explains the fields."""

from dataclasses import dataclass
from typing import NamedTuple

from hushgrid_core.arrays import Floats
from hushgrid_core.methods.base import Algorithm
from hushgrid_core.methods.orders import Orders
from hushgrid_core.model.public import Terms


class Kept(NamedTuple):
    name: str
    meter: bool
    low_kw: Floats
    high_kw: Floats
    tolerance_kw: float
    reach: float
    votes: bool


class Listed(NamedTuple):
    """A household, its report's row, and whether the plan counts on its devices."""

    household: str
    report: int
    controlled: bool


@dataclass(frozen=True, eq=False)
class Assignment:
    terms: Terms
    algorithm: Algorithm
    cost_unit: float
    own_price: float
    warm: bool
    uses_held: bool
    reports: int
    homes: tuple[Listed, ...]
    limits: tuple[Kept, ...]
    orders: Orders
