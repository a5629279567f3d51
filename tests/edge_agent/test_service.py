"""An agent's service: its stored plan, its pins and its config."""

import asyncio
import json
import math
import time
from datetime import datetime, timedelta

import numpy as np
import pytest

from edge_agent.config import Pin, load_agent_config
from edge_agent.pinning import trusted_targets
from edge_agent.site import GatewaySite
from hushgrid_core.errors import InputError, ServiceError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import Envelope, FallbackEnvelope, SitePlan
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.service.clock import FastClock
from hushgrid_core.transport.pki import Authority
from hushgrid_core.wire.fleet_pb2 import ListedCloud
from tests.support.services import Loop, in_loop, save, street

START = datetime.fromisoformat("2026-06-16T11:00:00+01:00")
AGENT = "agents/b1"


@pytest.fixture
def loop(tmp_path):
    return Loop.init(save(tmp_path, street()), tmp_path)


async def after_restart(loop, minutes):
    await loop.stop()
    await loop.start(AGENT, clock=FastClock(START + timedelta(minutes=minutes), time.time(), 1))
    return json.loads(json.dumps(loop[AGENT].snapshot()))


@in_loop
async def test_the_plan_outlives_a_restart_until_it_runs_out(loop):
    loop.metered = {AGENT}
    async with loop:
        await loop.start()
        await loop["coordinator"].plan()
        plan = loop[AGENT].snapshot()["plan"]
        during = await after_restart(loop, 100)
        left_s = (await asyncio.to_thread(loop.metrics, AGENT))["hushgrid_plan_left_seconds"]
        after = await after_restart(loop, 120)

    assert (during["following"], during["plan"]) == (True, plan)
    assert during["homes"][0]["target_kw"] == plan["net_kw"]["h1"][3]
    assert left_s == pytest.approx(1200, abs=120)
    assert (after["following"], after["homes"][0]["target_kw"]) == (False, None)
    head, first, *_ = (loop.folder / AGENT / "schedule.csv").read_text().splitlines()
    assert (head, first.split(",")[0]) == ("time,h1/roof,h1/store", START.isoformat())


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1}', '{"format": 1, "start": 5}'])
@in_loop
async def test_a_damaged_plan_means_failsafe(loop, content):
    (loop.folder / AGENT / "plan.json").write_text(content)
    async with loop:
        assert (await after_restart(loop, 0))["plan"] is None


@in_loop
async def test_a_newer_plan_file_is_refused(loop):
    (loop.folder / AGENT / "plan.json").write_text('{"format": 2}')
    with pytest.raises(ServiceError, match="upgrade hushgrid"):
        await loop.start(AGENT)


def test_only_the_pinned_key_under_the_pinned_name_is_trusted():
    authority = Authority.create()
    north, forged, south = (
        authority.new_identity(Peer(Role.CLOUD, name)).certificate
        for name in ("north", "north", "south")
    )
    renamed = authority.issue(south.peer, north.key)
    pins = [Pin("north", north.key.fingerprint), Pin("south", south.key.fingerprint)]

    def anchors(*pems):
        listed = [ListedCloud(address="127.0.0.1:1", certificates=pems)]
        return [each.pem for target in trusted_targets(pins, listed) for each in target.pinned]

    assert anchors(north.pem) == [north.pem]
    assert anchors(north.pem + authority.root) == [north.pem]
    assert anchors(forged.pem) == anchors(renamed.pem) == []
    with pytest.raises(ValueError, match="one name and one key"):
        anchors(north.pem, forged.pem)


def test_every_fault_of_a_config_is_told_at_once(loop):
    first, *_ = loop.read(AGENT)["clouds"]
    clouds = [first, first | {"name": "twin"}, {"name": "odd", "key": "abc"}]
    loop.configure(AGENT, clouds=clouds, threshold=4, metrics="here", timezon="UTC")
    with pytest.raises(InputError) as refusal:
        load_agent_config(loop.config(AGENT))
    for words in ("two shares", "64 hex digits", "above the 3", "HOST:PORT", "'timezon'"):
        assert words in str(refusal.value)


def gateway(loop, minutes=0):
    clock = FastClock(START + timedelta(minutes=minutes), time.time(), 1)
    return GatewaySite(load_agent_config(loop.config(AGENT)), clock)


def test_envelopes_outlive_a_restart_and_are_private(loop):
    two = np.ones(2)
    powers, envelopes = {"h1/roof": 3 * two, "h1/store": two}, {"h1": Envelope(-4 * two, 5 * two)}
    gateway(loop).apply(SitePlan(Horizon(START, 30, 2), powers, {"h1": -two}, {}, envelopes))
    site = gateway(loop, 40)
    site.resume()
    assert [site.snapshot()["homes"][0][end] for end in ("min_kw", "max_kw")] == [-4, 5]
    head, first, _ = (loop.folder / AGENT / "envelopes.csv").read_text().splitlines()
    assert (head, first) == ("time,h1 min_kw,h1 max_kw", f"{START.isoformat()},-4.0,5.0")
    for name in ("plan.json", "schedule.csv", "envelopes.csv"):
        assert (loop.folder / AGENT / name).stat().st_mode & 0o077 == 0


def test_reactive_power_is_stored_and_written_with_the_schedule(loop):
    one = np.ones(1)
    plan = SitePlan(Horizon(START, 30, 1), {"h1/roof": one}, {}, kvar={"h1/roof kvar": -one})
    gateway(loop).apply(plan)
    assert gateway(loop).plan.kvar == plan.kvar
    assert "time,h1/roof,h1/roof kvar\n" in (loop.folder / AGENT / "schedule.csv").read_text()


@pytest.mark.parametrize("fallback", [{"h1": FallbackEnvelope(-1.5, math.inf)}, {}])
def test_the_fallback_outlives_a_restart(loop, fallback):
    gateway(loop).hold_fallback({"h1": FallbackEnvelope(-9, 9)})
    gateway(loop).hold_fallback(fallback)
    assert gateway(loop).fallback == fallback


@pytest.mark.parametrize("ends", ["5", '{"min_kw": "x"}', '{"min_kw": NaN}', '{"min_kw": 1'])
def test_a_damaged_fallback_counts_as_none(loop, ends, caplog):
    text = f'{{"format": 1, "envelopes": {{"h1": {ends}}}}}'
    (loop.folder / AGENT / "fallback.json").write_text(text)
    assert gateway(loop).fallback == {} and "cannot read" in caplog.text
