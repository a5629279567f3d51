"""Least squares on converged values recovers what the audit says, no more and no less."""

from dataclasses import replace

import numpy as np
import pytest

from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.settings import Aggregation
from hushgrid_core.privacy.audit import audit, exposures
from hushgrid_core.privacy.keepers import place_keepers
from tests.support.least_squares import Converged
from tests.support.public_cases import random_case


def any_reports_kw(case):
    return np.random.default_rng(0).uniform(-5, 5, (len(case.reports), 4))


def agree(case, coalition, limits=None):
    found = audit(case, coalition, limits)
    said = {(r.observers, r.coordinator, r.households) for r in found.readings if r.exact}
    assert Converged(case, found.limits).smallest_sets(any_reports_kw(case), coalition) == said
    return said


@pytest.mark.parametrize(
    "aggregation", ["bus", "cluster", pytest.param("der", marks=pytest.mark.slow)]
)
def test_agents_and_pairs_on_the_papers_feeder(ieee13, aggregation):
    said = agree(read_scenario(ieee13, aggregation=aggregation).public(), coalition=2)
    assert all(len(agents) + coordinator > 1 for agents, coordinator, _ in said)


def test_buses_1_and_2_together_compute_bus_3(ieee13):
    said = agree(read_scenario(ieee13).public(), coalition=2)
    assert (("b1", "b2"), False, ("h05", "h06")) in said


def test_a_bus_that_keeps_the_line_above_it_reads_its_neighbour(ieee13):
    case = read_scenario(ieee13).public()
    obvious = tuple(replace(limit, keeper=limit.places[0]) for limit in place_keepers(case))
    alone = {(agents, homes) for agents, head, homes in agree(case, 1, obvious) if not head}
    assert alone == {
        (("b2",), ("h05", "h06")),
        (("b4",), ("h09", "h10")),
        (("b7",), ("h15", "h16")),
    }
    names = [exposure.name for exposure in audit(case, limits=obvious).exposures]
    assert names == ["b2 reads b3", "b4 reads b5", "b7 reads b8"]


@pytest.mark.parametrize(
    ("name", "coalition"),
    [("rural1", 2), ("semiurb4", 1), ("european-lv", 1), ("rural2-voltage", 1), ("rural3", 1)],
)
def test_real_feeders(shared, name, coalition):
    agree(read_scenario(shared / "cases" / name / "scenario.yaml").public(), coalition)


@pytest.mark.parametrize("seed", range(45))
def test_random_feeders(seed):
    agree(random_case(seed, voltage_pu=(0.99, 1.01) if seed % 2 else None), coalition=2)


@pytest.mark.parametrize("seed", range(60))
def test_random_rosters(seed):
    case = random_case(seed)
    random = np.random.default_rng(seed)
    absent = frozenset(agent for agent in case.agents if random.random() < 0.3)
    stand_ins = frozenset(agent for agent in sorted(absent) if random.random() < 0.5)
    converged = Converged(case, place_keepers(case, absent, stand_ins))
    owner_of = {households: owner for owner, households in converged.parts}
    recovered = {
        f"{converged.owner[agent]} reads {owner_of[households]}"
        for agent in set(case.agents) - absent
        for households in converged.recovered([agent], any_reports_kw(case), stand_ins=stand_ins)
    }
    said = {
        exposure.name
        for exposure in exposures(case, absent, stand_ins)
        if exposure.sentence.startswith("Agent") and "can compute" in exposure.sentence
    }
    assert said == recovered


def test_a_household_hides_as_well_as_its_group_says(ieee13):
    """In a plain sum of n like households, the best estimate explains 1/n of one's variance."""
    case = read_scenario(ieee13, aggregation=Aggregation.DER).public()
    found = audit(case)
    group = found.smallest_group
    converged = Converged(case, found.limits)
    meters = np.array([[float(not report.controllable)] for report in case.reports])
    reports_kw = meters * np.random.default_rng(0).normal(size=(len(meters), 20_000))
    rows = np.array(list(converged.rows(group.observer)))
    target_kw = converged.parts[group.household, (group.household,)] @ reports_kw
    seen = (rows @ reports_kw).T
    left = np.var(target_kw - seen @ np.linalg.lstsq(seen, target_kw, rcond=1e-12)[0])
    assert 1 - left == pytest.approx(1 / group.size, abs=0.03)
