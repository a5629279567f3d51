"""An agent's own part of a plan, as a Brief message gives it. plan.proto explains the fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from hushgrid_core.arrays import Floats
from hushgrid_core.methods.base import Algorithm
from hushgrid_core.methods.orders import Orders
from hushgrid_core.model.envelopes import Ladder, Split
from hushgrid_core.model.public import Terms


class Room(IntEnum):
    """Where a report's envelope comes from."""

    NONE = 0
    FREE = 1
    LADDER = 2


class Kept(NamedTuple):
    name: str
    meter: bool
    low_kw: Floats
    high_kw: Floats
    tolerance_kw: float
    reach: float
    votes: bool
    split: Split | None
    sweep_rows: int
    kw_per_drop: float
    ampacity_kva: float


class Listed(NamedTuple):
    """A household, its report's row, whether the plan counts on its devices, and its rating."""

    household: str
    report: int
    controlled: bool
    connection_kw: float


@dataclass(frozen=True, eq=False)
class Assignment:
    terms: Terms
    algorithm: Algorithm
    cost_unit: float
    own_price: float
    warm: bool
    uses_held: bool
    rooms: tuple[Room, ...]  # by report
    background_prices: Floats  # report × slot
    ladder: Ladder
    phases: tuple[int, ...]  # how many each report is on; 0 for a reactive one
    kvar_rows: Mapping[str, int]  # by household: the report of its devices' reactive power
    background: Floats  # whose currents it works out: place × kW or kvar × slot
    source_pu: float  # 0 unless this agent sweeps the AC power flow
    homes: tuple[Listed, ...]
    limits: tuple[Kept, ...]
    orders: Orders
