import numpy as np
import pytest

from cloud_node.maps import RoundMap
from cloud_node.matrices import admm_matrix
from edge_agent.exchange import decode_answer
from hushgrid_core.methods.admm.congestion import (
    FREE_LIMIT_STIFFNESS,
    TIGHT_LIMIT_STIFFNESS,
    tight_to_wire,
)
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.mpc.field import unpack
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.wire.plan_pb2 import Answer, Orders
from tests.support.random_cases import random_scenario


@pytest.mark.parametrize("share_tight", [0, 0.4, 1])
@pytest.mark.parametrize("seed", range(4))
def test_each_slot_is_multiplied_by_its_own_matrix(seed, share_tight):
    coupling, rng = Coupling(random_scenario(seed).public()), np.random.default_rng(seed)
    encoding, tight = Encoding.of(coupling.case.sharing), rng.random(24) < share_tight
    active = [index for index, bound in enumerate(coupling.bounds) if bound.reach][:2]
    orders = Orders(stiffness=0.01, tight_stiffness=1, tight=tight_to_wire(tight), active=active)
    moving = len(active) + coupling.moving_reports
    values = rng.integers(-9, 9, (len(active) + 2 * len(coupling.reports), 24)).astype(float)

    round_map = RoundMap(coupling, orders)
    round_map.hold(encoding.encode(values[moving:]))
    shares, exponents, own = round_map(encoding.encode(values[:moving])).cut(range(moving))
    answer = Answer(exponents=exponents, tight_exponents=own)
    rows = decode_answer(answer, unpack(shares, encoding.prime), tight, encoding)

    for slots, *steps in (~tight, 0.01, FREE_LIMIT_STIFFNESS), (tight, 1, TIGHT_LIMIT_STIFFNESS):
        matrix = admm_matrix(coupling, [coupling.bounds[index] for index in active], *steps)
        expected = matrix @ values[: matrix.shape[1], slots]
        assert rows[:, slots] == pytest.approx(expected, abs=1e-4)
