"""What a cloud logs and pins: between real services, and the finer points on their own."""

import asyncio
import json
from dataclasses import replace
from datetime import timedelta

import pytest
import yaml

from cloud_node.changes import Pin
from cloud_node.config import load_cloud_config
from cloud_node.witness import Witness
from hushgrid.local.parties import Notepad
from hushgrid_core.errors import InputError, ProtocolError, ServiceError
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.feeder import Background, Phase
from hushgrid_core.wire.plan_pb2 import Open
from tests.support.commands import hushgrid
from tests.support.deployment import edit
from tests.support.links import eventually
from tests.support.services import Loop, home, in_loop, save, street

CLOUD = "clouds/cloud1"


@pytest.fixture
def loop(tmp_path):
    return Loop.init(save(tmp_path, street()), tmp_path)


@pytest.fixture
def case(tmp_path):
    return read_scenario(save(tmp_path, street())).public()


def edit_feeder(loop, **keys):
    edit(loop.folder / "coordinator/feeder.yaml", **keys)


async def review(loop, *flags, cloud=CLOUD):
    return await asyncio.to_thread(hushgrid, "review", "--config", loop.config(cloud), *flags)


async def accept(loop, cloud=CLOUD):
    shown = (await review(loop, cloud=cloud)).stdout.splitlines()
    done = await review(loop, "--accept", shown[-1].split()[-1], cloud=cloud)
    assert done.returncode == 0, done.stderr
    return shown[:-1]


async def refusal(loop):
    """Of the first cloud. The other two are enough for a plan."""
    await loop.linked()
    summary = await loop["coordinator"].plan()
    assert summary["status"] == "optimal"
    return summary["complaints"].get("cloud cloud1", "")


@pytest.mark.slow
@in_loop
async def test_pinned_weights_and_households_hold_until_they_are_accepted(loop, caplog):
    loop.configure(CLOUD, pin=["households", "weights"], plans_per_start=2)
    async with loop:
        await loop.start()
        assert await refusal(loop) == ""
        assert "is far from this cloud's clock" in caplog.text
        assert (await review(loop)).stdout == "nothing to review\n"

        edit_feeder(loop, objective={"loss": 2})
        assert "pinned (changed: `loss`)" in await refusal(loop)
        assert "changed: `loss`" in caplog.text
        stale = (await review(loop)).stdout.split()[-1]
        flags = ("--bus", "b1", "--device", "roof", "--connection-kw", "9")
        await loop.run("household", "add", "h1", *flags)
        assert "`loss` and household h1" in await refusal(loop)
        assert (await review(loop, "--accept", stale)).returncode == 2
        assert {"- `loss`: 1.0", "+ `loss`: 2.0"} < set(await accept(loop))
        assert await refusal(loop) == ""
        assert "served 2 plans for this start" in await refusal(loop)
    assert caplog.text.count("h1 is planned with a rating of 9 kW, but the config has no") == 1


@pytest.mark.slow
@in_loop
async def test_plans_go_on_while_each_cloud_in_turn_accepts_a_new_line(tmp_path):
    """With two of four, neither feeder would have three clouds unless those serve both."""
    loop = Loop.init(save(tmp_path, street(sharing={"clouds": 4, "threshold": 3})), tmp_path)
    config, file = loop.config(CLOUD), loop.folder / "coordinator/feeder.yaml"
    config.write_bytes(f"{config.read_text()}# ours\nlog_level: info\n".encode("utf-16"))
    original = file.read_text()
    lines = [*yaml.safe_load(original)["feeder"]["lines"], {"from": "b8", "to": "b9", "r_ohm": 0.5}]
    edit_feeder(loop, feeder={"lines": lines, "background": [{"bus": "b9", "load": 1}]})

    async def plan():
        await loop.linked()
        summary = await loop["coordinator"].plan()
        assert (summary["status"], summary["absent"]) == ("optimal", [])
        return summary

    async with loop:
        await loop.start()
        await loop.run("household", "add", "h9", "--bus", "b9", "--device", "roof")
        await loop.enrol("agents/b9")
        loop.configure("agents/b9", households=[home(9)])
        await loop.start("agents/b9")
        for cloud in loop.clouds[:3]:
            summary = await plan()
            assert (summary["old_feeder"], summary["absent_clouds"]) == (True, [])
            assert "old feeder" in (await loop.run("status")).stdout
            assert loop["coordinator"].page().status.headline == "Plans go on with the old feeder"
            shown = await accept(loop, cloud)
            assert [line[0] for line in shown if "b9" in line] == ["+", "+"]
            assert len(shown) == 3
            await eventually(lambda cloud=cloud: loop[cloud]._node.policy.feeder.background)
            await loop.stop("coordinator")
            await loop.start("coordinator")
        assert summary["awaiting_review"] == ["cloud3", "cloud4"]
        summary = await plan()
        assert (summary["old_feeder"], summary["awaiting_review"]) == (False, ["cloud4"])
        assert len(loop["coordinator"].history(9)) == 4

        await loop.run("household", "remove", "h9")
        file.write_text(original)
        assert (await plan())["awaiting_review"] == ["cloud1", "cloud2", "cloud3"]
    assert config.read_text().endswith("\n# ours\nlog_level: info\n")


@in_loop
async def test_another_key_for_an_agent_is_logged_or_refused(loop, caplog):
    loop.configure(CLOUD, pin=["keys"])
    async with loop:
        await loop.start("coordinator", CLOUD, "clouds/cloud2", "agents/b1")
        await loop.linked()
        await loop.stop("agents/b1", CLOUD)
        await loop.join(loop.invite("agents/b1"), "agents/other")
        loop.configure("agents/other", households=[home(1)])
        await loop.start(CLOUD, "agents/other")
        await eventually(lambda: "changed: the key of agent b1" in caplog.text)
        await eventually(lambda: "another key is pinned" in caplog.text)
        assert loop[CLOUD].snapshot()["agents_online"] == []
        key = loop["agents/other"].links.identity.key.public.fingerprint
        assert (await accept(loop))[1] == f"+ the key of agent b1: {key}"
        await loop.linked()


@pytest.mark.slow
@in_loop
async def test_an_agent_that_is_linked_but_called_absent_and_one_at_another_bus(tmp_path, caplog):
    loop = Loop.init(save(tmp_path, street(aggregation="cluster")), tmp_path)
    loop.configure("agents/h1", households=[home(1) | {"id": "h9", "cluster": "h1"}])
    loop.configure("agents/h2", households=[home(2) | {"bus": "b3"}])
    async with loop:
        await loop.start()
        await loop.linked()
        summary = await loop["coordinator"].plan()
        assert loop["agents/h2"].snapshot()["discrepancies"] == [
            "h2 is planned at bus b2, but the config has b3"
        ]
        assert loop["agents/h3"].snapshot()["discrepancies"] == []
    assert (summary["status"], summary["absent"]) == ("optimal", ["h1"])
    assert "called absent, though linked here: h1" in caplog.text


@in_loop
async def test_a_damaged_store_says_that_deleting_it_is_the_cure(loop):
    store = loop.folder / CLOUD / "memory.sqlite"
    store.write_bytes(b"damaged" * 1000)
    async with loop:
        with pytest.raises(ServiceError, match="delete it"):
            await loop.start(CLOUD)
        store.unlink()
        await loop.start(CLOUD)


def test_an_unknown_pin_is_refused(loop):
    loop.configure(CLOUD, pin=["household"])
    with pytest.raises(InputError, match="did you mean 'households'"):
        load_cloud_config(loop.config(CLOUD))


def heard(*cases, memory=None, **terms):
    changes = []
    witness = Witness(memory or Notepad(), changes.append, **terms)
    for case in cases:
        witness.check(case, Open())
        witness.note(case, Open())
    return changes


def at(case, minutes, **keys):
    start = case.horizon.start + timedelta(minutes=minutes)
    return replace(case, horizon=replace(case.horizon, start=start, **keys))


def by_slot(case, *kw):
    head, *rest = case.feeder.lines
    lines, background = (replace(head, max_kw=kw), *rest), (Background("b1", kw),)
    feeder = replace(case.feeder, lines=lines, background=background, unjoined_kw=kw)
    return replace(case, feeder=feeder)


def test_a_series_may_roll_on_but_a_slot_that_is_revised_shows(case):
    first, rolled = by_slot(case, 1, 2, 3, 4), by_slot(at(case, 30), 2, 3, 4, 9)
    revised = by_slot(at(case, 60), 3, 4, 8, 7)
    assert heard(first, rolled, pins=set(Pin)) == []
    assert heard(first, rolled, revised) == [
        "changed: `max_kw` of the line from root to corner, background 1, at b1 and `unjoined_load`"
    ]
    with pytest.raises(ProtocolError, match="`max_kw` of the line"):
        heard(rolled, revised, pins={Pin.SERIES})


def test_slots_show_and_can_be_pinned(case):
    other = at(case, 0, step_minutes=15, slots=8)
    assert heard(case, other, pins={Pin.WEIGHTS}) == ["changed: `step_minutes` and `slots`"]
    with pytest.raises(ProtocolError, match="`slots`"):
        heard(case, other, pins={Pin.SETTINGS})


def test_a_start_is_near_the_clock_and_counts_as_one_within_a_slot(case):
    class Clock:
        def now(self):
            return case.horizon.start

    terms = {"clock": Clock(), "pins": {Pin.START}, "plans_per_start": 1}
    assert heard(at(case, -30), case, at(case, 30), **terms) == []
    with pytest.raises(ProtocolError, match="far from"):
        heard(at(case, 90), **terms)
    with pytest.raises(ProtocolError, match="plans_per_start"):
        heard(case, at(case, 1), **terms)


def test_an_upgrade_changes_nothing_but_a_phase_does(case):
    one = replace(case, connections=case.connections[:1])
    released = {
        "`loss`": "1.0",
        "household h1": "Connection(household='h1', bus='b1', cluster=None, connection_kw=inf, "
        "controllable=True, devices=())",
    }
    memory = Notepad()
    memory.save({"facts": json.dumps(released).encode()})
    moved = replace(one, connections=(replace(one.connections[0], phase=Phase.B),))
    assert heard(one, memory=memory, pins=set(Pin)) == []
    assert heard(moved, memory=memory) == ["changed: household h1"]
