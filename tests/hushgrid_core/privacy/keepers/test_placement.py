import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest

from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.settings import Aggregation
from hushgrid_core.privacy.audit import exposures
from hushgrid_core.privacy.keepers import place_keepers
from tests.support.public_cases import SHARED_CASES, random_case


@pytest.fixture(scope="module")
def case(ieee13):
    return read_scenario(ieee13).public()


def keepers(case, absent=(), stand_ins=()):
    limits = place_keepers(case, frozenset(absent), frozenset(stand_ins))
    return {limit.places[0]: limit.keeper for limit in limits}


@pytest.mark.parametrize("aggregation", Aggregation)
@pytest.mark.parametrize(
    "name", [*SHARED_CASES[:-1], pytest.param("town-1000", marks=pytest.mark.slow)]
)
def test_no_single_party_computes_a_report_on_real_feeders(shared, name, aggregation):
    scenario = read_scenario(shared / "cases" / name / "scenario.yaml", aggregation=aggregation)
    assert exposures(scenario.public()) == ()


def test_a_line_with_one_agent_below_is_kept_by_that_agent(case):
    leaves = ("b3", "b5", "b8", "b10", "b11", "b12")
    assert tuple(keepers(case)[bus] for bus in leaves) == leaves


def test_only_the_limits_of_an_absent_agent_move(case):
    usual = keepers(case)
    for gone in case.agents:
        now = keepers(case, [gone])
        assert gone not in now.values()
        assert all(now[bus] == keeper for bus, keeper in usual.items() if keeper != gone)
        assert exposures(case, frozenset([gone])) == ()


def test_nobody_keeps_the_line_of_one_absent_agent(case):
    assert "b3" not in keepers(case, ["b3"])


def test_a_line_over_one_agent_and_a_stand_in_goes_to_that_agent(case):
    assert keepers(case, ["b3"])["b2"] != "b2"
    assert keepers(case, ["b3"], stand_ins=["b3"])["b2"] == "b2"


def test_with_everyone_absent_nothing_is_kept(case):
    assert keepers(case, case.agents) == {}


@pytest.mark.parametrize("seed", range(30))
def test_every_keeper_is_present(seed):
    case = random_case(seed, voltage_pu=(0.99, 1.01))
    random = np.random.default_rng(seed)
    absent = {agent for agent in case.agents if random.random() < 0.3}
    assert set(keepers(case, absent).values()) <= set(case.agents) - absent


def placements_digest():
    cases = [random_case(seed, voltage_pu=(0.99, 1.01)) for seed in range(20)]
    placed = [place_keepers(c, frozenset(c.agents[:gone])) for c in cases for gone in (0, 2)]
    return hashlib.sha256(repr(placed).encode()).hexdigest()


def test_another_process_without_vector_instructions_places_them_alike(request):
    dispatched = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    code = f"import runpy; print(runpy.run_path({__file__!r})['placements_digest']())"
    other = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"PYTHONHASHSEED": "1", "NPY_DISABLE_CPU_FEATURES": " ".join(dispatched)},
        cwd=request.config.rootpath,
        capture_output=True,
        text=True,
        check=True,
    )
    assert other.stdout.strip() == placements_digest()
