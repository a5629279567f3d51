"""Parties never upgrade together, so any mix of a release and main plans what the release could.

A round takes three of the four clouds. So where two are old and two new, it takes both kinds.
"""

from datetime import UTC

import pytest

from edge_agent.storage import load_plan
from hushgrid_core.version import VERSION
from tests.support.deployment import edit, wait_until
from tests.support.mixed_fleet import MixedRig, assessed, output
from tests.support.services import home, save, street

pytestmark = pytest.mark.slow

HALF = ("clouds/cloud1", "clouds/cloud3", "agents/north1", "agents/north3", "agents/south")
# The old parties of each mix, by how their folders' names begin.
MIXES = {
    "old coordinator": ("coordinator",),
    "old clouds": ("clouds",),
    "old gateways": ("agents",),
    "some old gateways": ("agents/north1", "agents/north3"),
    "new coordinator": ("clouds", "agents"),
    "new clouds": ("coordinator", "agents"),
    "new gateways": ("coordinator", "clouds"),
}
HALVES = {"old coordinator": ("coordinator", *HALF), "new coordinator": HALF}


def among(old):
    return lambda party: party.startswith(old)


@pytest.fixture(scope="session")
def stored(release, scenario, tmp_path_factory):
    """The folders of a fleet that the release set up and planned. Tests work on copies."""
    folder = tmp_path_factory.mktemp("stored") / "fleet"
    with MixedRig(folder, scenario, release, lambda party: True) as rig:
        rig.set_up()
        rig.summary = rig.plan_the_optimum()
        rig.households = rig.ask("household", "list")
        rig.stop()
    return rig


def plans_twice(rig):
    """What must hold in every mix. The second plan starts from the first."""
    for _ in range(2):
        summary = rig.plan_the_optimum()
        assert summary["absent_clouds"] == summary["faulty_clouds"] == summary["unconfirmed"] == []
        assert summary["complaints"] == {}
    old = [party for party in rig.parties if rig.runs_other(party)]
    if "coordinator" not in old:
        versions = rig.status()["versions"]
        named = [
            f"{role}/{name}"
            for role in ("clouds", "agents")
            for name, version in versions[role].items()
            if version != VERSION
        ]
        assert sorted(named) == sorted(old)
    enveloped = all(party.startswith("agents") for party in old)
    assert summary.get("envelopes", False) == enveloped
    if enveloped:
        assert sorted(f"agents/{name}" for name in summary["no_envelope"]) == sorted(old)
    for agent in set(rig.agents) - set(old):
        plan = load_plan(rig.folder / agent, UTC)
        wide = any((high > low).any() for low, high in plan.envelopes.values())
        assert wide == (enveloped and bool(plan.power_kw)), agent
    assert [party for party in rig.parties if "Traceback" in rig.log(party)] == []
    rig.stop()


def test_main_carries_on_from_the_stored_folders(stored, tmp_path):
    with stored.copy(tmp_path / "fleet", lambda party: False) as rig:
        assert set(stored.households.split()) <= set(rig.ask("household", "list").split())
        planned = assessed(rig.scenario, rig.schedule()).power_kw
        for agent in rig.agents:
            for device, kw in load_plan(rig.folder / agent, UTC).power_kw.items():
                assert kw == pytest.approx(planned.pop(device), abs=1e-3)
        assert planned == {}

        # The clouds stand in for an absent gateway with the shares that the release gave them.
        present = [agent for agent in rig.agents if agent != "agents/south4"]
        rig.configure("coordinator", timing={"gather_seconds": 3})
        rig.start("coordinator", *rig.clouds, *present)
        wait_until(lambda: all(rig.agents_at(cloud) == len(present) for cloud in rig.clouds))
        assert rig.status()["last_plan"]["attempt"] == stored.summary["attempt"]
        summary = rig.plan()
        assert (summary["status"], summary["absent"]) == ("optimal", ["south4"])
        assert summary["stand_ins"] == []

        rig.kill("coordinator")
        rig.be_patient()
        rig.start("coordinator", "agents/south4")
        plans_twice(rig)


@pytest.mark.parametrize("mix", MIXES)
def test_a_role_upgrades_before_or_after_the_others(stored, mix, tmp_path):
    with stored.copy(tmp_path / "fleet", among(MIXES[mix])) as rig:
        rig.start()
        plans_twice(rig)


@pytest.mark.long
def test_a_neighbour_and_a_changed_feeder_leave_nobody_out(stored, tmp_path):
    with stored.copy(tmp_path / "fleet", among(HALF)) as rig:
        rig.start()
        assert rig.plan()["status"] == "optimal"
        assert "by agent new" in rig.ask("household", "add", "new", "--bus", "north1")
        rig.enrol("agents/new")
        rig.configure("agents/new", households=[{"id": "new", "bus": "north1", "load": 1}])
        rig.start("agents/new")
        edit(rig.folder / "coordinator/feeder.yaml", feeder={"source_pu": 1.001})
        summary = rig.plan()
    assert (summary["status"], summary["old_feeder"]) == ("optimal", True)
    assert summary["absent"] == summary["absent_clouds"] == []


@pytest.mark.parametrize("mix", HALVES)
def test_old_and_new_members_join_one_feeder(release, scenario, mix, tmp_path):
    with MixedRig(tmp_path / "fleet", scenario, release, among(HALVES[mix])) as rig:
        rig.set_up()
        plans_twice(rig)


@pytest.mark.parametrize("mix", HALVES)
def test_an_agent_a_device_and_random_points(release, mix, tmp_path):
    sharing = {"clouds": 3, "threshold": 2, "points": "random"}
    content = street(aggregation="der", sharing=sharing, households=[home(1), home(2)])
    content["feeder"]["lines"][0]["min_kw"] = -2
    scenario = save(tmp_path, content)
    output(release, "init", scenario, "--out", tmp_path / "fleet", "--accept-exposures")
    old = (*HALVES[mix], "agents/h1.roof", "agents/h2.store")
    with MixedRig(tmp_path / "fleet", scenario, release, among(old)) as rig:
        rig.be_patient()
        rig.start()
        plans_twice(rig)
