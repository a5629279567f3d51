"""What the coordinator tells every party about a plan's step sizes and about each round."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Flags, Floats

# In cost units. Far outside it, prices would tell more about a neighbour than the audit allows for.
RHO_RANGE = (1 / 16, 1024)


class SharedTuning(NamedTuple):
    """The constants that clouds and agents must agree on, which therefore travel with each plan.

    A limit's ρ is relative to that of the households that act on it together.
    """

    free_limit_rho: float
    congested_limit_rho: float
    relaxation: float


class BySlot(NamedTuple):
    """A round's orders, slot by slot. While they stay the same, so does this very object."""

    congested: Flags
    rho: Floats


@dataclass(frozen=True, slots=True)
class Orders:
    """As in plan.proto. A slot is *congested* if a limit on several agents binds in it."""

    round: int = 0
    rho: float = 0.0
    cap: float = 0.0
    check: bool = False
    adopt: bool = False
    active: tuple[int, ...] = ()
    congested: bytes = b""
    congested_rho: float = 0.0
    prove: bool = False
    memory: float = 0.0

    def by_slot(self, slots: int) -> BySlot:
        return _by_slot(self.rho, self.congested_rho, self.congested, slots)


def slot_bits(flags: Flags) -> bytes:
    return np.packbits(flags, bitorder="little").tobytes().rstrip(b"\0")


@lru_cache(maxsize=8)
def _by_slot(rho: float, congested_rho: float, bits: bytes, slots: int) -> BySlot:
    padded = np.frombuffer(bits.ljust(-(-slots // 8), b"\0"), np.uint8)
    congested = np.unpackbits(padded, count=slots, bitorder="little").astype(np.bool_)
    return BySlot(congested, np.where(congested, congested_rho, rho))
