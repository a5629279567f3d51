from dataclasses import replace

import numpy as np
import pytest

from hushgrid_core.methods.admm.rho import StepSizes
from hushgrid_core.methods.orders import RHO_RANGE, Orders
from hushgrid_core.methods.residuals import Residuals
from hushgrid_core.protocol.routing import coupling_of
from tests.support.random_cases import random_scenario

CASE = random_scenario(0).public()
NOON = np.isin(np.arange(24), range(10, 15))


def adapt(rho, votes=NOON, round=9, **figures):
    given = Orders(round=round, rho=rho.free.value, congested_rho=rho.congested.value)
    rho.adapt(Residuals(**figures), votes, (given, given), 1)
    return rho.free.value, rho.congested.value


def test_each_kind_of_slot_follows_its_own_figures():
    rho = StepSizes(coupling_of(CASE), None)
    before = adapt(rho)
    after = adapt(rho, moved_free=9, repriced_free=1, moved_congested=1, repriced_congested=9)
    assert after[0] < before[0] <= before[1] < after[1]


def test_small_changes_wait():
    rho = StepSizes(coupling_of(CASE), None)
    before = adapt(rho)
    assert (
        adapt(rho, NOON & (np.arange(24) != 10), moved_congested=1, repriced_congested=2) == before
    )
    assert (rho.congested_slots == NOON).all()


@pytest.mark.parametrize("repriced", [1e-12, 1e12])
def test_steps_stay_within_what_clouds_and_agents_accept(repriced):
    coupling = coupling_of(CASE)
    rho, (least, most) = StepSizes(coupling, None), RHO_RANGE
    for _ in range(20):
        free, congested = adapt(rho, moved_free=1, repriced_free=repriced)
        assert least * coupling.cost_unit <= free <= congested <= most * coupling.cost_unit


def test_no_slot_comes_and_goes_for_ever():
    rho, seen = StepSizes(coupling_of(CASE), None), []
    for votes in [NOON, np.zeros(24, bool)] * 3:
        adapt(rho, votes)
        seen.append(rho.congested_slots.any())
    assert seen == [True, False, True, True, True, True]


def test_a_warm_start_keeps_the_congested_slots_at_their_time_of_day():
    rho = StepSizes(coupling_of(CASE), None)
    adapt(rho)
    later = replace(CASE, horizon=replace(CASE.horizon, start=CASE.horizon.time_of(12)))
    assert (StepSizes(coupling_of(later), rho.ending).congested_slots == np.roll(NOON, -12)).all()
