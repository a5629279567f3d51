import numpy as np
import pytest

from cloud_node.maps import RoundMap
from edge_agent.exchange import decode_answer
from hushgrid_core.methods.admm.algorithm import Admm
from hushgrid_core.methods.admm.tuning import TUNING
from hushgrid_core.methods.orders import Orders, slot_bits
from hushgrid_core.mpc.field import unpack
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.protocol.routing import coupling_of
from hushgrid_core.wire.plan_pb2 import Answer
from tests.support.random_cases import random_scenario


@pytest.mark.parametrize("share_congested", [0, 0.4, 1])
@pytest.mark.parametrize("seed", range(4))
def test_each_slot_is_multiplied_by_its_own_matrix(seed, share_congested):
    coupling, rng = coupling_of(random_scenario(seed).public()), np.random.default_rng(seed)
    encoding, congested = Encoding.of(coupling.case.sharing), rng.random(24) < share_congested
    active = [index for index, bound in enumerate(coupling.bounds) if bound.reach][:2]
    orders = Orders(rho=0.01, congested_rho=1, congested=slot_bits(congested), active=tuple(active))
    admm = Admm(coupling.case.solver, TUNING.shared)
    moving = len(active) + coupling.moving_reports
    values = rng.integers(-9, 9, (len(active) + 2 * len(coupling.reports), 24)).astype(float)

    round_map = RoundMap(coupling, admm, orders)
    round_map.hold(encoding.encode(values[moving:]))
    shares, exponents, own = round_map(encoding.encode(values[:moving])).cut(range(moving))
    answer = Answer(exponents=exponents, tight_exponents=own)
    rows = decode_answer(answer, unpack(shares, encoding.prime), congested, encoding)

    for slots, *steps in (~congested, 0.01, False), (congested, 1, True):
        matrix = admm.matrix(coupling, [coupling.bounds[index] for index in active], *steps)
        expected = matrix @ values[: matrix.shape[1], slots]
        assert rows[:, slots] == pytest.approx(expected, abs=1e-4)
