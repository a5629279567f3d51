"""One round's weighted sums, in the plain, for the peers to compute."""

from typing import NamedTuple

import numpy as np

from cloud_node.matrices import admm_matrix
from cloud_node.share_map import ShareMap
from hushgrid.assessment import Assessment
from hushgrid_core.arrays import Elements, Floats, Integers
from hushgrid_core.methods.admm.congestion import FREE_LIMIT_STIFFNESS
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.mpc.fixed_point import Encoding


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
        layout, encoding = Coupling(scenario.public()), Encoding.of(scenario.sharing)
        net_kw = Assessment.without_control(scenario).net_kw
        values_kw = np.array([sum(net_kw[h] for h in r.households) for r in layout.reports])
        matrix = admm_matrix(layout, [], layout.cost_unit, FREE_LIMIT_STIFFNESS)
        weights = ShareMap(matrix, encoding, len(values_kw)).integers.astype(np.int64)
        return cls(values_kw, matrix, encoding.encode(values_kw), weights, encoding.prime)
