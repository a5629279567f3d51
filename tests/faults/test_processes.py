"""The paper's case with 3 of 4 clouds, as 17 processes with the configs that `init` writes.

Times are compared with the time-outs alone. `-s` prints them.
"""

import contextlib
import subprocess
import sys
import time

import pytest

from coordinator.planning.planner import Timing
from tests.support.commands import succeed
from tests.support.deployment import Rig, wait_until
from tests.support.services import free_address, save, street
from tests.support.watching import judge_deployment, memory_kib

pytestmark = pytest.mark.slow

TIMING = Timing()
KEEPER = "agents/b9"  # of the line from b1 to b6, with seven buses below it
PACER = "agents/b8"


@pytest.fixture(scope="module")
def fleet(ieee13, tmp_path_factory):
    with Rig.init(ieee13, tmp_path_factory.mktemp("fleet"), "--threshold", 3) as rig:
        yield rig


@pytest.fixture
def rig(fleet, ieee13):
    """Whole again, and with a plan that everyone took part in."""
    fleet.thaw(*fleet.processes)
    for party in set(fleet.parties) - fleet.processes.keys():
        fleet.start(party)
    fleet.wait_online(*fleet.parties)
    fleet.judge = lambda summary, note: judge_deployment(fleet, ieee13, summary, note)
    plan_with_everyone(fleet)
    yield fleet
    assert not any("Traceback" in fleet.log(party) for party in fleet.parties)


def plan_with_everyone(rig):
    def whole_plan():
        summary = rig.plan()
        return summary["exit"] == 0 and not summary["absent"] + summary["absent_clouds"] and summary

    return wait_until(whole_plan)


def plan_with(rig, fault, *victims):
    """Every round needs the pacer, which moves in small steps until the rounds are under way."""
    rig.freeze(PACER)
    result = rig.plan_in_background()
    wait_until(lambda: rig.status()["running"])
    while rig.status()["running"]["rounds"] < 2:
        rig.thaw(PACER)
        time.sleep(0.02)
        rig.freeze(PACER)
    getattr(rig, fault)(*victims)
    rig.thaw(PACER)
    return result()


def written(rig):
    """When each agent last wrote its schedule."""
    return {a: (rig.folder / a / "schedule.csv").stat().st_mtime_ns for a in rig.agents}


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_a_spare_cloud_is_lost_mid_plan_and_rejoins(rig, fault):
    before = rig.status()["last_plan"]
    rig.judge(before | {"exit": 0}, "no fault")
    schedule, stamps = rig.schedule().read_text(), written(rig)
    summary = plan_with(rig, fault, "clouds/cloud2")
    rig.judge(summary, f"{fault} a cloud")
    assert (summary["absent"], summary["absent_clouds"]) == ([], ["cloud2"])
    assert (rig.schedule().read_text(), summary["rounds"]) == (schedule, before["rounds"])
    assert not stamps.items() & written(rig).items()
    assert summary["seconds"] < TIMING.round_s

    (rig.start if fault == "kill" else rig.thaw)("clouds/cloud2")
    plan_with_everyone(rig)


def test_with_too_few_clouds_the_plan_fails_and_nobody_applies_it(rig):
    stamps = written(rig)
    summary = plan_with(rig, "kill", "clouds/cloud1", "clouds/cloud3")
    print(f"\nkill two clouds: failed after {summary['seconds']:.1f} s")
    assert (summary["exit"], summary["status"], summary["committed"]) == (1, "failed", False)
    assert "no answer from cloud1 and cloud3" in summary["stderr"]
    assert summary["seconds"] < TIMING.gather_s + TIMING.round_s
    assert written(rig) == stamps

    rig.start("clouds/cloud1")
    rig.wait_online("clouds/cloud1")
    rig.judge(summary := rig.plan(), "one of them returns")
    assert (summary["absent"], summary["absent_clouds"]) == ([], ["cloud3"])


def test_without_the_coordinator_nobody_applies_the_plan(rig):
    stamps = written(rig)
    summary = plan_with(rig, "kill", "coordinator")
    assert summary["exit"] == 1
    assert "no answer from the coordinator" in summary["stderr"]
    assert "no answer from the coordinator" in rig.plan("--wait", 1)["stderr"]
    rig.start("coordinator")
    rig.wait_online(*rig.parties)
    assert written(rig) == stamps
    rig.judge(summary := rig.plan(), "the coordinator returns")
    assert summary["absent"] == []


@pytest.mark.parametrize(("fault", "agent"), [("kill", "b9"), ("freeze", "b9"), ("kill", "b12")])
def test_an_agent_is_lost_mid_plan(rig, fault, agent):
    summary = plan_with(rig, fault, f"agents/{agent}")
    rig.judge(summary, f"{fault} {agent}")
    assert (summary["absent"], summary["stand_ins"]) == ([agent], [])
    assert summary["unwatched"] == (["line from b6 to b12"] if agent == "b12" else [])
    assert fault == "freeze" or summary["seconds"] < TIMING.round_s


def test_an_agent_reaches_only_some_clouds(rig):
    config = rig.config(KEEPER).read_text()
    try:
        for reached, absent, absent_clouds in ((3, [], ["cloud4"]), (2, ["b9"], [])):
            pins = rig.read(KEEPER)["clouds"]
            pins[reached]["address"] = free_address()
            rig.stop(KEEPER)
            rig.configure(KEEPER, clouds=pins)
            rig.start(KEEPER)
            wait_until(lambda: links_of(rig, KEEPER) == (1, reached))  # noqa: B023
            rig.judge(summary := rig.plan(), f"b9 reaches {reached} clouds")
            assert (summary["absent"], summary["absent_clouds"]) == (absent, absent_clouds)
        wait_until(lambda: "a plan was made without this agent" in rig.log(KEEPER))
    finally:
        rig.kill(KEEPER)
        rig.config(KEEPER).write_text(config)


def links_of(rig, agent):
    with contextlib.suppress(OSError):
        metrics = rig.metrics(agent)
        return metrics["hushgrid_links coordinator"], metrics["hushgrid_links cloud"]


def test_a_peer_floods_and_never_reads(rig, pytestconfig):
    servers = ["coordinator", *rig.clouds]
    rig.kill(KEEPER)
    rig.judge(calm := rig.plan(), "b9 is offline")
    before = {party: memory_kib(rig, party, "VmHWM") for party in servers}
    clouds = [f"{c.removeprefix('clouds/')}={rig.read(c)['address']}" for c in rig.clouds]
    command = [sys.executable, "-m", "tests.support.flood", rig.config(KEEPER), *clouds]
    with subprocess.Popen(command, cwd=pytestconfig.rootpath, stdout=subprocess.PIPE) as flood:
        try:
            assert flood.stdout.readline() == b"flooding\n"
            summary = rig.plan()
            assert flood.poll() is None
        finally:
            flood.kill()
    rig.judge(summary, "b9 floods")
    assert (summary["absent"], summary["absent_clouds"]) == (["b9"], [])
    assert summary["rounds"] == calm["rounds"]
    for party in servers:
        taken_kib = rig.metrics(party)["hushgrid_received_bytes_total agent"] / 1024
        grown_kib = memory_kib(rig, party, "VmHWM") - before[party]
        print(f"{party} took {taken_kib / 1024:.0f} MiB, and grew by {grown_kib / 1024:.0f} MiB")
        assert grown_kib < 40 * 1024 < taken_kib
        assert rig.log(party).count("refused a message") <= 3


def test_a_keeper_never_shows(ieee13, tmp_path):
    with Rig.init(ieee13, tmp_path, "--threshold", 3) as rig:
        rig.start(*set(rig.parties) - {KEEPER})
        rig.wait_online()
        judge_deployment(rig, ieee13, summary := rig.plan(), "b9 never shows")
        assert (summary["absent"], summary["stand_ins"]) == (["b9"], ["b9"])
        assert "absent agents: b9" in succeed("status", "--config", rig.config())
        assert not (rig.folder / KEEPER / "schedule.csv").exists()


@pytest.mark.parametrize("lost", [["coordinator"], ["clouds/cloud1", "clouds/cloud3"]])
def test_the_last_plan_runs_out_and_planning_resumes_unaided(tmp_path, lost):
    """A plan of two hours lasts for twelve seconds on this clock."""
    with Rig.init(save(tmp_path, street()), tmp_path, "--rolling", "--speed", 600) as rig:

        def left_s():
            with contextlib.suppress(OSError):
                return [rig.metrics(agent)["hushgrid_plan_left_seconds"] for agent in rig.agents]
            return [0]

        rig.start()
        wait_until(lambda: min(left_s()) > 5000)
        rig.kill(*lost)
        assert min(left_s()) > 0
        stamps = written(rig)
        wait_until(lambda: max(left_s()) == 0)
        assert written(rig) == stamps
        rig.start(*lost)
        wait_until(lambda: min(left_s()) > 0)
        rig.stop()
