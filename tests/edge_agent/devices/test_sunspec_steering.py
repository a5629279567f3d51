"""Taking a SunSpec function over with few writes, and giving it back as it was."""

import itertools

import pytest

from edge_agent.control.snapshot import Health
from edge_agent.devices.driver import Kind
from tests.support.site_bench import in_loop
from tests.support.sunspec_sheet import INVERTER, LIMIT, WINDOW, Sheet, register_map

LEVEL, SWITCH, TIMER = ((123, n) for n in ("WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms"))


def panels(folder, **limit):
    """Its output reads 1 kW, whatever it is told."""
    sheet = Sheet(folder, Kind.PV, register_map(INVERTER | {123: LIMIT | limit}))
    sheet[103, "W"] = 1000
    return sheet


def battery(folder, **window):
    """It charges at 2 kW, whatever it is told."""
    sheet = Sheet(folder, Kind.BATTERY, register_map(INVERTER | {124: WINDOW | window}))
    sheet[103, "W"] = -2000
    return sheet


@in_loop
async def test_a_limit_from_before_is_named_and_is_not_put_on_a_timer(tmp_path):
    sheet = panels(tmp_path, WMaxLimPct=60, WMaxLim_Ena=1)
    guard = await sheet.start()
    assert (sheet.written, guard.range_kw()) == (0, (0, 2.4))
    assert any("did not set is in force" in text for text in guard.snapshot().warnings)
    await sheet.steer(1)
    assert (sheet[LEVEL], sheet[SWITCH], sheet[TIMER]) == (2500, 1, 0)


@pytest.mark.parametrize(("percent", "on"), [(100, 0), (20, 1)])
@in_loop
async def test_release_returns_to_the_ceiling_in_the_config(tmp_path, percent, on):
    sheet = panels(tmp_path, WMaxLimPct=percent, WMaxLim_Ena=on)
    await sheet.start(ceiling_kw=3)
    for told_kw, level in [(None, 7500), (1, 2500), (3.5, 7500)]:
        await sheet.steer(told_kw)
        assert (sheet[LEVEL], sheet[SWITCH], sheet[TIMER]) == (level, 1, 0)


@pytest.mark.parametrize("while_dead", [False, True])
@in_loop
async def test_a_limit_that_an_installer_sets_meanwhile_is_kept_too(tmp_path, while_dead):
    sheet = panels(tmp_path)
    await sheet.start()
    await sheet.steer(1)
    sheet[LEVEL], sheet[TIMER] = 6000, 0
    if while_dead:
        await sheet.kill()
        await sheet.start()
    await sheet.poll()
    await sheet.steer(1)
    await sheet.steer(None)
    assert (sheet[LEVEL], sheet[SWITCH], sheet[TIMER]) == (6000, 1, 0)


@pytest.mark.parametrize("limit", [{"WMaxLimPct": None, "WMaxLim_Ena": 1}, {"WMaxLim_Ena": None}])
@in_loop
async def test_a_limit_with_a_hidden_level_or_no_switch_is_released_by_100(tmp_path, limit):
    sheet = panels(tmp_path, WMaxLimPct_RvrtTms=None, **limit)
    guard, levels = await sheet.start(), []
    for told_kw in [1] * 10 + [None]:
        await sheet.steer(told_kw, 1)
        levels += [sheet[LEVEL]] * (len(sheet.log) - len(levels))
        sheet[LEVEL] = 0xFFFF if "WMaxLimPct" in limit else sheet[LEVEL]
        await sheet.poll()
    assert (levels, guard.health) == ([2500, 10000], Health.OK)


@in_loop
async def test_a_limit_with_no_timer_is_written_once_and_then_only_its_level(tmp_path):
    sheet = panels(tmp_path, WMaxLimPct_RvrtTms=None)
    guard = await sheet.start()
    await sheet.steer(1, 30)
    assert sheet.written == 2
    await sheet.steer(1.05)
    assert guard.snapshot().writes == sheet.written == 3


@in_loop
async def test_a_renewal_writes_the_rates_and_the_mode(tmp_path):
    sheet = battery(tmp_path)
    await sheet.start()
    await sheet.steer(2, 20)
    for name in ("InWRte", "OutWRte", "StorCtl_Mod"):
        assert [b - a for a, b in itertools.pairwise(sheet.writes_to(124, name))] == [90] * 3


@in_loop
async def test_an_owners_window_bounds_the_battery_and_comes_back(tmp_path):
    sheet = battery(tmp_path, StorCtl_Mod=3, InWRte=40, OutWRte=0, ChaGriSet=1)
    before, guard = sheet.settings(), await sheet.start()
    assert guard.range_kw() == (0, 2)
    await sheet.steer(3)
    assert (sheet[124, "InWRte"], sheet[124, "InOutWRte_RvrtTms"]) == (4000, 180)
    await guard.let_go()
    assert sheet.settings() == before


@in_loop
async def test_a_forced_power_that_nothing_explains_is_ended(tmp_path):
    sheet = battery(tmp_path, StorCtl_Mod=3, InWRte=40, OutWRte=-40)
    await sheet.start()
    assert sheet.settings() == battery(tmp_path).settings()


@in_loop
async def test_a_battery_that_refuses_grid_charging_is_charged_without(tmp_path, caplog):
    sheet = battery(tmp_path)
    sheet.refused.add(sheet.address(124, "ChaGriSet"))
    guard = await sheet.start()
    await sheet.steer(2, 20)
    assert (sheet[124, "StorCtl_Mod"], sheet[124, "InWRte"], guard.health) == (3, 4000, Health.OK)
    assert len(sheet.writes_to(124, "ChaGriSet")) == 2  # once by each function code
    assert len(caplog.records) == 1 and "ChaGriSet" in caplog.text


@in_loop
async def test_what_was_noted_is_not_put_into_a_device_that_replaced_it(tmp_path):
    sheet = panels(tmp_path)
    sheet[1, "SN"] = 0x4141
    await sheet.start()
    await sheet.steer(1)
    await sheet.kill()
    sheet[1, "SN"], sheet[LEVEL], sheet.written = 0x4242, 6000, 0
    await sheet.start()
    assert sheet.written == 0


@in_loop
async def test_nothing_is_changed_that_cannot_be_noted(tmp_path, caplog):
    (tmp_path / "devices").touch()
    sheet = battery(tmp_path)
    guard = await sheet.start()
    await sheet.steer(2, 4)
    assert (sheet.written, guard.power_kw) == (0, 2) and "check the disk" in caplog.text


@pytest.mark.parametrize("content", ["", "[1]", '{"124.InWRte": "x"}', '{"124.InWRte": NaN}'])
@in_loop
async def test_damaged_notes_leave_no_battery_forced(tmp_path, content):
    sheet = battery(tmp_path)
    await sheet.start()
    await sheet.steer(2)
    await sheet.kill()
    (notes,) = (tmp_path / "devices").iterdir()
    notes.write_text(content)
    guard = await sheet.start()
    assert (sheet[124, "StorCtl_Mod"], guard.health) == (0, Health.OK)


@in_loop
async def test_a_flickering_reading_cannot_overrun_the_budget(tmp_path):
    sheet = battery(tmp_path)
    await sheet.start()
    for soc in [55, 0xFFFF] * 30:
        sheet[124, "ChaState"] = soc
        await sheet.steer(2, 1)
    assert sheet.written <= 60 + 60 + 30 + 10  # a quarter of an hour's, saved, owed, and the last


@in_loop
async def test_a_limit_of_0_is_kept_until_the_output_belies_it(tmp_path):
    sheet = panels(tmp_path, WMaxLimPct=0, WMaxLim_Ena=1, WMaxLimPct_RvrtTms=None)
    sheet[103, "W"] = 20
    guard = await sheet.start()
    await sheet.steer(0.01)
    await sheet.steer(None)
    assert (sheet.written, guard.range_kw()) == (0, (0, 4))
    sheet[103, "W"] = 3000
    await sheet.steer(1)
    assert sheet[LEVEL] == 2500
    sheet[LEVEL] = 0
    await guard.let_go()
    assert (sheet[LEVEL], sheet[SWITCH]) == (10000, 1)


@in_loop
async def test_panels_that_a_limit_holds_at_0_are_not_taken_to_be_dark(tmp_path):
    sheet = panels(tmp_path)
    await sheet.start()
    sheet[103, "W"] = 0
    for told_kw, on in [(0, 1), (1, 1), (1, 0)]:
        await sheet.steer(told_kw, 1)
        assert sheet[SWITCH] == on
