"""A coupling's matrices as maps on shares.

They follow from public data alone, so the last of each is kept: for a second attempt with the same
roster, and for the other clouds of a run in one process. Each caller gets a copy to hold shares in.
"""

from copy import copy
from functools import lru_cache

import numpy as np

from cloud_node import matrices
from cloud_node.products import Product
from cloud_node.share_map import ShareMap
from hushgrid_core.arrays import Elements
from hushgrid_core.methods.admm.congestion import (
    FREE_LIMIT_STIFFNESS,
    TIGHT_LIMIT_STIFFNESS,
    by_slot,
)
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.settings import Method
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.wire.plan_pb2 import Orders


class RoundMap:
    """One matrix for the free slots, and another for the tight ones if there are any."""

    def __init__(self, coupling: Coupling, orders: Orders) -> None:
        self._orders, active = _decisive(orders), tuple(orders.active)
        tight = by_slot(orders, coupling.case.horizon.slots).tight
        kinds = [(~tight, orders.stiffness, FREE_LIMIT_STIFFNESS)]
        if orders.tight:
            kinds.append((tight, orders.tight_stiffness, TIGHT_LIMIT_STIFFNESS))
        self._maps, self.digest = [], b""
        for slots, stiffness, limit_stiffness in kinds:
            share_map, digest = _round_map(coupling, active, stiffness, limit_stiffness)
            self._maps.append((np.flatnonzero(slots), copy(share_map)))
            self.digest += digest

    def suits(self, orders: Orders) -> bool:
        return self._orders == _decisive(orders)

    def hold(self, standing: Elements) -> None:
        for slots, share_map in self._maps:
            share_map.hold(standing.take(slots, axis=1))

    def __call__(self, moving: Elements) -> Product:
        shares = np.empty_like(moving)  # each row that is offered gets one back
        for slots, share_map in self._maps:
            shares[:, slots] = share_map(moving.take(slots, axis=1))
        return Product(shares, *(share_map.exponents for _, share_map in self._maps))


def check_map(coupling: Coupling) -> ShareMap:
    return copy(_check_map(coupling))


def _decisive(orders: Orders) -> object:
    return list(orders.active), orders.stiffness, orders.tight, orders.tight_stiffness


@lru_cache(maxsize=1)
def _check_map(coupling: Coupling) -> ShareMap:
    encoding = Encoding.of(coupling.case.sharing)
    return ShareMap(matrices.check_matrix(coupling), encoding, coupling.moving_reports)


@lru_cache(maxsize=2)
def _round_map(
    coupling: Coupling, active: tuple[int, ...], stiffness: float, limit_stiffness: float
) -> tuple[ShareMap, bytes]:
    """With its digest."""
    bounds = [coupling.bounds[index] for index in active]
    if coupling.case.solver.method is Method.ADMM:
        matrix = matrices.admm_matrix(coupling, bounds, stiffness, limit_stiffness)
    else:
        matrix = matrices.pgm_matrix(coupling, bounds, coupling.cost_unit)
    moving = len(active) + coupling.moving_reports
    share_map = ShareMap(matrix, Encoding.of(coupling.case.sharing), moving)
    return share_map, share_map.digest()
