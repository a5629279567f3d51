"""Each way in which real SunSpec devices are reported to misbehave, with the agent in the loop."""

import pytest
from pytest import approx

from edge_agent.control.snapshot import Health
from hushgrid.emulator.inverter import LAPSE_S, Family, InverterUnit
from hushgrid.emulator.physics import Inverter
from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.server import Server
from tests.support.site_bench import BATTERY, PV, Bench, in_loop

families = pytest.mark.parametrize("family", list(Family))


def near(kw):
    return approx(kw, abs=0.03)


@families
@pytest.mark.parametrize(
    "quirks",
    [
        (),
        [Quirk.DRIFTING_SCALE],
        [Quirk.PHANTOM_STORAGE],
        [Quirk.ZERO_END],
        [Quirk.NO_END],
        [Quirk.SHORT_COMMON],
        [Quirk.WHOLE_POINTS],
        [Quirk.SINGLE_WRITES],
    ],
    ids=str,
)
@in_loop
async def test_a_plan_is_followed_in_both_directions(tmp_path, family, quirks):
    bench = Bench(tmp_path, family, quirks)
    await bench.start()
    for pv, battery in [(2, 1.5), (0.5, -2), (1, 2.5)]:
        await bench.follow(pv=pv, battery=battery)
        assert (bench.pv_kw, bench.battery_kw) == (near(pv), near(battery))
        assert bench.device(PV).power_kw == near(pv)
    assert bench.pv.connected  # a `Conn` of 0 was never written back
    assert not bench.device(PV).warnings + bench.device(BATTERY).warnings


@in_loop
async def test_units_of_one_host_share_the_one_connection_it_allows(tmp_path):
    bench = Bench(tmp_path, quirks=[Quirk.ONE_CLIENT])
    home = await bench.household()
    units = dict(zip((126, 71, 200), bench.units.values(), strict=True))
    server = await bench.stack.enter_async_context(Server(units))
    places = home["pv"][0]["control"], home["batteries"][0]["control"], home["meter"]
    for place, number in zip(places, units, strict=True):
        place.update(address=server.address, unit=number)
    await bench.start(home)
    await bench.follow(60, pv=2, battery=1)
    assert (bench.pv_kw, bench.battery_kw) == (near(2), near(1))
    await bench.stop()
    assert server.connections == 1
    assert not bench.pv.measure().commanded and not bench.battery.measure().commanded


@in_loop
async def test_an_inverter_that_is_off_at_night_is_planned_and_picked_up_at_dawn(tmp_path):
    bench = Bench(tmp_path)
    bench.sun_kw = 0
    await bench.wait(900)
    bench.units["pv"].quirks.add(Quirk.OFF_AT_NIGHT)
    (tmp_path / "sun.csv").write_text(
        "time,sun\n2026-06-16T12:00Z,0\n2026-06-16T12:30Z,3\n2026-06-16T13:00Z,3\n"
    )
    home = await bench.household()
    home["pv"][0]["forecast"] = "sun"
    control = await bench.start(home, profiles="sun.csv")
    assert bench.device(PV).health is Health.UNREACHABLE
    assert control.households(bench.horizon(3))[0].pv[0].forecast_kw.tolist() == [0, 3, 3]
    await bench.follow(901, pv=[0, 1, 1], slots=3)
    bench.sun_kw = 3
    await bench.wait(60)
    assert bench.device(PV).health is Health.OK
    assert bench.pv_kw == near(1)


@families
@in_loop
async def test_a_blank_power_at_night_is_no_reading(tmp_path, family):
    bench = Bench(tmp_path, family)
    bench.sun_kw = 0
    await bench.wait(5)
    bench.units["pv"].quirks.add(Quirk.BLANK_AT_NIGHT)
    await bench.start()
    await bench.follow(pv=1)
    assert (bench.device(PV).health, bench.device(PV).power_kw) == (Health.NO_READING, None)
    assert bench.units["pv"].writes == 0
    bench.sun_kw = 3
    await bench.wait(20)
    assert bench.device(PV).power_kw == near(bench.pv_kw) != 0


@families
@in_loop
async def test_a_listed_battery_model_with_no_battery_is_not_commanded(tmp_path, family):
    bench = Bench(tmp_path, family, [Quirk.PHANTOM_STORAGE])
    home = await bench.household()
    home["batteries"][0]["control"]["address"] = bench.servers["pv"].address
    await bench.start(home)
    assert "does not implement model 124 or 704" in bench.device(BATTERY).warnings[0]


@families
@in_loop
async def test_a_battery_left_locked_by_a_crash_is_released_at_start(tmp_path, family):
    bench = Bench(tmp_path, family, [Quirk.NO_TIMER])
    await bench.start()
    await bench.follow(battery=1)
    await bench.kill()
    await bench.wait(3600)
    assert bench.battery_kw == near(1)
    await bench.start()
    await bench.wait(5)
    assert bench.battery_kw == 0


@in_loop
async def test_a_missing_timer_is_said_at_start(tmp_path, caplog):
    bench = Bench(tmp_path, quirks=[Quirk.NO_TIMER])
    await bench.start()
    assert f"{BATTERY}: has no revert timer" in caplog.text
    assert "no revert timer" in bench.device(PV).warnings[0]


@families
@in_loop
async def test_a_limit_that_lapses_behind_good_registers_is_restored(tmp_path, family):
    bench = Bench(tmp_path, family, [Quirk.LAPSING_LIMIT])
    home = await bench.household()
    del home["meter"]
    await bench.start(home)
    await bench.follow(pv=1)
    lapsed = []
    for _ in range(int(8 * LAPSE_S / 5)):
        await bench.wait(5)
        lapsed.append(bench.pv_kw > 1.1)
    assert 0 < sum(lapsed) <= 4
    assert not any(lapsed[len(lapsed) // 2 :])  # it has learnt to toggle before the lapse


@families
@in_loop
async def test_an_ignored_write_is_noticed_by_the_measured_power(tmp_path, family):
    bench = Bench(tmp_path, family, [Quirk.IGNORED_WRITE])
    home = await bench.household()
    del home["meter"], home["batteries"]
    await bench.start(home)
    await bench.follow(pv=1)
    assert bench.pv_kw == near(3)
    await bench.wait(20)
    assert bench.pv_kw == near(1)


@families
@in_loop
async def test_a_device_that_needs_its_switch_toggled_gets_that(tmp_path, family):
    bench = Bench(tmp_path, family, [Quirk.NEEDS_TOGGLE])
    await bench.start()
    for pv, battery in [(1, 1), (2, 2), (0.5, -1), (2.5, 1), (1, 2)]:
        await bench.follow(130, pv=pv, battery=battery)
        assert (bench.pv_kw, bench.battery_kw) == (near(pv), near(battery))
    await bench.follow(10, pv=0.4, battery=-0.5)
    assert (bench.pv_kw, bench.battery_kw) == (near(0.4), near(-0.5))


@families
@in_loop
async def test_a_mode_lost_on_reconnecting_is_written_again(tmp_path, family):
    bench = Bench(tmp_path, family, [Quirk.FORGETS_MODE])
    await bench.start()
    await bench.follow(battery=2)
    bench.servers["battery"].unplug()
    bench.servers["battery"].plug_in()
    await bench.wait(15)
    assert bench.servers["battery"].connections == 2
    assert bench.battery_kw == near(2)


@families
@in_loop
async def test_a_steady_plan_is_written_only_to_renew_the_timer(tmp_path, family):
    bench = Bench(tmp_path, family)
    await bench.start()
    await bench.follow(battery=1)
    registers = bench.device(BATTERY).writes
    await bench.wait(900)
    assert bench.device(BATTERY).writes - registers == 10 * 3  # two of power, and the switch
    assert bench.units["pv"].writes == 0


@families
@in_loop
async def test_power_that_moves_against_the_command_is_warned_of_and_stopped(tmp_path, family):
    bench = Bench(tmp_path, family, [Quirk.SWAPPED_SIGN])
    await bench.start()
    await bench.follow(150, battery=2)
    assert "set invert_command" in bench.device(BATTERY).warnings[0]
    assert bench.battery_kw == 0
    await bench.wait(1800)
    assert bench.battery.measure().lowest_kwh > 4.9


@families
@in_loop
async def test_swapped_signs_are_put_right_by_their_settings(tmp_path, family):
    bench = Bench(tmp_path, family, [Quirk.SWAPPED_SIGN])
    bench.units["meter"].quirks.add(Quirk.SWAPPED_SIGN)
    home = await bench.household()
    home["batteries"][0]["control"]["invert_command"] = True
    home["meter"]["invert_power"] = True
    await bench.start(home)
    await bench.follow(150, battery=1)
    assert (bench.battery_kw, bench.net_kw) == (near(1), near(-1))
    assert not bench.device(BATTERY).warnings


@pytest.mark.parametrize("base", [0, 50000])
@in_loop
async def test_the_map_is_found_at_each_base(tmp_path, base):
    bench = Bench(tmp_path)
    bench.servers["pv"] = Server({1: InverterUnit(bench.pv, base=base)})
    await bench.start()
    await bench.follow(pv=1)
    assert bench.pv_kw == near(1)


@families
@in_loop
async def test_a_hybrid_is_two_devices_at_one_address(tmp_path, family):
    bench = Bench(tmp_path, family)
    hybrid = Inverter(bench.clock, bench.pv.panels, bench.battery.storage, 2)
    bench.pv = hybrid
    bench.servers["pv"] = bench.servers["battery"] = Server({1: InverterUnit(hybrid, family)})
    await bench.start()
    for pv, battery in [(2, 1), (1, -1), (3, 2)]:
        await bench.follow(60, pv=pv, battery=battery)
        assert (bench.pv_kw, hybrid.measure().battery_kw) == (near(pv), near(battery))
