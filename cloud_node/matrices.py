"""The matrices that the clouds apply. All clouds must hold the same integers.

BLAS rounds differently on different processors, so everything here is elimination along the tree
and elementwise IEEE arithmetic, in a fixed order.

A round's matrix has the columns: active limits, reports, and kvar if a voltage is among the limits.
Its rows are a price for each moving report, then one for each active limit.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from cloud_node.share_map import on_one_grid
from hushgrid_core.arrays import Floats
from hushgrid_core.model.coupling import Bound, Coupling
from hushgrid_core.model.tree import Tree
from hushgrid_core.mpc.fixed_point import Encoding


def check_matrix(coupling: Coupling) -> Floats:
    """Columns: reports, kvar. Rows: the head flow, every limit's sum, every report's loss price.

    Voltages and loss prices are rounded alike. They weigh reports by the same resistances, and two
    roundings of one sum would differ by a second sum, which no audit has allowed for.
    """
    reports = len(coupling.reports)
    sums = [np.ones((1, reports)), _weights(coupling.bounds, reports), coupling.loss_prices]
    matrix = _with_kvar(np.vstack(sums), coupling.bounds, 1, reports)
    as_price = np.ones(len(matrix))
    for row, bound in enumerate(coupling.bounds, 1):
        as_price[row] = (
            0 if bound.kvar_weights is None else bound.ohm * (coupling.loss_per_ohm or 1)
        )
    rows = np.flatnonzero(as_price)[1:]
    scales = as_price[rows, None]
    matrix[rows] = on_one_grid(matrix[rows] * scales, Encoding.of(coupling.case.sharing)) / scales
    return matrix


def pgm_matrix(coupling: Coupling, active: Sequence[Bound], cost_unit: float) -> Floats:
    """Prices are the gradient Q·x + Kᵀ·μ of the paper's Algorithm 1, and keepers get K·x."""
    reports, moving = len(coupling.reports), coupling.moving_reports
    weights = _weights(active, reports)
    matrix = np.block(
        [
            [cost_unit * weights.T[:moving], coupling.loss_prices[:moving]],
            [np.zeros((len(active),) * 2), weights],
        ]
    )
    return _with_kvar(matrix, active, moving, reports)


def admm_matrix(
    coupling: Coupling, active: Sequence[Bound], stiffness: float, limit_stiffness: float
) -> Floats:
    """The network's step: w = argmin losses + ρ/2·‖w − u‖² + Σ S/2·(K·w − v)².

    Each row is what to take off its recipient's own offer: u − w for a household, which is its
    price over ρ, and v − K·w for a limit. Costs are divided by ρ throughout, and S is
    `limit_stiffness`·ρ over the limit's reach.
    """
    tree, reports, moving = coupling.tree, len(coupling.reports), coupling.moving_reports
    voltages = [n for n, bound in enumerate(active) if bound.kvar_weights is not None]

    # A limit on a flow stiffens its edge. A voltage is no edge, so it first enters as a price.
    edge_cost = coupling.loss_per_ohm * tree.r_ohm / stiffness
    pull = np.zeros((len(edge_cost), len(active) + reports))
    for column, bound in enumerate(active):
        if bound.kvar_weights is None:
            pull[bound.node, column] = limit_stiffness / bound.reach
            edge_cost[bound.node] += limit_stiffness / bound.reach
        else:
            path = tree.path(bound.node)
            pull[path, column] = -tree.r_ohm[path] / bound.ohm
    offers = np.pad(coupling.placed, ((0, 0), (len(active), 0)))
    give = np.bincount(coupling.nodes, coupling.households, len(edge_cost)).astype(np.float64)
    flows, prices = _balance(tree, edge_cost, pull, give, offers)

    sums = flows[[bound.node for bound in active]]
    if voltages:
        drops = tree.sum_above(tree.r_ohm[:, None] * flows)
        sums[voltages] = [drops[active[n].node] / active[n].ohm for n in voltages]
    matrix = np.vstack((prices[coupling.nodes[:moving]], sums))
    matrix = _with_kvar(matrix, active, moving, reports)
    if voltages:
        gives = {n: active[n].reach / limit_stiffness for n in voltages}
        _eliminate_prices(matrix, gives, moving)
    matrix[moving:] *= -1
    matrix[moving:, : len(active)] += np.eye(len(active))
    return matrix


def _balance(
    tree: Tree, edge_cost: Floats, pull: Floats, give: Floats, offers: Floats
) -> tuple[Floats, Floats]:
    """Each edge's flow and each node's price, for every column of inputs.

    A node takes `offer − give·price`. Across an edge the price rises by `edge_cost·flow − pull`.
    Going up, each subtree folds into one such node; going down, prices follow from the root's 0.
    """
    flows, gives, costs = offers, give.tolist(), edge_cost.tolist()
    for node in reversed(range(1, len(flows))):
        damping = 1 + gives[node] * costs[node]
        flows[node] = (flows[node] + gives[node] * pull[node]) / damping
        gives[node] /= damping
        flows[tree.parents[node]] += flows[node]
        gives[tree.parents[node]] += gives[node]
    prices = np.zeros_like(flows)
    for node in range(1, len(flows)):
        above = prices[tree.parents[node]]
        flows[node] -= gives[node] * above
        prices[node] = above + costs[node] * flows[node] - pull[node]
    return flows, prices


def _eliminate_prices(matrix: Floats, gives: Mapping[int, float], moving: int) -> None:
    """Turn each voltage's column from its price y into its keeper's offer v, by y = S·(K·w − v).

    `gives` has 1/S for each of those columns.
    """
    for column, give in gives.items():
        price = matrix[moving + column].copy()
        pivot = give - price[column]
        price[column] = -1
        response = matrix[:, column] / pivot
        matrix[:, column] = 0
        matrix += response[:, None] * price


def _weights(bounds: Sequence[Bound], reports: int) -> Floats:
    return np.array([bound.weights for bound in bounds]).reshape(len(bounds), reports)


def _with_kvar(matrix: Floats, bounds: Sequence[Bound], first_row: int, reports: int) -> Floats:
    if all(bound.kvar_weights is None for bound in bounds):
        return matrix
    columns = np.zeros((len(matrix), reports))
    for row, bound in enumerate(bounds, first_row):
        if bound.kvar_weights is not None:
            columns[row] = bound.kvar_weights
    return np.hstack((matrix, columns))
