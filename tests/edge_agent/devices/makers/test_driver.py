from dataclasses import replace

import pytest
from pytest import approx

from edge_agent.control.snapshot import Health
from edge_agent.devices.driver import RefusedError
from edge_agent.devices.makers import MAKERS
from hushgrid.emulator import registers
from hushgrid.emulator.maker import MakerUnit
from tests.support.hybrid_bench import CONTROLLED, LIMITING_EXPORT, HybridBench
from tests.support.site_bench import BATTERY, in_loop

TIMERS_S = {"sungrow": 180, "huawei": 180, "solaredge": 180, "sma": 300}


@pytest.mark.parametrize("maker", MAKERS)
@in_loop
async def test_reading_and_releasing_an_untouched_device_write_nothing(tmp_path, maker):
    bench = HybridBench(tmp_path, maker)
    panels, battery = await bench.drivers()
    reading = await battery.read()
    assert (reading.power_kw, reading.soc_percent, reading.command_kw) == (2, 50, None)
    assert (await panels.read()).power_kw == 3
    await panels.release()
    await battery.release()
    assert bench.unit.writes == 0
    assert battery.plate.self_consumes and not panels.plate.has_timer
    assert battery.plate.has_timer == (maker in TIMERS_S)
    assert battery.plate.controllable == panels.plate.controllable == (maker != "deye")


@pytest.mark.parametrize("maker", CONTROLLED)
@in_loop
async def test_a_battery_follows_and_is_put_back_by_a_later_process(tmp_path, maker):
    bench = HybridBench(tmp_path, maker)
    before, (_, battery) = bench.unit.settings, await bench.drivers()
    for power_kw, afresh in ((2.5, False), (-1.2, False), (0, False), (0.7, True)):
        await battery.command(power_kw, 180, afresh=afresh)
        await bench.wait(10)
        reading = await battery.read()
        assert [bench.battery_kw, reading.power_kw, reading.command_kw] == approx([power_kw] * 3)
    assert battery.writes.stored >= bench.unit.stored_writes
    _, later = await bench.drivers()
    await later.release()
    await bench.wait(10)
    assert bench.unit.settings == before
    assert bench.net_kw == approx(0) and bench.battery_kw == approx(2)


@pytest.mark.parametrize("maker", CONTROLLED)
@in_loop
async def test_renewals_store_nothing_and_only_a_timer_ends_a_command(tmp_path, maker):
    bench = HybridBench(tmp_path, maker)
    _, battery = await bench.drivers()
    await battery.command(-1, 180, afresh=False)
    stored = bench.unit.stored_writes
    for _ in range(5):
        await bench.wait(90)
        await battery.read()
        await battery.command(-1, 180, afresh=False)
    assert bench.unit.stored_writes == stored
    await bench.wait(TIMERS_S.get(maker, 600) - 1)
    assert bench.battery_kw == approx(-1)
    await bench.wait(5)
    assert bench.battery_kw == approx(2 if maker in TIMERS_S else -1)
    assert max(180, battery.plate.least_timer_s) == TIMERS_S.get(maker, 180)


@pytest.mark.parametrize("maker", CONTROLLED)
@in_loop
async def test_panels_are_limited_down_to_what_the_home_can_use(tmp_path, maker):
    bench = HybridBench(tmp_path, maker, stored_kwh=10)
    before, (panels, _) = bench.unit.settings, await bench.drivers()
    await panels.command(1.8, 180, afresh=False)
    await bench.wait(10)
    reading = await panels.read()
    assert [bench.pv_kw, reading.command_kw] == approx([1.8, 1.8])
    assert reading.least_kw == approx(0 if bench.map.output_limit else 1)
    await panels.release()
    await bench.wait(10)
    assert bench.pv_kw == approx(3) and bench.unit.settings == before


@pytest.mark.parametrize("maker", LIMITING_EXPORT)
@in_loop
async def test_an_installers_export_limit_is_never_lifted(tmp_path, maker):
    bench = HybridBench(tmp_path, maker, stored_kwh=10)
    bench.unit.install(bench.map.export_limit, 1.5)
    before, (_, battery), limits_kw = bench.unit.settings, await bench.drivers(), []
    write = bench.unit.write
    bench.unit.write = lambda *what: (write(*what), limits_kw.append(bench.pv.export_limit_kw))
    for asked_kw, held_kw in ((4, 1.5), (0.5, 0.5), (3, 1.5), (0, 0)):
        await battery.self_consume(asked_kw)
        await bench.wait(10)
        assert [-bench.net_kw, (await battery.read()).export_limit_kw] == approx([held_kw] * 2)
    _, later = await bench.drivers()
    await later.release()
    assert bench.unit.settings == before and max(limits_kw) == 1.5


@pytest.mark.parametrize("maker", LIMITING_EXPORT)
@in_loop
async def test_a_limit_that_an_installer_sets_meanwhile_is_kept(tmp_path, maker):
    bench = HybridBench(tmp_path, maker, stored_kwh=10)
    _, battery = await bench.drivers()
    await battery.self_consume(1.5)
    bench.unit.install(bench.map.export_limit, 0.7)
    for driver in await bench.drivers():
        await driver.release()
    await driver.self_consume(1.5)
    await driver.release()
    assert bench.pv.export_limit_kw == approx(0.7)


@in_loop
async def test_panels_and_battery_share_one_export_limit(tmp_path):
    bench = HybridBench(tmp_path, "goodwe", stored_kwh=10)
    before, (panels, battery) = bench.unit.settings, await bench.drivers()
    await battery.self_consume(1.5)
    await panels.command(1.4, 180, afresh=False)
    assert bench.pv.export_limit_kw == approx(0.4)
    await battery.release()
    assert bench.pv.export_limit_kw == approx(0.4)
    later, _ = await bench.drivers()
    await later.release()
    assert bench.unit.settings == before


@in_loop
async def test_a_limit_of_another_kind_is_left_alone(tmp_path):
    bench = HybridBench(tmp_path, "huawei")
    bench.unit.write(47415, [7])
    panels, battery = await bench.drivers()
    assert not panels.plate.controllable and not battery.plate.limits_export
    assert "left as it is" in battery.plate.warnings[0]
    with pytest.raises(RefusedError):
        await battery.self_consume(1)
    await battery.command(1, 180, afresh=False)
    await battery.release()
    assert bench.unit.settings["export_mode"] == 7 and not bench.unit.written["export_limit"]


@pytest.mark.parametrize("factor", [1, 10])
@in_loop
async def test_either_kind_of_sungrow_firmware_gets_the_right_export_limit(tmp_path, factor):
    bench = HybridBench(tmp_path, "sungrow")
    cap = bench.map.export_limit
    steps = {
        replace(r, write_factor=factor) if r == cap.level else r: s
        for r, s in cap.set.steps.items()
    }
    firmware = replace(bench.map, export_limit=replace(cap, set=replace(cap.set, steps=steps)))
    bench.server.units = {1: MakerUnit(bench.pv, firmware)}
    bench.server.units[1].install(firmware.export_limit, 3)
    _, battery = await bench.drivers()
    await battery.self_consume(0.5)
    assert bench.pv.export_limit_kw == 0.5
    (_, later), unit = await bench.drivers(), bench.server.units[1]
    cache = {(address, 1): unit.read(address, 1) for address in (13073, 13086)}
    unit.read = lambda *span: cache[span]  # as its dongle answers for a while
    with pytest.raises(RefusedError, match="does not yet show"):
        await later.release()
    del unit.read
    await later.release()
    assert bench.pv.export_limit_kw == 3


@in_loop
async def test_a_refusal_is_named_and_the_rest_is_still_put_back(tmp_path):
    bench = HybridBench(tmp_path, "huawei")
    before, (_, battery), write = bench.unit.settings, await bench.drivers(), bench.unit.write
    await battery.command(1, 180, afresh=False)

    def refusing(address, words):
        if address == 47247:
            raise registers.RefusedError(registers.ILLEGAL_VALUE)
        write(address, words)

    bench.unit.write = refusing
    with pytest.raises(RefusedError, match=r"charge_power \(47247\)"):
        await battery.release()
    assert bench.unit.settings == before | {"charge_power": 1000}
    bench.unit.write = write
    await battery.release()
    assert bench.unit.settings == before


@in_loop
async def test_no_command_follows_a_timer_that_was_not_kept(tmp_path):
    bench = HybridBench(tmp_path, "huawei")
    (_, battery), write = await bench.drivers(), bench.unit.write
    bench.unit.write = lambda address, words: address == 47083 or write(address, words)
    with pytest.raises(RefusedError, match="did not keep its timer"):
        await battery.command(1, 180, afresh=False)
    assert not bench.unit.written["command"]


@pytest.mark.parametrize("maker", [maker for maker in CONTROLLED if maker != "victron"])
@in_loop
async def test_a_limit_counts_on_the_battery_as_it_has_just_been_told(tmp_path, maker):
    bench = HybridBench(tmp_path, maker)
    panels, battery = await bench.drivers()
    await battery.command(0.5, 180, afresh=False)
    await panels.command(2.5, 180, afresh=False)
    await bench.wait(10)
    assert [bench.battery_kw, bench.pv_kw, (await panels.read()).command_kw] == approx(
        [0.5, 2.5, 2.5]
    )


@in_loop
async def test_victron_holds_its_meter_through_a_change_of_load(tmp_path):
    bench = HybridBench(tmp_path, "victron")
    await bench.start()
    await bench.follow(pv=2.5, battery=0.5)
    for bench.load_kw in (1, 1.6, 0.4, 1):
        await bench.wait(150)
        assert bench.net_kw == approx(-1, abs=0.1)
    assert bench.device(BATTERY).health is Health.OK
