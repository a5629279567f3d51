"""The loop between plans, and its safety rules, judged by the emulators' own measurements."""

import dataclasses
import logging

import pytest
from pytest import approx

from edge_agent.control.snapshot import Health
from hushgrid.emulator.inverter import Family
from hushgrid.emulator.physics import Storage
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.model.settings import Aggregation
from tests.support.site_bench import BATTERY, PV, Bench, in_loop


def near(kw):
    return approx(kw, abs=0.05)


async def follow_in(mode, bench, **plan):
    """In der mode each device gets an agent of its own, which knows nothing of the other."""
    if mode is Aggregation.BUS:
        await bench.start()
        return await bench.follow(**plan)
    home, whole = await bench.household(), bench.plan(**plan)
    for name, other in [(PV, "batteries"), (BATTERY, "pv")]:
        own = {key: value for key, value in home.items() if key not in (other, "load")}
        control = await bench.start(own, mode)
        control.apply(SitePlan(whole.horizon, {name: whole.power_kw[name]}, {}, whole.net_kw))
    return await bench.wait(23)


@pytest.mark.parametrize("mode", [Aggregation.BUS, Aggregation.DER])
@pytest.mark.parametrize(
    ("stored_kwh", "planned", "sun", "load", "expected"),
    [
        pytest.param(5, (3, 1), 4, 1, (4, 2), id="more sun goes into the battery"),
        pytest.param(5, (3, 1), 1, 1, (1, -1), id="less sun comes out of it"),
        pytest.param(5, (3, 1), 3, 2.5, (3, -0.5), id="more load comes out of it"),
        pytest.param(5, (3, 2.5), 4, 0.5, (3, 3), id="beyond its rate the sun is curtailed"),
        pytest.param(10, (3, 0), 4, 0.5, (2.5, 0), id="when it is full the sun is curtailed"),
        pytest.param(5, (1, 0.5), 3, 2, (2, 0.5), id="curtailed sun is used before the battery"),
        pytest.param(5, (1, 0.5), 3, 0.2, (1, 1.3), id="less load goes into it while curtailed"),
        pytest.param(5, (2, 0.5), 1, 1, (1, -0.5), id="a cloud over curtailed panels"),
    ],
)
@in_loop
async def test_the_meter_is_held(tmp_path, mode, stored_kwh, planned, sun, load, expected):
    bench = Bench(tmp_path, stored_kwh=stored_kwh)
    await follow_in(mode, bench, pv=planned[0], battery=planned[1])
    bench.sun_kw, bench.load_kw = sun, load
    await bench.wait(20 if mode is Aggregation.BUS else 150)
    assert bench.net_kw == near(1 - planned[0] + planned[1])
    assert (bench.pv_kw, bench.battery_kw) == tuple(map(near, expected))
    bench.sun_kw, bench.load_kw = 3, 1
    await bench.wait(150)
    assert bench.net_kw == near(1 - planned[0] + planned[1])


@in_loop
async def test_slow_devices_do_not_make_the_loop_swing(tmp_path):
    bench = Bench(tmp_path, ramp_seconds=20)
    await bench.start()
    await bench.follow(battery=-1)
    bench.sun_kw, bench.load_kw = 4, 0.2
    errors = []
    for _ in range(20):
        await bench.wait(5)
        errors.append(bench.net_kw + 3)
    assert max(errors) < 0.05 and errors[-1] == near(0)


@pytest.mark.parametrize("family", list(Family))
@in_loop
async def test_devices_revert_by_themselves_when_the_agent_dies(tmp_path, family):
    bench = Bench(tmp_path, family)
    await bench.start()
    await bench.follow(pv=1, battery=2)
    await bench.kill()
    await bench.wait(100)
    assert (bench.pv_kw, bench.battery_kw) == (near(1), near(2))
    await bench.wait(85)
    assert (bench.pv_kw, bench.battery_kw) == (3, 0)


@in_loop
async def test_devices_are_released_when_the_agent_stops(tmp_path):
    bench = Bench(tmp_path)
    await bench.start()
    await bench.follow(pv=1, battery=2)
    await bench.stop()
    assert not bench.pv.measure().commanded and not bench.battery.measure().commanded
    assert bench.units["battery"].registers[124, "ChaGriSet"] == 0


@in_loop
async def test_a_plan_starts_and_runs_out_on_time(tmp_path, caplog):
    bench = Bench(tmp_path)
    control = await bench.start()
    await bench.follow(battery=1)
    await bench.follow(800, battery=2, slots=1, after_minutes=15)
    assert bench.battery_kw == near(1)
    await bench.wait(80)
    assert bench.battery_kw == near(2)
    await bench.follow(900, battery=-1, slots=1)
    assert not control.snapshot().following
    assert not bench.battery.measure().commanded
    assert "the plan has run out" in caplog.text


@pytest.mark.parametrize("dies_after_s", [None, 23, 95, 200])
@pytest.mark.parametrize(("stored_kwh", "asked_kw"), [(1.2, -9), (9.8, 9)])
@in_loop
async def test_a_battery_stays_in_range_whatever_is_asked(
    tmp_path, stored_kwh, asked_kw, dies_after_s
):
    bench = Bench(tmp_path, stored_kwh=stored_kwh)
    await bench.start()
    await bench.follow(dies_after_s or 1, battery=asked_kw)
    if dies_after_s:
        await bench.kill()
    await bench.wait(1200)
    truth = bench.battery.measure()
    assert truth.lowest_kwh >= 1 and truth.highest_kwh < 10
    assert abs(truth.stored_kwh - stored_kwh) > 0.1


@in_loop
async def test_the_devices_own_reserve_and_rating_bind_too(tmp_path):
    bench = Bench(tmp_path, stored_kwh=4.1)
    bench.units["battery"].registers.fill(124, MinRsvPct=40)
    bench.units["battery"].registers.fill(120, MaxChaRte=2000)
    control = await bench.start()
    battery = control.households(bench.horizon())[0].batteries[0]
    assert battery.min_kwh >= 4 and battery.charge_kw == 2
    await bench.follow(800, battery=-3)
    assert bench.battery.measure().lowest_kwh >= 4
    await bench.follow(battery=3)
    assert bench.battery_kw == near(2)


@in_loop
async def test_a_battery_that_gives_less_than_asked_is_made_up_for(tmp_path):
    bench = Bench(tmp_path)
    await bench.start()
    bench.battery.storage = Storage(10, 5, 1, 3)
    await bench.follow(150, battery=2.5)
    assert (bench.battery_kw, bench.net_kw) == (near(1), near(0.5))
    assert "gives less power" in bench.device(BATTERY).warnings[0]


@in_loop
async def test_a_restless_load_cannot_overrun_the_write_budget(tmp_path):
    bench = Bench(tmp_path)
    await bench.start(writes_per_hour=240)
    await bench.follow(battery=1)
    for step in range(360):
        bench.load_kw = 1 + step % 7 / 10
        await bench.wait(5)
        assert bench.battery.measure().commanded
    saved_up, half_an_hours, taking_control = 60, 120, 5
    assert 120 <= bench.device(BATTERY).writes <= saved_up + half_an_hours + taking_control
    assert "writes_per_hour" in bench.device(BATTERY).warnings[0]


@in_loop
async def test_without_the_meter_devices_follow_the_schedule(tmp_path):
    bench = Bench(tmp_path)
    await bench.start()
    bench.load_kw = 2
    await bench.follow(battery=1)
    assert bench.battery_kw == near(0)
    bench.servers["meter"].unplug()
    await bench.wait(10)
    assert bench.battery_kw == near(1)


@in_loop
async def test_a_dead_battery_is_planned_around_and_picked_up_again(tmp_path):
    bench = Bench(tmp_path)
    control = await bench.start()
    await bench.follow(battery=2)
    bench.servers["battery"].unplug()
    await bench.wait(200)
    assert (bench.battery_kw, bench.net_kw) == (0, near(0))
    battery = control.households(bench.horizon())[0].batteries[0]
    assert (battery.charge_kw, battery.discharge_kw) == (0, 0)
    bench.servers["battery"].plug_in()
    await bench.wait(60)
    assert bench.device(BATTERY).health is Health.OK
    assert (bench.pv_kw, bench.battery_kw) == (near(3), near(2))
    assert control.households(bench.horizon())[0].batteries[0].charge_kw == 3


@in_loop
async def test_dead_panels_are_planned_as_they_run_by_themselves(tmp_path):
    bench = Bench(tmp_path)
    home = await bench.household()
    bench.servers["pv"].unplug()
    (planned,) = (await bench.start(home)).households(bench.horizon(2))
    assert planned.load_kw.tolist() == [-2, -2]
    assert planned.pv[0].forecast_kw.tolist() == [0, 0]
    bench.servers["pv"].plug_in()
    bench.servers["meter"].unplug()
    await bench.follow(60, pv=0, slots=2)
    assert bench.device(PV).health is Health.OK
    assert (bench.pv_kw, bench.battery_kw) == (3, 0)  # the plan counts on them running free


@in_loop
async def test_each_plan_starts_from_the_measured_charge(tmp_path):
    bench = Bench(tmp_path, stored_kwh=3.21)
    control = await bench.start()
    assert control.households(bench.horizon())[0].batteries[0].initial_kwh == approx(3.21)
    await bench.follow(600, battery=2)
    expected = control.households(bench.horizon(after_minutes=15))[0].batteries[0].initial_kwh
    await bench.wait(300)
    assert expected == approx(bench.battery.measure().stored_kwh, abs=0.01)


@in_loop
async def test_an_impossible_state_of_charge_is_not_acted_on(tmp_path):
    bench = Bench(tmp_path)
    await bench.start()
    await bench.follow(battery=1)
    bench.battery.storage = dataclasses.replace(bench.battery.storage, capacity_kwh=1)
    bench.battery.advance = lambda: bench.clock.now().timestamp()
    await bench.wait(5)
    assert bench.device(BATTERY).health is Health.NO_READING
    assert not bench.battery.measure().commanded


@in_loop
async def test_a_dry_run_reads_and_plans_but_writes_nothing(tmp_path):
    bench = Bench(tmp_path)
    control = await bench.start(dry_run=True)
    await bench.follow(200, pv=1, battery=2)
    assert control.households(bench.horizon())[0].batteries[0].charge_kw == 3
    assert (bench.device(PV).command_kw, bench.device(BATTERY).command_kw) == (near(1), near(2))
    await bench.stop()
    assert [unit.writes for unit in bench.units.values()] == [0, 0, 0]


@in_loop
async def test_no_measurement_is_logged(tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "edge_agent")
    bench = Bench(tmp_path, stored_kwh=4.321)
    bench.load_kw, bench.sun_kw = 1.234, 2.345
    control = await bench.start()
    await bench.follow(battery=1)
    for server in bench.servers.values():
        server.unplug()
    await bench.wait(60)
    text = " ".join(caplog.messages) + repr(control.snapshot())
    for server in bench.servers.values():
        text = text.replace(server.address, "")
    assert "h/pv" in text
    assert not any(digits in text.split(" object at")[0] for digits in ("1.2", "2.3", "4.3", "43."))
