"""The OCPP driver behind its guard, against the emulated charger and against bare messages."""

import asyncio
import base64
import json
import logging
import socket
import ssl
import subprocess

import pytest
from pytest import approx
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from edge_agent.control.snapshot import Health
from edge_agent.devices.driver import Context, Kind
from edge_agent.devices.ocpp.outlet import Outlet, Sample
from edge_agent.devices.ocpp.settings import is_at_home
from hushgrid.emulator.charger.physics import Visit
from hushgrid.emulator.charger.quirks import ChargerQuirk
from hushgrid.emulator.charger.station import Station
from hushgrid_core.errors import InputError
from tests.support.charging import PASSWORD, Garage, hookup_of, minutes
from tests.support.project import program
from tests.support.site_bench import NOON, Bench, in_loop

both_versions = pytest.mark.parametrize("version", ["1.6", "2.0.1"])


@both_versions
@pytest.mark.parametrize(
    "quirks",
    [(), ("watts-only", "level-0-only", "raises-low-limits"), ("no-trigger",)],
    ids=["plain", "fussy", "untriggered"],
)
@in_loop
async def test_the_car_draws_what_it_is_told_or_nothing(tmp_path, version, quirks):
    garage = Garage(tmp_path, version, quirks=[*map(ChargerQuirk, quirks)])
    guard = await garage.start()
    await garage.steer(None)
    for told_kw, drawn_kw in [(6.9, 6.9), (4.14, 4.14), (2.5, 0), (5.0, 4.968), (None, 11.04)]:
        await garage.steer(told_kw, 40)
        assert (garage.power_kw, guard.power_kw) == approx((drawn_kw, drawn_kw), abs=0.002)
    assert guard.health is Health.OK and not guard.snapshot().warnings
    assert f"Emulated charger, OCPP {version}" in guard.snapshot().description


@both_versions
@in_loop
async def test_a_profile_is_renewed_and_expires_without_the_agent(tmp_path, version):
    garage = Garage(tmp_path, version)
    await garage.start()
    await garage.steer(0, 400)
    assert garage.charger.measure().delivered_kwh == 0
    garage.station.unplug()
    await garage.clock.sleep(181)
    assert garage.power_kw == approx(11.04)


@both_versions
@in_loop
async def test_an_installers_limit_is_never_lifted_even_across_a_kill(tmp_path, version):
    garage = Garage(tmp_path, version, installed_a=10)
    await garage.start()
    await garage.steer(11)
    assert garage.power_kw == approx(6.9)
    await garage.steer(4.14)
    garage.station.unplug()
    await garage.guard.close()
    assert garage.power_kw == approx(4.14)
    garage.station.plug_in()
    guard = await garage.restart()
    assert guard.range_kw()[1] == approx(6.9)
    assert garage.power_kw == approx(6.9) and list(garage.charger.limits) == [0]


@both_versions
@in_loop
async def test_plugging_in_and_out_is_seen_and_so_are_a_cars_phases(tmp_path, version):
    garage = Garage(tmp_path, version, [Visit(minutes(1), minutes(5), 60, phases=1)])
    guard = await garage.start()
    assert (guard.reading.plugged_in, guard.power_kw) == (False, 0)
    await garage.steer(4.14, 90)
    assert guard.reading.plugged_in and garage.power_kw == approx(1.38)
    await garage.steer(4.14, 60)
    await garage.steer(2.3)
    assert (guard.least_kw, garage.power_kw, guard.range_kw()[1]) == approx((1.38, 2.3, 3.68))
    await garage.steer(2.3, 140)
    assert (guard.reading.plugged_in, guard.reading.least_kw) == (False, approx(4.14))


@in_loop
async def test_a_charger_that_accepts_a_profile_and_ignores_it_is_found_out(tmp_path):
    garage = Garage(tmp_path, quirks=[ChargerQuirk.IGNORES_PROFILES])
    guard = await garage.start()
    await garage.steer(4.14, 150)
    assert guard.health is Health.DISOBEDIENT


@in_loop
async def test_a_charger_that_lost_its_network_is_taken_back(tmp_path):
    garage = Garage(tmp_path)
    guard = await garage.start()
    garage.station.unplug()
    await garage.steer(4.14, 60)
    assert guard.health is Health.UNREACHABLE
    assert f"ws://127.0.0.1:{garage.port}/garage" in guard.snapshot().warnings[0]
    garage.station.plug_in()
    await garage.steer(4.14, 80)
    assert garage.power_kw == approx(4.14)


@in_loop
async def test_no_log_holds_the_password_or_a_measurement(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    garage = Garage(tmp_path)
    await garage.start()
    await garage.steer(6.9)
    login = base64.b64encode(f"garage:{PASSWORD}".encode()).decode()
    assert garage.guard.power_kw == approx(6.9)
    assert not any(secret in caplog.text for secret in (PASSWORD, login, "6900", "11040"))


def dial(garage, name="garage", password=PASSWORD, protocol="ocpp1.6", **options):
    login = base64.b64encode(f"{name}:{password}".encode()).decode()
    headers = {"Authorization": f"Basic {login}"} if password else {}
    url = f"ws://127.0.0.1:{garage.port}/ocpp/{name}"
    return connect(url, subprotocols=[protocol], additional_headers=headers, proxy=None, **options)


@in_loop
async def test_only_the_named_charger_with_its_password_gets_in(tmp_path):
    garage = Garage(tmp_path)
    guard = await garage.restart(timeout_seconds=0.01)
    for status, wrong in [
        (401, {"password": None}),
        (401, {"name": "neighbour"}),
        (400, {"protocol": "ocpp1.5"}),
        (403, {"origin": "http://page.invalid"}),
        (401, {"password": PASSWORD + "!"}),
    ]:
        with pytest.raises(InvalidStatus, match=str(status)):
            await dial(garage, **wrong)
    await guard.poll()
    assert "wrong password" in guard.snapshot().warnings[0]
    await guard.close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", garage.port))


@in_loop
async def test_odd_messages_get_an_answer_and_cards_are_checked(tmp_path):
    garage = Garage(tmp_path)
    await garage.restart(timeout_seconds=0.01, id_tags=["04a1b2"])
    async with dial(garage) as line:

        async def answer(action, payload):
            await line.send(json.dumps([2, "1", action, payload]))
            return json.loads(await line.recv())

        await line.send("no JSON")
        boot = await answer("BootNotification", {"chargePointVendor": "Much too long " * 9})
        assert (boot[2]["status"], boot[2]["currentTime"]) == ("Accepted", "2026-06-16T12:00:00Z")
        assert (await answer("MeterValues", {"connectorId": 1, "meterValue": 7}))[0] == 4
        assert (await answer("Unheard", {}))[0] == 4
        for tag, status in [("04A1B2", "Accepted"), ("FFFF", "Invalid")]:
            assert (await answer("Authorize", {"idTag": tag}))[2]["idTagInfo"]["status"] == status
        await line.send("x" * 70_000)
        with pytest.raises(ConnectionClosed):
            await line.recv()


@in_loop
async def test_two_chargers_share_a_port_behind_tls(tmp_path):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert"
    name = "-subj /CN=gateway -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), *name.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    garage, trust = Garage(tmp_path), ssl.create_default_context(cafile=tmp_path / "cert")
    garage.clock.hold()
    context, drivers = Context(garage.clock), []
    for name, version in [("left", "1.6"), ("right side", "2.0.1")]:
        station = Station(garage.charger, garage.port, name, PASSWORD, version, trust)
        await Bench.stack.enter_async_context(station)
        keys = garage.keys | {"charger_id": name, "cert_file": "cert", "key_file": "key"}
        drivers.append(hookup_of(tmp_path, keys).open(context))
        Bench.stack.push_async_callback(drivers[-1].close)
    plates = await asyncio.gather(*(driver.connect() for driver in drivers))
    assert [plate.description.split()[-1] for plate in plates] == ["1.6J", "2.0.1"]
    await drivers[0].close()
    assert (await drivers[1].read()).power_kw == approx(11.04)


@pytest.mark.parametrize(
    ("sampled", "power_kw"),
    [
        ([{"value": "7.2", "unit": "kW"}], 7.2),
        ([{"value": 72, "unit_of_measure": {"unit": "W", "multiplier": 2}}], 7.2),
        ([{"value": "1000", "phase": f"L{n}-N"} for n in (1, 2, 3)], 3.0),
        ([{"value": "1000", "phase": "L1"}, {"value": "3000"}], 3.0),
        ([{"measurand": "Current.Import", "value": "10", "phase": p} for p in ("L1", "N")], 2.3),
        ([{"measurand": "Power.Offered", "value": "11000"}], None),
    ],
)
def test_power_is_read_however_it_is_sampled(sampled, power_kw):
    outlet = Outlet()
    samples = [Sample.of({"measurand": "Power.Active.Import"} | each) for each in sampled]
    outlet.measure(samples, NOON.timestamp())
    assert outlet.power_kw(230) == approx(power_kw)


def test_the_home_network_is_private_addresses_alone():
    assert all(map(is_at_home, ["192.168.1.10", "10.0.0.2", "127.0.0.1", "fd00::1", "fe80::1%e"]))
    assert not any(map(is_at_home, ["0.0.0.0", "::", "8.8.8.8", "100.64.0.1", "gateway.local"]))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"listen": "0.0.0.0:9000"}, "one address on the home network"),
        ({"listen": None}, "'listen' is missing"),
        ({"password_file": None}, "'password_file' is missing"),
        ({"password_file": "absent"}, "no such file"),
        ({"password_file": "short"}, "16 characters or more"),
        ({"password_file": "control.yaml"}, "on one line"),
        ({"phases": None}, "'phases' is missing"),
        ({"charger_id": "a:b"}, "neither : nor /"),
        ({"cert_file": "short", "key_file": "short"}, "in PEM form"),
    ],
)
def test_a_bad_key_is_named_once(tmp_path, keys, said):
    (tmp_path / "short").write_text("sesame")
    with pytest.raises(InputError) as caught:
        hookup_of(tmp_path, Garage(tmp_path).keys | keys)
    (problem,) = caught.value.problems
    assert said in problem.message and "sesame" not in problem.message


def test_it_drives_only_chargers(tmp_path):
    with pytest.raises(InputError, match="only a car's charger"):
        hookup_of(tmp_path, Garage(tmp_path).keys, Kind.BATTERY)
