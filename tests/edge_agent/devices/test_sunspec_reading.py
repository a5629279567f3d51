"""Finding what a SunSpec unit can do, however odd its map or poor its link."""

import struct

import pytest
from pytest import approx

from edge_agent.control.snapshot import Health
from edge_agent.devices.driver import Kind
from tests.support.site_bench import in_loop
from tests.support.sunspec_sheet import INVERTER, LIMIT, WINDOW, Sheet, dc_inputs, register_map

STRINGS = [("MPPT 1", 2500), ("MPPT 2", 1500)]
CHARGING = {802: {"W_SF": 0, "W": -1000}}
HYBRID = INVERTER | {123: LIMIT, 124: WINDOW}


@pytest.mark.parametrize(
    ("models", "pv_kw", "battery_kw"),
    [
        (CHARGING, 4, 1),
        ({160: dc_inputs(*STRINGS, ("StCha 3", 1000), ("StDisCha 4", 0))}, 4, 1),
        ({160: dc_inputs(*STRINGS, ("StCha 3", 0xFFFF), ("StDisCha 4", 500))}, 2.5, -0.5),
        ({160: dc_inputs(("ST DISCHA", 3100), ("ST CHA", 0))}, 0, -3.1),
        ({160: dc_inputs(*STRINGS * 4, ("StCha 9", 1000), ("StDisCha 10", 0))}, 4, 1),
        ({160: dc_inputs(*STRINGS)}, 4, 1),
    ],
    ids=["802", "160", "idle is blank", "night", "longer than a request", "panels only"],
)
@in_loop
async def test_a_hybrids_panels_and_battery_are_told_apart(tmp_path, models, pv_kw, battery_kw):
    for kind, power_kw in [(Kind.PV, pv_kw), (Kind.BATTERY, battery_kw)]:
        sheet = Sheet(tmp_path, kind, register_map(HYBRID | models))
        guard = await sheet.start()
        assert (guard.health, guard.power_kw) == (Health.OK, approx(power_kw))
    found = await sheet.probe()
    assert (found.pv_kw, found.battery_kw, found.grid_kw) == (pv_kw, battery_kw, None)


@pytest.mark.parametrize("size", [0, None])
@in_loop
async def test_an_inverter_that_lists_a_battery_of_no_size_is_only_panels(tmp_path, size):
    setpoint = {"WSet_SF": 0, "WSet": 0, "WSetEna": 0, "WSetMod": 0}
    storage = {704: setpoint, 713: {"WH_SF": 0, "WHRtg": size, "Pct_SF": 0, "SoC": 0}}
    sheet = Sheet(tmp_path, Kind.PV, register_map(INVERTER | {123: LIMIT} | storage))
    guard, found = await sheet.start(), await sheet.probe()
    assert (guard.health, guard.power_kw, found.pv_kw) == (Health.OK, 3, 3)
    assert (found.soc_percent, found.battery_control, found.battery_kw) == (None, None, None)


@in_loop
async def test_one_without_controls_is_read_until_it_shows_them(tmp_path):
    sheet = Sheet(tmp_path, Kind.PV, register_map(INVERTER | {123: {}}))
    guard = await sheet.start()
    await sheet.steer(1)
    assert (guard.health, guard.power_kw, sheet.written) == (Health.READ_ONLY, 3, 0)
    sheet.words.update(register_map(INVERTER | {123: LIMIT}))
    await sheet.steer(1, 20)
    assert sheet[123, "WMaxLimPct"] == 2500 and not guard.snapshot().warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("point", "times"), [((802, "ID"), 1), ((802, "ID"), 2), ((124, "ID"), 1), ((1, "Mn"), 1)]
)
@in_loop
async def test_a_lost_reply_hides_no_model(tmp_path, point, times):
    sheet = Sheet(tmp_path, Kind.BATTERY, register_map(HYBRID | CHARGING))
    sheet.lost[sheet.address(*point)] = times
    guard = await sheet.start()
    assert (guard.health, guard.power_kw) == (Health.OK, 1)


@pytest.mark.slow
@in_loop
async def test_a_scan_passes_over_odd_models_and_a_silent_end(tmp_path):
    odd = {64001: [], 121: [1, 2], 64900: [7] * 300, 802: {}}
    sheet = Sheet(tmp_path, Kind.PV, register_map(odd | INVERTER | {123: LIMIT}))
    del sheet.words[sheet.address(802, "SoC")], sheet.words[sheet.address(123, "OutPFSet")]
    sheet.lost[max(sheet.words) - 1] = 99
    guard = await sheet.start()
    assert (guard.health, guard.power_kw) == (Health.OK, 3)


@in_loop
async def test_a_device_that_is_deaf_just_after_a_connection_is_found(tmp_path):
    sheet = Sheet(tmp_path, Kind.PV, register_map(INVERTER))
    sheet.deaf_s = 0.2
    assert (await sheet.probe()).power_kw == 3


@in_loop
async def test_a_map_at_another_base_is_found_by_its_key(tmp_path):
    sheet = Sheet(tmp_path, Kind.METER, register_map({203: {"W_SF": 0, "W": 700}}, base=4096))
    assert "another base" in (await sheet.meter()).snapshot().warnings[0]
    assert (await sheet.meter(base=4096)).power_kw == (await sheet.probe(base=4096)).grid_kw == 0.7


@pytest.mark.parametrize("watts", [1234.5, 1200.0, -3000.0])
@in_loop
async def test_a_float_with_its_words_swapped_is_read_by_its_key_or_not_at_all(tmp_path, watts):
    sheet = Sheet(tmp_path, Kind.METER, register_map({213: {}}))
    words = struct.unpack(">2H", struct.pack(">f", watts))
    sheet.words.update(enumerate(reversed(words), sheet.address(213, "W")))
    assert (await sheet.meter()).health is Health.NO_READING
    assert (await sheet.meter(word_order="low-first")).power_kw == watts / 1000
    assert (await sheet.probe(low_word_first=True)).grid_kw == watts / 1000


@in_loop
async def test_impossible_readings_are_named_once_and_must_be_lived_down(tmp_path, caplog):
    sheet = Sheet(tmp_path, Kind.METER, register_map({203: {"W_SF": 0, "W": 700}}))
    meter, seen = await sheet.meter(largest_kw=20), []
    for watts in [30_000, 700, -30_000, 30_000, 30_000, 700, 700, 700]:
        sheet[203, "W"] = watts
        await meter.poll()
        seen.append(meter.power_kw)
    assert seen == [None, 0.7, None, None, None, None, None, 0.7]
    assert len(caplog.records) == 1 and "impossible readings" in caplog.text


@pytest.mark.parametrize(("watts", "power_kw"), [(-30, -0.03), (-3000, None), (20_000, None)])
@in_loop
async def test_panels_may_draw_a_little_but_not_much(tmp_path, watts, power_kw):
    sheet = Sheet(tmp_path, Kind.PV, register_map(INVERTER | {123: LIMIT}))
    sheet[103, "W"] = watts
    assert (await sheet.start()).power_kw == power_kw
