"""What the real services make of a committed plan that does not reach every agent."""

import time
from datetime import datetime, timedelta

import pytest

from hushgrid_core.protocol.party import COORDINATOR
from hushgrid_core.service.clock import FastClock
from tests.support.links import eventually
from tests.support.services import Loop, in_loop, save, street

START = datetime.fromisoformat(street()["horizon"]["start"])
AGENT = "agents/b1"


@pytest.fixture
def loop(tmp_path):
    return Loop.init(save(tmp_path, street()), tmp_path)


async def fail_a_plan(loop):
    clouds = [f"clouds/{folder.name}" for folder in (loop.folder / "clouds").iterdir()]
    await loop.stop(*clouds)
    assert (await loop["coordinator"].plan())["status"] == "failed"


@pytest.mark.parametrize("restart", [False, True])
@in_loop
async def test_an_agent_gives_up_its_plan_once_another_counts_on_its_failsafe(loop, restart):
    clock = FastClock(START + timedelta(minutes=10), time.time(), 1)

    def is_following():
        return loop[AGENT].snapshot()["following"]

    async with loop:
        await loop.start(clock=clock)
        await loop["coordinator"].plan()
        await loop.stop(AGENT)
        assert (await loop["coordinator"].plan())["absent"] == ["b1"]
        if restart:
            await loop.stop("coordinator")
            await loop.start("coordinator", clock=clock)
        await loop.start(AGENT, clock=clock)
        await eventually(lambda: not is_following())
        assert loop[AGENT].site.plan_left_s == 0
        assert not (loop.folder / AGENT / "plan.json").exists()

        assert (await loop["coordinator"].plan())["absent"] == []
        assert is_following()


@pytest.mark.slow
@in_loop
async def test_a_commit_that_was_lost_is_named_and_outlives_a_failed_plan_and_a_restart(
    loop, monkeypatch
):
    async with loop:
        await loop.start()
        links = loop[AGENT].links
        target, deliver = links._diallers[COORDINATOR].target, links._driver._party.receive

        def hang_up_on_commit(peer, message, now):
            if not message.HasField("commit"):
                return deliver(peer, message, now)
            links.hang_up(COORDINATOR)
            return []

        with monkeypatch.context() as patch:
            patch.setattr(links._driver._party, "receive", hang_up_on_commit)
            summary = await loop["coordinator"].plan()
        assert (summary["absent"], summary["unconfirmed"]) == ([], ["b1"])
        assert (loop["coordinator"].history(9), loop[AGENT].site.plan) == ([summary], None)

        await fail_a_plan(loop)
        await loop.stop("coordinator")
        await loop.start("coordinator")
        links.dial(target)
        await eventually(lambda: loop[AGENT].site.plan)
