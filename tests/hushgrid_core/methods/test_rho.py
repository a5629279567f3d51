from dataclasses import replace

import numpy as np
import pytest

from hushgrid_core.methods.admm.rho import Stiffness
from hushgrid_core.methods.residuals import Residuals
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.protocol.rules import STIFFNESS_RANGE
from hushgrid_core.wire.plan_pb2 import Orders
from tests.support.random_cases import random_scenario

CASE = random_scenario(0).public()
NOON = np.isin(np.arange(24), range(10, 15))


def adapt(stiffness, votes=NOON, round=9, **figures):
    given = Orders(
        round=round, stiffness=stiffness.free.value, tight_stiffness=stiffness.tight.value
    )
    stiffness.adapt(Residuals(**figures), votes, (given, given), 1)
    return stiffness.free.value, stiffness.tight.value


def test_each_kind_of_slot_follows_its_own_figures():
    stiffness = Stiffness(Coupling(CASE), None)
    before = adapt(stiffness)
    after = adapt(stiffness, moved_free=9, repriced_free=1, moved_tight=1, repriced_tight=9)
    assert after[0] < before[0] <= before[1] < after[1]


def test_small_changes_wait():
    stiffness = Stiffness(Coupling(CASE), None)
    before = adapt(stiffness)
    assert adapt(stiffness, NOON & (np.arange(24) != 10), moved_tight=1, repriced_tight=2) == before
    assert (stiffness.tight_slots == NOON).all()


@pytest.mark.parametrize("repriced", [1e-12, 1e12])
def test_steps_stay_within_what_clouds_and_agents_accept(repriced):
    coupling = Coupling(CASE)
    stiffness, (least, most) = Stiffness(coupling, None), STIFFNESS_RANGE
    for _ in range(20):
        free, tight = adapt(stiffness, moved_free=1, repriced_free=repriced)
        assert least * coupling.cost_unit <= free <= tight <= most * coupling.cost_unit


def test_no_slot_comes_and_goes_for_ever():
    stiffness, seen = Stiffness(Coupling(CASE), None), []
    for votes in [NOON, np.zeros(24, bool)] * 3:
        adapt(stiffness, votes)
        seen.append(stiffness.tight_slots.any())
    assert seen == [True, False, True, True, True, True]


def test_a_warm_start_keeps_the_tight_slots_at_their_time_of_day():
    stiffness = Stiffness(Coupling(CASE), None)
    adapt(stiffness)
    later = replace(CASE, horizon=replace(CASE.horizon, start=CASE.horizon.time_of(12)))
    assert (Stiffness(Coupling(later), stiffness.ending).tight_slots == np.roll(NOON, -12)).all()
