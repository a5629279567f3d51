"""The clouds' matrix, by elimination: along the tree if the feeder is balanced."""

from collections.abc import Mapping, Sequence

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.balanced import BalancedCoupling
from hushgrid_core.model.coupling import Bound, Coupling
from hushgrid_core.model.tree import Tree


def network_step(
    coupling: Coupling, active: Sequence[Bound], rho: float, limit_rho: float
) -> Floats:
    """The network's step: w = argmin losses + ρ/2·‖w − u‖² + Σ S/2·(K·w − v)².

    Each row is what to take off its recipient's own offer: u − w for a household, which is its
    price over ρ, and v − K·w for a limit. Costs are divided by ρ throughout, and S is
    `limit_rho`·ρ over the limit's reach.
    """
    if isinstance(coupling, BalancedCoupling):
        return _along_the_tree(coupling, active, rho, limit_rho)
    return _dense(coupling, active, rho, limit_rho)


def _dense(coupling: Coupling, active: Sequence[Bound], rho: float, limit_rho: float) -> Floats:
    """Solves for the prices p, with w = u − give·p, by Gauss–Jordan elimination."""
    moving, limits = coupling.moving_reports, len(active)
    give, weights = coupling.households[:moving], coupling.weights_of(active)[:, :moving]
    prices = np.pad(coupling.loss_prices[:moving], ((0, 0), (limits, 0)))
    prices = coupling.with_kvar(prices, (), 0, range(moving)) / rho
    gaps = coupling.with_kvar(np.hstack((-np.eye(limits), coupling.weights_of(active))), active, 0)
    for bound, row, gap in zip(active, weights, gaps, strict=True):
        prices += (limit_rho / bound.reach * row)[:, None] * gap
    system = np.hstack((np.eye(moving) + prices[:, limits : limits + moving] * give, prices))
    for row in range(moving):  # scaled by `give` it is positive definite, so needs no pivoting
        pivot = system[row, row:] / system[row, row]
        system[:, row:] -= system[:, row, None] * pivot
        system[row, row:] = pivot
    prices = system[:, moving:]
    for row in range(moving):
        gaps -= (weights[:, row] * give[row])[:, None] * prices[row]
    return np.vstack((prices, -gaps))


def _along_the_tree(
    coupling: BalancedCoupling, active: Sequence[Bound], rho: float, limit_rho: float
) -> Floats:
    tree, reports, moving = coupling.tree, len(coupling.reports), coupling.moving_reports
    voltages = [n for n, bound in enumerate(active) if bound.kvar_weights is not None]

    # A limit on a flow stiffens its edge. A voltage is no edge, so it first enters as a price.
    edge_cost = coupling.loss_per_ohm * tree.r_ohm / rho
    pull = np.zeros((len(edge_cost), len(active) + reports))
    for column, bound in enumerate(active):
        if bound.kvar_weights is None:
            pull[bound.node, column] = limit_rho / bound.reach
            edge_cost[bound.node] += limit_rho / bound.reach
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
    matrix = coupling.with_kvar(matrix, active, moving)
    if voltages:
        gives = {n: active[n].reach / limit_rho for n in voltages}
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
