"""The MQTT driver, behind its guard, against a real mosquitto."""

import asyncio
import json
import socket
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from edge_agent.control import SiteControl
from edge_agent.control.snapshot import Health
from hushgrid.hil.clock import SteppedClock
from hushgrid_core.errors import InputError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.pki import Authority
from tests.support.deploy import call
from tests.support.deployment import wait_until
from tests.support.mosquitto import BATTERY, BRIDGE, CAR, Broker
from tests.support.project import program
from tests.support.site_bench import NOON, in_loop


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    broker.start()
    yield broker
    broker.stop()


async def until(guard, condition):
    while not condition():
        await asyncio.sleep(0.02)
        await guard.poll()


@in_loop
async def test_a_battery_is_read_commanded_read_back_and_released(broker):
    guard = await broker.guard()
    broker.report(-1500, soc=62.5)
    await until(guard, lambda: guard.reading)
    assert (guard.power_kw, guard.battery().initial_kwh) == (-1.5, 6.25)
    await guard.steer(9)
    await until(guard, lambda: guard.reading.command_kw == 3)
    await guard.let_go()
    await until(guard, lambda: len(broker.commands) == 3)
    assert broker.commands == ["auto", '{"watts": 3000, "for": 180}', "auto"]
    assert not guard.snapshot().warnings


@in_loop
async def test_a_charger_takes_whole_amperes_and_is_said_to_have_no_timer(broker):
    keys = {key: BRIDGE[key] for key in ("power_topic", "command_topic")}
    keys |= {"command_payload": "$amps", "watts_per_amp": 690, "release_payload": "16"}
    guard = await broker.guard("evs", CAR, keys | {"power_unit": "kW"})
    broker.device.publish("home/state", "4.1")
    await until(guard, lambda: guard.power_kw == approx(4.1))
    await guard.steer(7)
    await until(guard, lambda: broker.commands == ["16", "10"])
    assert "no revert timer" in guard.snapshot().warnings[0]


@in_loop
async def test_a_stale_or_retained_reading_is_never_acted_on(broker):
    broker.report(100, retain=True)
    guard = await broker.guard()
    await guard.steer(1)
    await until(guard, lambda: broker.commands)
    assert (guard.health, guard.command_kw) == (Health.NO_READING, None)
    broker.report(200)
    await until(guard, lambda: guard.reading)
    await guard.steer(1)
    broker.moment += timedelta(seconds=31)
    await guard.poll()
    await guard.steer(2)
    await until(guard, lambda: len(broker.commands) == 3)
    assert broker.commands == ["auto", '{"watts": 1000, "for": 180}', "auto"]


@in_loop
async def test_a_payload_that_is_no_plausible_number_is_no_reading(broker):
    guard = await broker.guard()
    for watts in ["unavailable", None, True, float("nan"), 1e9, {"a": 1}, "x" * 70_000]:
        broker.report(1)
        await until(guard, lambda: guard.reading)
        broker.report(watts)
        await until(guard, lambda: not guard.reading)
        assert guard.health is Health.NO_READING


@in_loop
async def test_the_broker_releases_the_device_of_an_agent_that_vanishes(broker):
    guard = await broker.guard()
    await until(guard, lambda: broker.commands)
    guard._driver._client.socket().shutdown(socket.SHUT_RDWR)
    await asyncio.to_thread(wait_until, lambda: broker.commands == ["auto", "auto"])


@in_loop
async def test_a_lost_broker_is_found_again(broker):
    guard = await broker.guard()
    broker.stop()
    await until(guard, lambda: guard.health is Health.UNREACHABLE)
    broker.start()
    await until(guard, lambda: guard.health is Health.NO_READING)
    broker.report(700)
    await until(guard, lambda: guard.power_kw == approx(0.7))


@in_loop
async def test_a_dry_run_publishes_nothing_and_leaves_no_will(broker):
    guard = await broker.guard(dry_run=True)
    broker.report(0)
    await until(guard, lambda: guard.reading)
    await guard.steer(1)
    guard._driver._client.socket().shutdown(socket.SHUT_RDWR)
    await until(guard, lambda: guard.health is Health.UNREACHABLE)
    broker.device.publish("home/set", "end")
    await asyncio.to_thread(wait_until, lambda: broker.commands)
    assert broker.commands == ["end"]


@in_loop
async def test_tls_and_a_password_are_used_and_their_failures_explained(broker, tmp_path):
    for name in ("broker", "stranger"):
        identity = Authority.create().new_identity(Peer(Role.CLOUD, name), host="127.0.0.1")
        identity.save(tmp_path / name)
    call(program("mosquitto_passwd"), "-b", "-c", tmp_path / "users", "site", "open sesame")
    broker.stop()
    broker.start(
        f"password_file {tmp_path}/users",
        f"certfile {tmp_path}/broker/certificate.pem",
        f"keyfile {tmp_path}/broker/key.pem",
    )

    async def warnings(trusted, password):
        (tmp_path / "password").write_text(f"{password}\r\n")
        keys = {"ca_file": f"{trusted}/root.pem", "username": "site", "password_file": "password"}
        return " ".join((await broker.guard(keys=BRIDGE | keys)).snapshot().warnings)

    assert await warnings("broker", "open sesame") == ""
    assert "refused: Not authorized" in await warnings("broker", "guess")
    assert "certificate verify failed" in await warnings("stranger", "open sesame")


@in_loop
async def test_a_setpoint_that_the_device_does_not_show_is_sent_again(broker):
    guard = await broker.guard(keys=BRIDGE | {"setpoint_topic": "home/setpoint"})
    broker.report(0)
    await until(guard, lambda: guard.reading)
    await guard.steer(1)
    await guard.poll()
    await guard.steer(1)
    broker.device.publish("home/setpoint", 1000)
    await until(guard, lambda: guard.reading.command_kw == 1)
    await guard.steer(1)
    assert guard.snapshot().writes == 3  # the release at the start, and the command twice


@in_loop
async def test_a_car_follows_its_plan_and_the_next_asks_only_for_the_rest(broker, tmp_path):
    keys = {key: value for key, value in BRIDGE.items() if key != "soc_topic"}
    car, clock = CAR | {"arrive": "12:00", "depart": "14:00"}, SteppedClock(NOON)
    settings = {"period_seconds": 60, "stale_seconds": 3600}
    clock.hold()
    async with SiteControl(broker.site("evs", car, keys, **settings), clock, tmp_path) as control:
        loop = asyncio.create_task(control.run())
        control.apply(SitePlan(Horizon(NOON, 30, 4), {"h/d": np.full(4, 6.0)}, {}))
        broker.report(6000)
        guard = control._guards["h/d"]
        await until(guard, lambda: guard.reading)
        await clock.sleep(1801)
        await asyncio.to_thread(wait_until, lambda: len(broker.commands) > 1)
        later = Horizon(NOON + timedelta(minutes=30), 30, 4)
        assert control.households(later)[0].cars[0].need_kwh == approx(17, abs=0.3)
        assert broker.commands[1] == '{"watts": 6000, "for": 180}'

        await clock.sleep(3600)  # the charger has fallen silent, so it is taken to charge at once
        (home,) = control.households(Horizon(NOON + timedelta(minutes=90), 30, 2))
        assert (home.cars[0].need_kwh, home.load_kw.tolist()) == (0, [11, 0])
        loop.cancel()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command_topic": "home/#"}, "without . or #"),
        ({"command_payload": "$volts"}, r"use \$watts"),
        ({"password_file": "nowhere"}, "nowhere"),
        ({"ca_file": "nowhere.pem"}, "PEM"),
        ({"broker": "mqtt://x"}, "HOST:PORT"),
    ],
)
def test_bad_keys_are_explained(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        Broker(tmp_path).site("batteries", BATTERY, BRIDGE | keys)


async def tell_power(broker, guard, state, seconds=5):
    broker.moment += timedelta(seconds=seconds)
    broker.device.publish("home/state", json.dumps(state))
    heard = guard._driver._heard
    await until(guard, lambda: heard.get("power", (0, 0))[1] == broker.moment.timestamp())
    await guard.poll()


@in_loop
async def test_a_charge_that_is_sent_on_change_lasts_while_it_can_be_true(broker):
    broker.device.publish("home/soc", 40, qos=1, retain=True).wait_for_publish(60)
    guard, state = await broker.guard(), {"battery": {"watts": 3000}}
    await tell_power(broker, guard, state, 0)
    await tell_power(broker, guard, state, 600)
    assert (guard.health, guard.reading.soc_percent) == (Health.OK, 40)
    await tell_power(broker, guard, state, 900)
    assert guard.health is Health.NO_READING and "stopped coming" in guard.snapshot().warnings[0]
    broker.device.publish("home/soc", 52)
    await until(guard, lambda: guard.reading)


@in_loop
async def test_values_last_while_the_device_is_said_to_be_online(broker):
    broker.report(700, retain=True)
    guard = await broker.guard(keys=BRIDGE | {"availability_topic": "home/status"})
    assert guard.health is Health.NO_READING
    broker.device.publish("home/status", "online")
    await until(guard, lambda: guard.reading)
    broker.moment += timedelta(seconds=600)
    await guard.poll()
    assert guard.power_kw == approx(0.7)
    broker.device.publish("home/status", "offline")
    await until(guard, lambda: not guard.reading)


@in_loop
async def test_a_message_without_a_field_leaves_its_last_value_to_age(broker):
    keys = {"power_field": "w", "soc_topic": "home/state", "soc_field": "soc"}
    guard = await broker.guard(keys=BRIDGE | keys)
    for state in [{"w": 1000, "soc": 50}, {"w": 1000}] * 4:
        await tell_power(broker, guard, state)
        await guard.steer(1)
    assert guard.snapshot().writes == 2  # the release at the start, and one command
    await tell_power(broker, guard, {"w": 1000}, 26)
    assert guard.health is Health.NO_READING and "less often" in guard.snapshot().warnings[0]


@in_loop
async def test_a_charger_is_sent_0_or_at_least_6_amperes_and_tells_of_its_plug(broker):
    keys = {key: BRIDGE[key] for key in ("power_topic", "command_topic")}
    keys |= {"command_payload": "$amps", "watts_per_amp": 690, "release_payload": "16"}
    guard = await broker.guard("evs", CAR, keys | {"plugged_topic": "home/plug"})
    broker.device.publish("home/state", "0")
    for payload, plugged_in in [("ON", True), ("false", False), ("unknown", None), ("1", True)]:
        broker.device.publish("home/plug", payload)
        await until(guard, lambda now=plugged_in: guard.reading and guard.plugged_in is now)
    for power_kw in (2.5, guard.least_kw):
        await guard.steer(power_kw)
    await until(guard, lambda: len(broker.commands) == 3)
    assert broker.commands == ["16", "0", "6"]
