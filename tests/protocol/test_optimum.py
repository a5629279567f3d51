"""Whole plans in memory, against a central solver."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from hushgrid.local.memory import Fleet
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.settings import Aggregation, Method, Points, Sharing, Solver, Weights
from tests.support.judging import assess, in_the_clear
from tests.support.random_cases import central_optimum, random_scenario


def assert_optimal(scenario, fleet, outcome):
    planned, best = assess(scenario, fleet), central_optimum(scenario)
    assert outcome.status == "optimal"
    assert planned.breaches() == []
    assert planned.objective <= best + 0.001 * abs(best)
    assert outcome.objective == pytest.approx(planned.objective, rel=1e-3)
    assert outcome.head_flow_kw == pytest.approx(planned.head_flow_kw, abs=0.02)
    for home in scenario.households:
        for battery in home.batteries:
            stored = battery.stored_kwh(planned.power_kw[home.column(battery)], scenario.horizon)
            assert (
                battery.min_kwh - 0.002
                <= stored.min()
                <= stored.max()
                <= battery.capacity_kwh + 0.002
            )


@pytest.mark.parametrize(
    "seed", [*range(18), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(18, 120))]
)
def test_random_feeders(seed):
    scenario = replace(
        random_scenario(seed, rich=seed % 2), aggregation=list(Aggregation)[seed % 3]
    )
    fleet = Fleet(in_the_clear(scenario), seed)
    assert_optimal(scenario, fleet, fleet.plan(in_the_clear(scenario)))


@pytest.mark.parametrize(
    "sharing",
    [
        Sharing(2, 2),
        Sharing(7, 4),
        Sharing(4, 3, base=10),
        Sharing(4, 3, points=Points.RANDOM),
        Sharing(4, 4, prime=2**31 - 1, points=Points.RANDOM),
    ],
    ids=repr,
)
def test_sharing_settings_give_the_schedule_of_the_same_arithmetic_in_the_clear(sharing):
    scenario = replace(random_scenario(4), sharing=sharing)
    shared, clear = Fleet(scenario), Fleet(in_the_clear(scenario))
    assert_optimal(scenario, shared, shared.plan(scenario))
    clear.plan(in_the_clear(scenario))
    np.testing.assert_equal(assess(scenario, shared).power_kw, assess(scenario, clear).power_kw)


@pytest.mark.parametrize("method", Method)
def test_the_papers_prime_and_random_points_plan_the_papers_case(ieee13, method):
    sharing = Sharing(4, 4, prime=2**31 - 1, points=Points.RANDOM)
    scenario = replace(read_scenario(ieee13, method=method), sharing=sharing)
    fleet = Fleet(scenario)
    assert_optimal(scenario, fleet, fleet.plan(scenario))


@pytest.mark.parametrize("weights", [Weights(loss=1), Weights(curtailment=1), Weights(0, 1, 1)])
def test_costs_that_are_switched_off(weights):
    scenario = in_the_clear(replace(random_scenario(6), weights=weights))
    fleet = Fleet(scenario)
    assert_optimal(scenario, fleet, fleet.plan(scenario))


def test_with_no_cost_at_all_the_limits_still_hold():
    scenario = in_the_clear(replace(random_scenario(6), weights=Weights()))
    fleet = Fleet(scenario)
    assert fleet.plan(scenario).status == "optimal"
    assert assess(scenario, fleet).breaches() == []


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_the_currency_does_not_change_the_rounds(factor):
    scenario = in_the_clear(random_scenario(7, rich=True))
    scaled = replace(
        scenario, weights=Weights(*(factor * w for w in vars(scenario.weights).values()))
    )
    assert Fleet(scaled).plan(scaled).rounds == pytest.approx(
        Fleet(scenario).plan(scenario).rounds, abs=6
    )


def test_a_warm_start_reaches_the_optimum_in_fewer_rounds():
    scenario = in_the_clear(random_scenario(2, slots=48))
    fleet = Fleet(scenario)
    cold = fleet.plan(scenario)
    homes = tuple(
        replace(
            home,
            load_kw=1.03 * np.roll(home.load_kw, -1),
            pv=tuple(replace(pv, forecast_kw=np.roll(pv.forecast_kw, -1)) for pv in home.pv),
        )
        for home in scenario.households
    )
    start = scenario.horizon.start + timedelta(minutes=30)
    later = replace(scenario, households=homes, horizon=replace(scenario.horizon, start=start))
    warm = fleet.plan(later, warm=True)
    assert_optimal(later, fleet, warm)
    assert warm.rounds < cold.rounds


@pytest.mark.parametrize(("rich", "typical", "most"), [(False, 25, 70), (True, 45, 120)])
def test_unseen_feeders_take_few_rounds_with_nothing_tuned(rich, typical, most):
    scenarios = (in_the_clear(random_scenario(seed, rich=rich)) for seed in range(1000, 1012))
    rounds = [Fleet(scenario).plan(scenario).rounds for scenario in scenarios]
    assert np.median(rounds) <= typical
    assert max(rounds) <= most


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("rounds", [2, 3, 6])
def test_a_plan_that_runs_out_of_rounds_says_so(method, rounds):
    scenario = in_the_clear(replace(random_scenario(2), solver=Solver(method, rounds)))
    outcome = Fleet(scenario).plan(scenario)
    assert (outcome.status, outcome.rounds) == ("not_converged", rounds)
