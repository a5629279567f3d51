"""The driver and MQTT discovery against a real Home Assistant, set up as the manual says."""

import asyncio
import time

import pytest
import yaml
from pytest import approx

from edge_agent.control.guard import Guard
from edge_agent.control.settings import Settings
from edge_agent.control.snapshot import Health
from edge_agent.devices.driver import Context, Kind
from hushgrid_core.model.household import Battery
from hushgrid_core.service.clock import FastClock, RealClock
from tests.support.charging import CAR, hookup_of
from tests.support.home_assistant import HomeAssistant
from tests.support.links import eventually
from tests.support.mosquitto import Broker
from tests.support.project import blocks, page
from tests.support.services import Loop, in_loop, save, street
from tests.support.site_bench import NOON

pytestmark = pytest.mark.slow

AGENT_CONFIG, WATCHDOG, _ = map(yaml.safe_load, blocks(page("home-assistant"), "yaml"))
AMPS, SWITCH, TIMER = "number.charger_current", "switch.charger", "timer.hushgrid_car"


def on_helper(action, helper, **data):
    return [{"action": action, "target": {"entity_id": helper}, "data": data}]


# A charger that draws what it is set to, and a battery that takes its orders from scripts.
DEVICES = {
    "input_number": {
        "amps": {"min": 6, "max": 16, "initial": 13},
        "battery": {"min": -5000, "max": 5000, "initial": 0, "unit_of_measurement": "W"},
    },
    "input_boolean": {"on": {"initial": True}, "cable": {"initial": True}},
    "template": [
        {
            "number": {
                "name": "Charger current",
                "state": "{{ states('input_number.amps') }}",
                "set_value": on_helper(
                    "input_number.set_value", "input_number.amps", value="{{ value }}"
                ),
                **{"min": 6, "max": 16, "step": 1, "unit_of_measurement": "A"},
            },
            "switch": {
                "name": "Charger",
                "state": "{{ states('input_boolean.on') }}",
                "turn_on": on_helper("input_boolean.turn_on", "input_boolean.on"),
                "turn_off": on_helper("input_boolean.turn_off", "input_boolean.on"),
            },
            "sensor": {
                "name": "Charger power",
                "state": "{{ 690 * states('input_number.amps') | float"
                " * is_state('input_boolean.on', 'on') }}",
                "unit_of_measurement": "W",
            },
            "binary_sensor": {
                "name": "Charger cable",
                "state": "{{ states('input_boolean.cable') }}",
            },
        }
    ],
    "script": {
        name: {"sequence": on_helper("input_number.set_value", "input_number.battery", value=value)}
        for name, value in [("force", "{{ watts }}"), ("free", 0)]
    },
}


@pytest.fixture(scope="module")
def hass(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home-assistant")
    broker = Broker(folder)
    broker.start()
    try:
        with HomeAssistant(folder, broker.port).running(DEVICES | WATCHDOG) as real:
            yield real
    finally:
        broker.stop()


async def guard_of(hass, state, device, kind, keys, token="admin", **settings):
    keys = keys | {"driver": "homeassistant", "url": hass.url, "timeout_seconds": 30}
    hookup = hookup_of(state, keys | {"token_file": str(hass.folder / token)}, kind)
    guard = Guard("h/d", device, hookup, Settings(**settings), Context(RealClock(), state=state))
    await guard.poll()
    return guard


async def charger(hass, state, **options):
    keys = AGENT_CONFIG["households"][0]["evs"][0]["control"]
    return await guard_of(hass, state, CAR, Kind.CAR, keys, stale_s=3600, **options)


async def draws(guard, power_kw):
    while guard.power_kw != approx(power_kw):
        await asyncio.sleep(0.05)
        await guard.poll()


@in_loop
async def test_a_charger_is_limited_paused_and_put_back_after_a_kill(hass, tmp_path):
    guard = await charger(hass, tmp_path, token="user")
    assert (guard.health, guard.plugged_in, guard.snapshot().warnings) == (Health.OK, True, ())
    for told_kw, drawn_kw in [(5, 4.83), (11, 8.97), (4.14, 4.14), (2.5, 0)]:
        await guard.steer(told_kw)
        await draws(guard, drawn_kw)
    assert (guard.reading.command_kw, hass.state(TIMER)) == (0, "active")
    await draws(await charger(hass, tmp_path), 8.97)
    assert hass.state(TIMER) == "idle"


@in_loop
async def test_the_watchdog_ends_a_dead_agents_command(hass, tmp_path):
    guard = await charger(hass, tmp_path, revert_s=2)
    await guard.steer(0)
    await eventually(lambda: (hass.state(AMPS), hass.state(SWITCH)) == ("16.0", "on"))
    await guard.poll()
    assert guard.reading.command_kw is None
    await guard.let_go()
    await draws(guard, 8.97)


@in_loop
async def test_with_its_watchdog_off_a_device_is_only_read(hass, tmp_path):
    hass.call("automation.turn_off", "automation.hushgrid_car")
    guard = await charger(hass, tmp_path)
    hass.call("automation.turn_on", "automation.hushgrid_car")
    await guard.steer(0)
    assert (guard.health, hass.state(SWITCH)) == (Health.READ_ONLY, "on")


@in_loop
async def test_a_battery_is_driven_by_scripts(hass, tmp_path):
    hass.report("sensor.level", 62, "%")
    keys = {"power": "input_number.battery", "soc": "sensor.level", "allow_no_timer": True}
    keys |= {"command_script": "script.force", "release_script": "script.free"}
    guard = await guard_of(hass, tmp_path, Battery("d", 10, 5, 3, 3), Kind.BATTERY, keys)
    await guard.steer(-1.5)
    await draws(guard, -1.5)
    assert guard.battery().initial_kwh == approx(6.2)
    await guard.let_go()
    assert float(hass.state("input_number.battery")) == 0


@in_loop
async def test_a_value_that_is_reported_again_unchanged_is_fresh(hass, tmp_path):
    async def age_s(token):
        keys = {"driver": "homeassistant", "url": hass.url, "power": "sensor.grid"}
        keys |= {"token_file": str(hass.folder / token), "timeout_seconds": 30}
        driver = hookup_of(tmp_path, keys, Kind.METER).open(Context(RealClock()))
        await driver.connect()
        return (await driver.read()).age_s

    hass.report("sensor.grid", 1.5, "kW")
    await asyncio.sleep(12)
    assert await age_s("admin") > 11
    hass.report("sensor.grid", 1.5, "kW")
    assert await age_s("admin") < await age_s("user") - 10


@in_loop
async def test_plan_envelope_and_state_appear_and_go_with_the_agent(hass, tmp_path):
    loop, agent = Loop.init(save(tmp_path, street()), tmp_path), "agents/b1"
    (home,) = loop.read(agent)["households"]
    shown = {"broker": f"127.0.0.1:{hass.broker_port}", "period_seconds": 0.2}
    hass.report("sensor.h1_grid", "unavailable", "W")
    meter = {"driver": "homeassistant", "url": hass.url, "power": "sensor.h1_grid"}
    meter |= {"token_file": str(hass.folder / "user")}
    loop.configure(agent, households=[home | {"home_assistant": shown, "meter": meter}])

    def state(name):
        return hass.state(f"sensor.hushgrid_h1_{name}")

    async with loop:
        await loop.start(clock=FastClock(NOON.replace(hour=10), time.time(), 1))
        await eventually(lambda: state("mode") == "released")
        assert state("planned_power") == state("plan_until") == "unknown"
        await loop["coordinator"].plan()
        await eventually(lambda: state("mode") == "schedule" and state("plan_until") != "unknown")
        await eventually(lambda: state("store_planned_power") != "unknown")
        plan = loop[agent].site.plan
        series = hass.request("states/sensor.hushgrid_h1_plan_until")["attributes"]
        for name, key, planned_kw in [
            ("planned_power", "net_kw", plan.net_kw["h1"]),
            ("envelope_minimum", "min_kw", plan.envelope("h1").min_kw),
            ("envelope_maximum", "max_kw", plan.envelope("h1").max_kw),
        ]:
            assert [float(state(name)), *series[key]] == approx(
                [planned_kw[0], *planned_kw], abs=1e-3
            )
        assert float(state("store_planned_power")) == approx(plan.power_kw["h1/store"][0], abs=1e-3)
        assert state("plan_until") == "2026-06-16T12:00:00+00:00"
        assert hass.state("binary_sensor.hushgrid_h1_problem") == "on"
    await eventually(lambda: state("mode") == "unavailable")
