"""One round's weighted sums, in the plain, for the peers to compute."""

from typing import NamedTuple

import numpy as np

from cloud_node.share_map import ShareMap
from hushgrid.assessment import Assessment
from hushgrid_core.arrays import Elements, Floats, Integers
from hushgrid_core.methods.admm.network import network_step
from hushgrid_core.methods.admm.tuning import TUNING
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.protocol.routing import coupling_of


class Sums(NamedTuple):
    """Each agent gives a row of values, and gets its row of `matrix @ values`."""

    values_kw: Floats
    matrix: Floats
    words: Elements  # the same two as integers in the field
    weights: Integers
    prime: int

    @classmethod
    def of(cls, scenario: Scenario) -> "Sums":
        """With no limit active, which is the least that a round computes."""
        coupling, encoding = coupling_of(scenario.public()), Encoding.of(scenario.sharing)
        net_kw = Assessment.without_control(scenario).net_kw
        values_kw = np.array([sum(net_kw[h] for h in r.households) for r in coupling.reports])
        matrix = network_step(coupling, [], coupling.cost_unit, TUNING.shared.free_limit_rho)
        weights = ShareMap(matrix, encoding, len(values_kw)).integers.astype(np.int64)
        return cls(values_kw, matrix, encoding.encode(values_kw), weights, encoding.prime)
