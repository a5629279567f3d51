"""Six homes on one cable, and clouds that accept no exposure."""

from dataclasses import replace

import pytest

from cloud_node.policy import Policy
from coordinator.service.wording import describe_plan
from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.settings import Sharing
from tests.support.random_cases import random_scenario
from tests.support.rough_fleet import RoughFleet


def plan_without(*off, has_shared=True):
    base = random_scenario(1, slots=6, buses=6)
    lines = [Line(f"b{n}", f"b{n + 1}", 0.02) for n in range(6)]
    lines[0] = replace(lines[0], min_kw=-15.0)
    homes = (replace(h, pv=base.households[0].pv, connection_kw=17.0) for h in base.households[:6])
    street = replace(
        base,
        feeder=Feeder("b0", 0.4, tuple(lines)),
        households=tuple(homes),
        sharing=Sharing(clouds=3, threshold=2),
    )
    fleet = RoughFleet(street)
    for cloud in fleet.clouds:
        fleet.network.parties[cloud].policy = Policy(street.feeder, 2)
    if has_shared:
        assert fleet.plan(street).committed
    for agent in fleet.agents:
        if agent.name in off:
            fleet.network.crash(agent)
    outcome = fleet.plan(street)
    fleet.judge()
    return outcome, list(describe_plan({**outcome.as_json(), "agents": 6}))


@pytest.mark.parametrize("off", [("b1", "b2"), ("b2", "b5"), ("b5", "b6")])
def test_it_plans_with_two_gateways_off(off):
    outcome, _ = plan_without(*off)
    assert (outcome.status, outcome.absent) == ("optimal", off), outcome.reason


def test_where_no_plan_is_private_the_operator_is_told_why():
    outcome, lines = plan_without("b1", "b2", "b3", "b4", has_shared=False)
    assert not (outcome.committed or outcome.absent_clouds)
    why = "failed: no plan would keep every household private while b1, b2, b3 and b4 are absent"
    assert lines[0].startswith(why) and "can compute" in lines[0]
    assert "clouds can take part" not in lines[0]
    assert "fallback envelope" in lines[2]
