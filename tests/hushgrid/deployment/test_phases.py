"""Phases and reactive power, from the operator's commands to the gateways' schedules."""

import numpy as np
import pytest

from edge_agent.storage import load_plan
from hushgrid.ac_check import verify_ac
from hushgrid.assessment import Assessment
from hushgrid_core.errors import InputError
from hushgrid_core.io.scenario import read_scenario
from tests.support.commands import hushgrid, succeed
from tests.support.services import HOMES, Loop, free_address, home, in_loop, save, street


def wired_street(**changes):
    content = street()
    content["feeder"] |= {"source_pu": 1.048, "voltage_pu": [0.95, 1.05]}
    content["feeder"]["lines"][0] |= {"x_ohm": 0.03, "r0_ohm": 0.08, "x0_ohm": 0.1, "max_a": 25}
    for each, phase in zip(content["households"], "aabacabc", strict=True):
        each["phase"], each["pv"][0]["kva"] = phase, 4
    return content | changes


@pytest.mark.slow
@in_loop
async def test_a_fleet_from_init_plans_by_phase(tmp_path):
    scenario = read_scenario(path := save(tmp_path, wired_street()))
    async with Loop.init(path, tmp_path, "--accept-exposures") as loop:
        await loop.start()
        await loop.linked()
        done = await loop.run("plan")
        assert done.returncode == 0, done.stderr
    assert loop.read("agents/b1")["control"] == {"voltage_v": [219.39, 242.49]}
    columns = np.genfromtxt(loop.schedule(), delimiter=",", names=True, deletechars="")
    schedule = {name.replace("_", " "): columns[name] for name in columns.dtype.names[1:]}
    assert all(np.abs(schedule[f"h{n}/roof kvar"]).max() <= 0.44 * 4 + 1e-6 for n in HOMES)
    # The band needs phase a to absorb. Which of its homes does so depends on their random starts.
    assert sum(schedule[f"h{n}/roof kvar"] for n in (1, 2, 4, 6)).max() < -1
    kept = load_plan(loop.folder / "agents/b6", scenario.horizon.start.tzinfo)
    assert kept.kvar["h6/roof kvar"] == pytest.approx(schedule["h6/roof kvar"], abs=1e-6)
    assert Assessment.without_control(scenario).breaches()
    assert verify_ac(scenario, Assessment.of(scenario, schedule).net_kw, schedule).holds


@pytest.mark.slow
@in_loop
async def test_members_that_join_are_told_their_phase_and_the_four_wires(tmp_path):
    feeder = save(tmp_path, wired_street(households=None), "feeder.yaml")
    out = tmp_path / "fleet" / "coordinator"
    succeed("create", feeder, "--out", out, "--address", free_address())
    field = Loop(out.parent)
    field.configure("coordinator", planning="on_request")
    add = ("household", "add", "--config", field.config())
    succeed(*add, "h1", "--bus", "b1", "--phase", "B", "--device", "roof", "--reactive")
    succeed(*add, "h2", "--bus", "b2")
    assert "--device" in hushgrid(*add, "h3", "--bus", "b3", "--reactive").stderr
    assert "choose from" in hushgrid(*add, "h3", "--bus", "b3", "--phase", "d").stderr
    assert succeed("household", "list", "--config", field.config()).split()[1:] == [
        "h1,b1,,,yes,b1,b,yes",
        "h2,b2,,,no,b2,,no",
    ]
    async with field:
        await field.start("coordinator")
        for party in ("clouds/a", "clouds/b", "clouds/c", "agents/b1", "agents/b2"):
            await field.enrol(party)
    assert field.read("agents/b1")["households"] == [{"id": "h1", "bus": "b1", "phase": "b"}]
    assert field.read("agents/b1")["control"] == {"voltage_v": [219.39, 242.49]}
    assert field.read("agents/b2")["households"] == [{"id": "h2", "bus": "b2"}]
    assert field.read("clouds/a")["feeder"]["lines"] == wired_street()["feeder"]["lines"]


@pytest.mark.parametrize("typed", ["b", "B", " b "])
def test_a_phase_is_read_in_either_case(tmp_path, typed):
    content = wired_street(households=[home(1) | {"phase": typed}])
    scenario = read_scenario(save(tmp_path, content))
    assert (scenario.households[0].phase, scenario.warnings) == ("b", ())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(({"phase": typed}, "is unknown; write a, b or c") for typed in ("d", "L1", 3, "ab")),
        ({"pv": [{"id": "roof", "rated_kw": 4, "forecast": 3, "kva": 3}]}, "is below rated_kw"),
    ],
)
def test_what_cannot_be_so_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=f"h1.*{message}"):
        read_scenario(save(tmp_path, wired_street(households=[home(1) | keys])))


def test_phases_without_a_zero_sequence_get_a_warning(tmp_path):
    scenario = read_scenario(save(tmp_path, street(households=[home(1) | {"phase": "a"}])))
    (warning,) = scenario.warnings
    assert "no line has r0_ohm or x0_ohm" in warning.message
