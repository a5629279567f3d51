"""Clouds that accept no exposure still plan the paper's case without any one of its agents."""

from dataclasses import replace

import pytest

from cloud_node.policy import Policy
from hushgrid_core.io.scenario import read_scenario
from tests.support.rough_fleet import RoughFleet


@pytest.mark.slow
@pytest.mark.parametrize("has_shared", [False, True])
def test_any_one_agent_may_be_absent(ieee13, has_shared):
    scenario = read_scenario(ieee13)
    scenario = replace(scenario, sharing=replace(scenario.sharing, threshold=3))
    for number in range(12):
        fleet = RoughFleet(scenario)
        for cloud in fleet.clouds:
            fleet.network.parties[cloud].policy = Policy(scenario.feeder, 3)
        if has_shared:
            assert fleet.plan(scenario).absent == ()
        fleet.network.crash(agent := fleet.agents[number])
        outcome = fleet.plan(scenario)
        assert (outcome.status, outcome.absent) == ("optimal", (agent.name,))
        assert outcome.stand_ins == (() if has_shared else (agent.name,))
        fleet.judge()
