"""The Home Assistant driver behind its guard, against a small server that answers as it does."""

import logging
from datetime import timedelta

import pytest
from pytest import approx

from edge_agent.control.guard import Guard
from edge_agent.control.settings import Settings
from edge_agent.control.snapshot import Health
from edge_agent.devices.driver import Context, Kind
from hushgrid.hil.clock import SteppedClock
from hushgrid_core.errors import InputError
from hushgrid_core.model.household import Battery, Pv
from tests.support.charging import CAR, hookup_of
from tests.support.home_assistant.stand_in import TOKEN, StandIn
from tests.support.site_bench import NOON, Bench, in_loop

DEVICES = {Kind.CAR: CAR, Kind.BATTERY: Battery("d", 10, 5, 3, 3), Kind.PV: Pv("d", 11, [])}


async def started(folder):
    clock = SteppedClock(NOON)
    clock.hold()
    return await Bench.stack.enter_async_context(StandIn(folder, clock))


async def guard_of(hass, kind=Kind.CAR, **keys):
    hookup = hookup_of(hass.folder, hass.keys(kind) | keys, kind)
    guard = Guard("h/d", DEVICES[kind], hookup, Settings(), Context(hass.clock, state=hass.folder))
    await guard.poll()
    return guard


@in_loop
async def test_the_timer_runs_before_a_command_and_a_renewal_writes_nothing_else(tmp_path):
    hass = await started(tmp_path)
    guard = await guard_of(hass)
    assert not hass.calls
    for _ in range(2):
        await guard.steer(5)
        await hass.clock.sleep(100)
        await guard.poll()
    assert hass.calls == ["timer.start", "number.set_value", "timer.start"]
    assert (hass.states["number.limit"], guard.reading.command_kw) == ("7.0", 5)


@in_loop
async def test_a_battery_is_rounded_towards_rest_and_its_switch_put_back(tmp_path):
    hass = await started(tmp_path)
    hass.states |= {"number.limit": "0", "switch.on": "off"}
    hass.attributes["number.limit"] = {"unit_of_measurement": "kW", "min": -2, "step": 0.5}
    guard = await guard_of(hass, Kind.BATTERY)
    for told_kw, value in [(1.9, "1.5"), (-1.9, "-1.5"), (-3, "-2.0")]:
        await guard.steer(told_kw)
        assert (hass.states["number.limit"], hass.states["switch.on"]) == (value, "on")
    await guard.let_go()
    assert (hass.states["number.limit"], hass.states["switch.on"]) == ("0.0", "off")


@in_loop
async def test_a_release_that_an_unavailable_entity_would_swallow_is_made_later(tmp_path):
    hass = await started(tmp_path)
    guard = await guard_of(hass)
    await guard.steer(5)
    hass.states["number.limit"] = "unavailable"
    await guard.let_go()
    hass.states["number.limit"] = "7.0"
    await guard_of(hass)
    assert hass.states["number.limit"] == "16.0"


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"timer": None, "watchdog": None}, "allow_no_timer"),
        ({"switch": None}, "cannot pause it"),
    ],
)
@in_loop
async def test_what_cannot_be_driven_safely_is_only_read(tmp_path, keys, said):
    hass = await started(tmp_path)
    guard = await guard_of(hass, **keys)
    await guard.steer(5)
    assert (guard.health, guard.power_kw, hass.calls) == (Health.READ_ONLY, approx(11.04), [])
    assert said in " ".join(guard.snapshot().warnings)


@in_loop
async def test_a_watchdog_that_is_turned_off_ends_the_control(tmp_path):
    hass = await started(tmp_path)
    guard = await guard_of(hass)
    await guard.steer(5)
    hass.states["automation.watchdog"] = "off"
    for _ in range(2):
        await guard.poll()
        await guard.steer(5)
    assert (guard.health, hass.states["number.limit"]) == (Health.READ_ONLY, "16.0")


@pytest.mark.parametrize(
    ("watts", "silent_s", "power_kw"),
    [(900, 20, 0.9), (900, 40, None), (0, 4000, 0), ("unknown", 0, None), ("nan", 0, None)],
)
@in_loop
async def test_only_a_fresh_number_or_a_device_at_rest_is_a_reading(
    tmp_path, watts, silent_s, power_kw
):
    hass = await started(tmp_path)
    hass.watts, hass.silence = lambda: watts, timedelta(seconds=silent_s)
    assert (await guard_of(hass)).power_kw == power_kw


@pytest.mark.parametrize(
    ("keys", "reply", "said"),
    [
        ({"token_file": "other"}, None, "does not accept the token"),
        ({"power": "sensor.absent"}, None, "has no entity sensor.absent"),
        ({"power": "sensor.level"}, None, "not in W or kW"),
        ({}, b"HTTP/1.1 302 Found\r\nLocation: /x\r\nContent-Length: 0\r\n\r\n", "status 302"),
        ({}, b"HTTP/1.1 200 OK\r\n\r\n<html>", "does not answer as Home Assistant"),
        ({}, b"HTTP/1.1 200 OK\r\n\r\n" + 2_000_000 * b" ", "more than 1 MiB"),
        ({}, b"", "no whole answer"),
    ],
    ids=["token", "entity", "unit", "redirect", "page", "flood", "silence"],
)
@in_loop
async def test_a_fault_is_named_without_the_token(tmp_path, caplog, keys, reply, said):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "other").write_text(TOKEN + "x")
    hass = await started(tmp_path)
    hass.reply = reply
    assert (await guard_of(hass, **keys)).health is Health.UNREACHABLE
    assert said in caplog.text and TOKEN not in caplog.text


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"url": "192.168.1.5:8123"}, "must be like http://"),
        ({"url": "http://me:secret@home"}, "no path or login"),
        ({"token_file": "control.yaml"}, "access token alone"),
        ({"power": "../config"}, "such as sensor.NAME"),
        ({"setpoint": "sensor.amps"}, "such as number.NAME or input_number.NAME"),
        ({"watchdog": None}, "'watchdog' is missing"),
        ({"command_script": "script.go"}, "cannot stand beside setpoint"),
    ],
)
def test_a_bad_key_is_named_once(tmp_path, keys, said):
    with pytest.raises(InputError) as caught:
        hookup_of(tmp_path, StandIn(tmp_path, None).keys(Kind.CAR) | keys)
    (problem,) = caught.value.problems
    assert said in problem.message and "secret" not in problem.message
