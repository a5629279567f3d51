"""The safety rules, proved for every driver by what its device really does."""

import random

import pytest
from pytest import approx

from edge_agent.control.snapshot import Health
from edge_agent.devices.makers import MAKERS, OWN_MAP
from edge_agent.devices.registry import BUILT_IN, asks_consent
from tests.support.hybrid_bench import CONTROLLED
from tests.support.rig import PERIOD_S, all_rigs
from tests.support.site_bench import in_loop

RIGS = all_rigs()
LOW_KW = {"pv": 1.0, "battery": -1.0, "car": 4.83}
HIGH_KW = {"pv": 2.0, "battery": 1.5, "car": 6.9}
TOO_HIGH_KW = {"pv": 2.8, "battery": 9.0, "car": 9.66}


def rigs(*kinds):
    names = [name for name in RIGS if name.endswith(kinds or "")]
    return pytest.mark.parametrize("rig", names, indirect=True)


@pytest.fixture
def rig(request, tmp_path):
    return RIGS[request.param](tmp_path)


def near(kw):
    return approx(kw, abs=0.11)  # one maker's limit goes in steps of 0.1 kW


def test_every_driver_that_writes_has_a_rig():
    only_read = set(MAKERS) - set(CONTROLLED)
    assert {name.split("-")[0] for name in RIGS} == set(BUILT_IN) - only_read - {OWN_MAP}


@rigs()
@pytest.mark.parametrize("ending", ["stop", "kill"])
@in_loop
async def test_a_device_obeys_and_is_given_back_as_it_was(rig, ending):
    guard = await rig.start()
    await rig.steer(None, 1)
    before, free_kw = rig.settings(), rig.power_kw()
    for told_kw in (HIGH_KW[rig.kind], LOW_KW[rig.kind]):
        await rig.steer(told_kw)
        assert (rig.power_kw(), guard.power_kw) == (near(told_kw), near(told_kw))
    if ending == "stop":
        await guard.let_go()
    else:
        await rig.kill()
        await rig.start()
    await rig.steer(None)
    assert (rig.settings(), rig.power_kw()) == (before, near(free_kw))


@rigs()
@in_loop
async def test_a_dead_agents_command_ends_unless_its_owner_accepts_otherwise(rig):
    guard = await rig.start(allow_no_timer=False)
    await rig.steer(None, 1)
    free_kw = rig.power_kw()
    await rig.steer(LOW_KW[rig.kind])
    if guard.nameplate.has_timer:
        await rig.steer(LOW_KW[rig.kind], 24)  # it is renewed
        assert rig.power_kw() == near(LOW_KW[rig.kind])
        await rig.kill()
        await rig.clock.sleep(3600 * guard.lasting_hours)
        assert rig.power_kw() == near(free_kw)
    else:
        assert (guard.health, guard.power_kw, rig.written) == (Health.READ_ONLY, near(free_kw), 0)
        assert "allow_no_timer" in guard.snapshot().warnings[0]
        await rig.kill()
        guard = await rig.start(allow_no_timer=None)
        assert (guard.health is Health.READ_ONLY) == asks_consent(rig.keys["driver"])


@rigs("pv", "car")
@in_loop
async def test_an_installers_limit_is_never_lifted(rig):
    if not rig.takes_a_limit:
        pytest.skip("no installer can limit it where its driver would see")
    ceiling_kw, low_kw = HIGH_KW[rig.kind], LOW_KW[rig.kind]
    rig.install_limit(ceiling_kw)
    before = rig.settings()
    await rig.start()
    for told_kw in (None, TOO_HIGH_KW[rig.kind], low_kw, TOO_HIGH_KW[rig.kind], low_kw):
        await rig.steer(told_kw)
        assert rig.power_kw() == near(min(told_kw or ceiling_kw, ceiling_kw))
    await rig.kill()
    for _ in range(40):
        await rig.clock.sleep(PERIOD_S)
        rig.settings()  # an emulated timer ends when someone looks
    assert rig.power_kw() < ceiling_kw + 0.01
    await rig.start()
    await rig.steer(None)
    assert (rig.settings(), rig.power_kw()) == (before, near(ceiling_kw))


@rigs()
@in_loop
async def test_a_dry_run_writes_nothing(rig):
    guard = await rig.start({"dry_run": True})
    await rig.steer(LOW_KW[rig.kind])
    assert guard.command_kw == LOW_KW[rig.kind]
    await guard.let_go()
    await rig.delivered()
    assert rig.written == 0


@pytest.mark.slow
@rigs("battery")
@in_loop
async def test_a_battery_keeps_its_rating_and_reserve_whatever_is_asked(rig):
    guard = await rig.start()
    await rig.steer(TOO_HIGH_KW["battery"])
    assert rig.power_kw() == near(3)
    for _ in range(120):
        await rig.steer(-9, 1)
        assert rig.power_kw() > -3.01 and guard.reading.soc_percent >= 40
    assert guard.reading.soc_percent < 43


@pytest.mark.slow
@rigs()
@in_loop
async def test_restless_commands_keep_to_the_budget_and_every_register_is_counted(rig):
    guard, noise, quarter = await rig.start(), random.Random(1), 900 // PERIOD_S
    await rig.steer(HIGH_KW[rig.kind])
    first = guard.snapshot()
    await rig.steer(HIGH_KW[rig.kind], quarter)
    steady = guard.snapshot()
    for _ in range(2 * quarter):
        await rig.steer(HIGH_KW[rig.kind] * noise.uniform(0.7, 1), 1)
    last, renewals = guard.snapshot(), 2 * (steady.writes - first.writes)
    assert last.writes == rig.written
    assert 5 < last.writes - steady.writes <= max(120, renewals) + 60 + 12  # saved up, and the last
    renewals = 2 * (steady.stored_writes - first.stored_writes)
    assert last.stored_writes - steady.stored_writes <= max(2, renewals) + 24 + 4
    assert renewals == 0 or guard.nameplate.has_timer


@pytest.mark.slow
@rigs()
@in_loop
async def test_a_refused_write_backs_off_and_is_named_once(rig, caplog):
    if not rig.can_refuse:
        pytest.skip("its protocol has no refusal")
    guard = await rig.start()
    caplog.clear()
    rig.refusing = True
    await rig.steer(LOW_KW[rig.kind], 3600 // PERIOD_S)
    assert rig.written <= 240 and 1 <= len(caplog.records) <= 2  # the command, and the release
    assert guard.health is Health.DISOBEDIENT and guard.power_kw == near(rig.power_kw())
    rig.refusing = False
    await rig.steer(LOW_KW[rig.kind], 900 // PERIOD_S + 2)
    assert (guard.health, rig.power_kw()) == (Health.OK, near(LOW_KW[rig.kind]))
