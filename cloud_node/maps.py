"""A coupling's matrices as maps on shares.

They follow from public data alone, so the last of each is kept: for a second attempt with the same
roster, and for the other clouds of a run in one process. Each caller gets a copy to hold shares in.
"""

from copy import copy
from functools import lru_cache

import numpy as np

from cloud_node.products import Product
from cloud_node.share_map import ShareMap, on_one_grid
from hushgrid_core.arrays import Elements, Floats
from hushgrid_core.methods.base import Algorithm
from hushgrid_core.methods.orders import Orders
from hushgrid_core.model.balanced import BalancedCoupling
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.unbalanced import PhaseCoupling
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.privacy.keepers.low_bits import matrix_bits


class RoundMap:
    """One matrix for the free slots, and another for the congested ones if there are any."""

    def __init__(self, coupling: Coupling, algorithm: Algorithm, orders: Orders) -> None:
        self._orders = _decisive(orders)
        congested = orders.by_slot(coupling.case.horizon.slots).congested
        kinds = [(~congested, orders.rho, False)]
        if orders.congested:
            kinds.append((congested, orders.congested_rho, True))
        self._maps, self.digest = [], b""
        for slots, rho, kind in kinds:
            share_map, digest = _round_map(coupling, algorithm, orders.active, rho, kind)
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


@lru_cache(maxsize=1)
def limit_price_map(coupling: Coupling, active: tuple[int, ...]) -> ShareMap:
    """Kᵀ: from multipliers to what they add to each moving report's price. No report enters it."""
    weights = coupling.weights_of([coupling.bounds[index] for index in active])
    return _share_map(coupling, weights.T[: coupling.moving_reports], len(active))


def sweep_map(
    coupling: PhaseCoupling, agents: tuple[str, ...]
) -> tuple[ShareMap, dict[str, range]]:
    """With each agent's rows."""
    share_map, rows = _sweep_map(coupling, agents)
    return copy(share_map), rows


@lru_cache(maxsize=1)
def _sweep_map(
    coupling: PhaseCoupling, agents: tuple[str, ...]
) -> tuple[ShareMap, dict[str, range]]:
    matrix, rows = coupling.sweep_matrix(agents)
    moving = matrix.shape[1] - 2 * len(coupling.reports) + coupling.moving_reports
    return _share_map(coupling, matrix, moving), rows


def _share_map(coupling: Coupling, matrix: Floats, moving: int) -> ShareMap:
    return ShareMap(matrix, Encoding.of(coupling.case.sharing), moving, matrix_bits(coupling.case))


def _decisive(orders: Orders) -> object:
    return orders.active, orders.rho, orders.congested, orders.congested_rho


@lru_cache(maxsize=1)
def _check_map(coupling: Coupling) -> ShareMap:
    return _share_map(coupling, _check_matrix(coupling), coupling.moving_reports)


@lru_cache(maxsize=2)
def _round_map(
    coupling: Coupling, algorithm: Algorithm, active: tuple[int, ...], rho: float, congested: bool
) -> tuple[ShareMap, bytes]:
    """With its digest."""
    bounds = [coupling.bounds[index] for index in active]
    matrix = algorithm.matrix(coupling, bounds, rho, congested)
    moving = len(active) + coupling.moving_reports
    share_map = _share_map(coupling, matrix, moving)
    return share_map, share_map.digest()


def _check_matrix(coupling: Coupling) -> Floats:
    """Columns: reports, kvar. Rows: the head flow, every limit's sum, every report's loss price.

    Voltages and loss prices are rounded alike. They weigh reports by the same resistances, and two
    roundings of one sum would differ by a second sum, which no audit has allowed for.
    """
    reports, first_price = len(coupling.reports), 1 + len(coupling.bounds)
    sums = [
        np.array([[float(not report.reactive) for report in coupling.reports]]),
        coupling.weights_of(coupling.bounds),
        coupling.loss_prices,
    ]
    matrix = coupling.with_kvar(
        np.vstack(sums), coupling.bounds, 1, range(first_price, first_price + reports)
    )
    if not isinstance(coupling, BalancedCoupling):
        return matrix
    as_price = np.ones(len(matrix))
    for row, bound in enumerate(coupling.bounds, 1):
        as_price[row] = (
            0 if bound.kvar_weights is None else bound.ohm * (coupling.loss_per_ohm or 1)
        )
    rows = np.flatnonzero(as_price)[1:]
    scales = as_price[rows, None]
    encoding, bits = Encoding.of(coupling.case.sharing), matrix_bits(coupling.case)
    matrix[rows] = on_one_grid(matrix[rows] * scales, encoding, bits) / scales
    return matrix
