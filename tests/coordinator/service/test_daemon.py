"""Planning, on request and every slot, between real services."""

import asyncio
import json
import time
from datetime import datetime, timedelta

import pytest

from coordinator.planning.planner import Planner
from coordinator.service import plans
from hushgrid_core.errors import ServiceError
from hushgrid_core.service.clock import FastClock
from tests.support.commands import succeed
from tests.support.deployment import edit
from tests.support.links import eventually
from tests.support.services import Loop, home, in_loop, save, street

START = datetime.fromisoformat("2026-06-16T11:00:00+01:00")


class HandClock:
    """Stands still until a test moves it."""

    speed = 60.0

    def __init__(self, moment):
        self.moment = moment

    def now(self):
        return self.moment

    async def sleep(self, seconds):
        until = self.moment + timedelta(seconds=seconds)
        while self.moment < until:
            await asyncio.sleep(0.01)


@pytest.fixture
def loop(tmp_path):
    return Loop.init(save(tmp_path, street()), tmp_path)


@in_loop
async def test_a_plan_is_told_recorded_and_counted(loop):
    loop.metered = {"coordinator"}
    async with loop:
        await loop.start(*reversed(loop.parties))
        done = await loop.run("plan")
        metrics = await asyncio.to_thread(loop.metrics, "coordinator")
        await loop.stop("coordinator", "agents/b2")
        await loop.start("coordinator")
        await loop.linked()
        status = json.loads((await loop.run("status", "--json")).stdout)
        text = (await loop.run("status")).stdout

    assert (done.returncode, done.stdout.partition(":")[0]) == (0, "optimal")
    assert "line from root to corner binds at 2026-06-16T11:00:00+01:00" in done.stdout
    assert status["last_plan"]["head_flow_kw"] == pytest.approx([-10] * 4, abs=0.05)
    assert status["agents"]["offline"] == ["b2"]
    assert "agents: 7 of 8 online\n  offline: b2" in text
    assert metrics["hushgrid_plans_total optimal"] == 1
    assert metrics["hushgrid_links agent"] == metrics["hushgrid_members agent"] == 8
    assert metrics["hushgrid_plan_rounds"] == status["last_plan"]["rounds"]


@in_loop
async def test_those_who_are_missing_are_named(loop):
    loop.configure("coordinator", timing={"gather_seconds": 1})
    async with loop:
        await loop.start(*(party for party in loop.parties if party != "agents/b8"))
        await loop.linked()
        short = await loop.run("plan", "--json")
        await loop.stop("clouds/cloud1", "clouds/cloud3")
        failed = await loop.run("plan")

    summary = json.loads(short.stdout)
    assert (short.returncode, summary["absent"], summary["stand_ins"]) == (0, ["b8"], ["b8"])
    assert (failed.returncode, failed.stdout.partition(":")[0]) == (1, "failed")
    assert "cloud1 and cloud3" in failed.stderr


@in_loop
async def test_limits_that_cannot_hold_end_in_exit_3(tmp_path):
    homes = [each | {"load": 12} for each in street()["households"]]
    async with Loop.init(save(tmp_path, street(households=homes)), tmp_path) as loop:
        await loop.start()
        done = await loop.run("plan")
    assert (done.returncode, done.stdout.partition(":")[0]) == (3, "limits_unmet")
    assert "line from root to corner is not met" in done.stdout


@in_loop
async def test_without_a_coordinator_the_commands_fail_in_time(loop):
    for command in (("plan", "--wait", "0.3"), ("status",), ("health",)):
        done = await loop.run(*command)
        assert (done.returncode, "nothing listens there" in done.stderr) == (1, True)


@in_loop
async def test_an_exposure_must_be_accepted_by_the_coordinator_and_by_the_clouds(tmp_path):
    scenario = save(tmp_path, street(households=[home(1), home(2)]))
    names = Loop.init(scenario, tmp_path / "other", "--accept-exposures").read("coordinator")
    accept = {"accept_exposures": names["accept_exposures"]}

    async def plan():
        await loop.start()
        done = await loop.run("plan")
        await loop.stop()
        return done

    async with Loop.init(scenario, tmp_path) as loop:
        refused = await plan()
        loop.configure("coordinator", **accept)
        refused_by_clouds = await plan()
        for cloud in loop.clouds:
            loop.configure(cloud, **accept)
        accepted = await plan()

    assert (refused.returncode, '"b1 reads b2"' in refused.stderr) == (2, True)
    assert (refused_by_clouds.returncode, "cloud's config" in refused_by_clouds.stderr) == (1, True)
    assert accepted.returncode == 0


@in_loop
async def test_the_feeders_file_is_read_for_each_plan_and_checked_by_the_clouds(loop):
    path = loop.folder / "coordinator" / "feeder.yaml"
    async with loop:
        await loop.start()
        edit(path, horizon={"slots": 3})
        assert (await loop["coordinator"].plan())["slots"] == 3
        path.write_text(path.read_text().replace("max_kw: 30.0", "max_kw: 29"))
        assert (await loop["coordinator"].plan())["awaiting_review"]
        edit(path, objective={"los": 1})
        assert (await loop.run("plan")).returncode == 2
        assert "unknown key 'los'" in (await loop.run("status")).stdout


@in_loop
async def test_plans_roll_with_the_clock_and_resume_unaided(loop):
    loop.configure("coordinator", planning="rolling", timing={"gather_seconds": 1})
    clock = HandClock(START + timedelta(minutes=10))

    async def committed(minutes):
        start = START + timedelta(minutes=minutes)
        sites = [loop[agent].site for agent in loop.agents]
        await eventually(lambda: all(s.plan and s.plan.horizon.start == start for s in sites))

    async with loop:
        await loop.start(clock=clock)
        await committed(0)
        await eventually(lambda: loop["coordinator"].snapshot()["next_plan"])
        due = datetime.fromisoformat(loop["coordinator"].snapshot()["next_plan"])
        assert "next plan: 2026-06-16T11:28:00+01:00" in (await loop.run("status")).stdout
        clock.moment = due
        await committed(30)

        await loop.stop(*loop.clouds[:2])
        clock.moment += timedelta(minutes=30)
        await eventually(lambda: loop["coordinator"].history(1)[0]["status"] == "failed")
        assert loop["agents/b1"].snapshot()["following"]
        await loop.start(*loop.clouds[:2])
        # A gateway that is still dialling may miss this plan, which waits only a second for it.
        await eventually(lambda: loop["coordinator"].history(1)[0]["committed"])
        await loop.linked()
        clock.moment += timedelta(minutes=30)
        await committed(90)
        history = loop["coordinator"].history(100)

    assert due == START + timedelta(minutes=28)
    assert sum(plan["committed"] for plan in history) == 4


@in_loop
async def test_init_can_set_a_rolling_trial_on_a_fast_clock(tmp_path):
    async with Loop.init(save(tmp_path, street()), tmp_path, "--rolling", "--speed", 1800) as loop:
        await loop.start()
        history, clock = loop["coordinator"].history, loop["agents/b1"].clock
        await eventually(lambda: len({p["start"] for p in history(9) if p["committed"]}) >= 2)
    assert clock == FastClock(START, pytest.approx(time.time(), abs=120), 1800)


@in_loop
async def test_a_planner_at_fault_does_not_block_later_plans(loop, monkeypatch):
    loop.configure("coordinator", timing={"gather_seconds": 0.1, "round_seconds": 0.1})
    async with loop:
        await loop.start("coordinator")
        with monkeypatch.context() as patch:
            patch.setattr(plans, "_STUCK_S", 0.5)
            patch.setattr(Planner, "tick", lambda *_: 1 / 0)
            with pytest.raises(ServiceError, match="stuck"):
                await loop["coordinator"].plan()
        assert "no answer from" in (await loop["coordinator"].plan())["reason"]


@in_loop
async def test_a_backup_taken_while_it_runs_can_take_over(loop):
    folder, copy = loop.folder / "coordinator", loop.folder / "copy"
    async with loop:
        await loop.start()
        first = await loop["coordinator"].plan()
        assert (await loop.run("backup", "--out", copy)).returncode == 0
        await loop["coordinator"].plan()
        await loop.stop("coordinator")
        folder.rename(loop.folder / "lost")
        copy.rename(folder)
        await loop.start("coordinator")
        assert loop["coordinator"].history(9) == [first]
        summary = await loop["coordinator"].plan()
        for party in ("coordinator", "clouds/cloud1"):
            assert "is serving" in await asyncio.to_thread(
                succeed, "health", "--config", loop.config(party)
            )
    assert (summary["status"], summary["absent"]) == ("optimal", [])
