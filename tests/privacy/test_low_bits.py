"""Two roundings of one sum would differ by a second, exact sum. No agent receives such a pair."""

from dataclasses import replace

import numpy as np
import pytest

from cloud_node.maps import check_map
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.settings import Sharing
from hushgrid_core.protocol.routing import coupling_of
from tests.support.public_cases import random_case
from tests.support.recorded_fleet import RecordedFleet, paper, with_homes


@pytest.mark.parametrize("loss", [1, 7, 500])
def test_an_agents_price_and_voltage_do_not_solve_for_its_neighbour(loss):
    random = np.random.default_rng(0)
    scenario = with_homes(
        paper(slots=24), lambda _: {"pv": (), "batteries": (), "load_kw": random.uniform(1, 3, 24)}
    )
    scenario = replace(
        scenario,
        feeder=replace(scenario.feeder, voltage_pu=(0.9, 1.1)),
        weights=replace(scenario.weights, loss=loss),
    )
    fleet, at_bus = RecordedFleet(scenario), {}
    assert fleet.plan().committed
    for home in scenario.households:
        at_bus[home.bus] = at_bus.get(home.bus, 0) + home.load_kw
    for observer, own_kw in at_bus.items():
        seen = np.array([np.rint(own_kw * 2**16) / 2**16, *fleet.first_rows_kw(observer)]).T
        others = np.array([kw for bus, kw in at_bus.items() if bus != observer]).T
        errors = others - seen @ np.linalg.lstsq(seen, others, rcond=1e-13)[0]
        assert errors.std(axis=0).min() > 0.1, observer


def rank(rows):
    return np.linalg.matrix_rank(rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-300), 1e-11)


def assert_rounding_adds_no_rank(case):
    coupling = coupling_of(case)
    rounded = check_map(coupling).integers[:, : len(coupling.reports)]
    weights = [np.ones(len(coupling.reports)), *(bound.weights for bound in coupling.bounds)]
    exact = np.vstack([*weights, coupling.loss_prices])
    for member in coupling.members.values():
        rows = [1 + limit for limit in member.limits]
        rows += [1 + len(coupling.bounds) + report for report in member.reports]
        own = np.eye(len(coupling.reports))[member.reports]
        assert rank(np.vstack([own, rounded[rows]])) <= rank(np.vstack([own, exact[rows]]))


@pytest.mark.parametrize("prime", [2**61 - 1, 2**31 - 1])
def test_rounding_adds_no_equation_on_random_feeders(prime):
    for seed in range(60):
        case = random_case(seed, voltage_pu=(0.99, 1.01))
        assert_rounding_adds_no_rank(replace(case, sharing=Sharing(prime=prime)))


@pytest.mark.parametrize("name", ["rural2-voltage", "european-lv"])
def test_nor_on_real_ones(shared, name):
    assert_rounding_adds_no_rank(read_scenario(shared / "cases" / name / "scenario.yaml").public())
