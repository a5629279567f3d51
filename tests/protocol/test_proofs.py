"""`optimal` rests on a bound that never lies above the optimum."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.streets import random_street
from coordinator.planning.iteration_control import IterationControl
from edge_agent.qp.solver import HouseholdSolver
from hushgrid.local.memory import Fleet
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.household import Battery
from hushgrid_core.model.settings import Aggregation
from tests.support.judging import assess, in_the_clear
from tests.support.random_cases import central_optimum, random_scenario
from tests.support.recorded_fleet import RecordedFleet, agent, cloud, paper


@pytest.fixture
def bounds(monkeypatch):
    """The objective less the gap, at each proof."""
    found, hear = [], IterationControl.hear

    def heard(control, round, figures, *sums):
        status = hear(control, round, figures, *sums)
        if control.given(round).prove:
            found.append(control.objective - control.unit * figures.gap)
        return status

    monkeypatch.setattr(IterationControl, "hear", heard)
    return found


@pytest.mark.parametrize(
    "scenario",
    [
        random_street(2, Aggregation.DER, homes=5),
        random_street(3, Aggregation.BUS, homes=5),
        replace(random_scenario(5, rich=True), aggregation=Aggregation.CLUSTER),
        random_scenario(8),
    ],
    ids=lambda scenario: scenario.name,
)
def test_every_bound_is_true_and_the_last_is_close(scenario, bounds):
    fleet, best = Fleet(in_the_clear(scenario)), central_optimum(scenario)
    assert fleet.plan(in_the_clear(scenario)).status == "optimal"
    planned = assess(scenario, fleet)
    assert planned.breaches() == []
    assert max(bounds) <= best + 2e-5 * abs(best)
    assert planned.objective - bounds[-1] <= 0.001 * abs(best)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stops-early-1", "stops-early-2"])
def test_streets_on_which_the_estimate_stops_early(shared, name):
    folder = shared / "hard" / name
    scenario = in_the_clear(read_scenario(folder / "scenario.yaml"))
    fleet = Fleet(scenario)
    assert fleet.plan(scenario).status == "optimal"
    best = json.loads((folder / "optimum.json").read_text())["objective"]
    assert assess(scenario, fleet).objective <= 1.001 * best


@pytest.mark.slow
def test_voltages_that_circle_end_on_their_means(shared):
    scenario = in_the_clear(read_scenario(shared / "hard" / "slow-voltage" / "scenario.yaml"))
    outcome = (fleet := Fleet(scenario)).plan(scenario)
    assert outcome.status == "optimal" and outcome.rounds <= 100
    assert assess(scenario, fleet).breaches() == []


@pytest.mark.parametrize("released", [None, cloud(2), agent("b3")], ids=str)
def test_one_party_without_the_capability_leaves_all_to_the_estimate(released):
    def meddle(sent):
        if sent.kind == "here" and sent.sender == released:
            sent.message.here.ClearField("capabilities")

    fleet = RecordedFleet(paper(first=46), meddle)
    assert fleet.plan().status == "optimal"
    assert any(sent.message.orders.prove for sent in fleet.sent("orders")) == (released is None)


def test_a_household_whose_solvers_fail_still_gives_a_true_bound(monkeypatch):
    street = random_street(2, Aggregation.BUS, homes=5)
    home = next(home for home in street.households if home.batteries)
    solver, price = HouseholdSolver(home, street.horizon, street.weights), np.linspace(0, 0.1, 48)
    solver.approach(np.zeros(48), np.full(48, 0.05))
    exact = solver.regret(solver.power_kw, price)
    for kind in ("active_set.ActiveSet", "interior_point.InteriorPoint"):
        monkeypatch.setattr(f"edge_agent.qp.{kind}.minimise", lambda *_: None)
    assert 0 < exact < solver.regret(solver.power_kw, price) < np.inf


def test_a_mean_of_a_lossy_batterys_schedules_is_kept_within_its_store():
    battery = Battery("store", 4, 2, 5, 5, efficiency=0.8)
    horizon = replace(random_street(2, Aggregation.BUS, homes=2).horizon, slots=3)
    mean_kw = np.mean([[5, 0, 0], [-2, 5, 3.125]], axis=0)
    assert battery.stored_kwh(mean_kw, horizon).max() > 4.2
    stored_kwh = battery.stored_kwh(battery.runnable(mean_kw, horizon), horizon)
    assert stored_kwh == pytest.approx([2.6, 3.6, 4])


@pytest.mark.parametrize("seed", [9, 11])
def test_rho_follows_the_larger_part_of_the_gap(seed):
    """With a fixed ρ these streets take 704 and 236 rounds."""
    scenario = in_the_clear(random_street(seed, Aggregation.DER))
    outcome = Fleet(scenario).plan(scenario)
    assert outcome.status == "optimal"
    assert outcome.rounds <= 180
