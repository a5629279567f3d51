"""The register maps of reported faults that lie beside the checkout, each in its situation."""

import json
import random

import pytest
from pytest import approx

from edge_agent.control.snapshot import Health
from edge_agent.devices.driver import Kind
from tests.support.site_bench import in_loop
from tests.support.sunspec_sheet import Sheet

LEVEL = 123, "WMaxLimPct"


async def earlier_limit_lost(make, right):
    sheet = make(Kind.PV)
    before, guard = sheet.settings(), await sheet.start()
    assert sheet.written == 0 and "in force" in " ".join(guard.snapshot().warnings)
    await sheet.steer(1, 1)
    assert sheet[LEVEL] == 2000
    await guard.let_go()
    assert sheet.settings() == before


async def flash_wear(make, right):
    sheet, noise = make(Kind.PV), random.Random(1)
    guard = await sheet.start()
    sheet[103, "W"] = 1000
    await sheet.steer(1, 240)
    assert sheet.written == 1  # the switch is on already
    for _ in range(240):
        await sheet.steer(1 + noise.uniform(-0.3, 0.3), 1)
        sheet[103, "W"] = sheet[LEVEL] // 2
        await sheet.poll()
    assert not sheet.writes_to(123, "WMaxLim_Ena")
    assert guard.snapshot().writes == sheet.written <= 240 + 60


async def hybrid_without_802(make, right):
    assert (await make(Kind.PV).start()).power_kw == right["pv_power_kw"]
    sheet = make(Kind.BATTERY)
    guard = await sheet.start()
    await sheet.steer(1, 20)
    assert guard.power_kw == right["battery_power_kw"]
    assert guard.health == right["after_obeying_charge_1_kw"]


async def left_after_release(make, right):
    for ending, points in right.items():
        sheet = make(Kind.BATTERY)
        guard = await sheet.start()
        await sheet.steer(2, 1)
        assert sheet[124, "ChaGriSet"] == 1
        await (guard.let_go() if ending == "a" else sheet.start())
        assert {name: sheet[124, name] for name in points} == points


async def limit_reads_blank(make, right):
    sheet = make(Kind.PV)
    assert vars((await sheet.probe()).pv_limit) == right["pv_limit"]
    assert (await sheet.start()).power_kw == right["power_kw"]


async def map_at_other_base(make, right):
    meter = await make(Kind.METER).meter(base=4096)
    assert meter.power_kw == approx(right["with_a_base_key"]["power_kw"])


async def pv_only_with_713(make, right):
    sheet = make(Kind.PV)
    assert (await sheet.start()).power_kw == right["pv_power_kw"]
    assert vars(await sheet.probe()).items() >= right["probe"].items()


async def refused_write_loops(make, right):
    sheet = make(Kind.BATTERY)
    sheet.refused.add(40167)
    sheet[103, "W"] = -2000
    guard = await sheet.start()
    await sheet.steer(2, 240)
    (warning,) = guard.snapshot().warnings
    assert "ChaGriSet" in warning and sheet.written <= 240 and sheet[124, "InWRte"] == 4000


async def released_only_by_100(make, right):
    sheet = make(Kind.PV)
    guard = await sheet.start()
    await sheet.steer(1, 1)
    assert sheet[LEVEL] == 2000
    await guard.let_go()
    assert sheet[LEVEL] == 10000


async def reply_lost_in_scan(make, right):
    sheet = make(Kind.BATTERY)
    sheet.lost[40176] = 1
    assert (await sheet.start()).power_kw == right["battery_power_kw"]


async def words_swapped(make, right):
    sheet = make(Kind.METER)
    assert (await sheet.meter()).health is Health.NO_READING
    assert (await sheet.meter(word_order="low-first")).power_kw == 1.2345


@pytest.mark.slow
@in_loop
async def test_each_map_gives_what_is_right(shared, tmp_path):
    maps = sorted((shared / "failing" / "devices").glob("*/registers.json"))
    assert maps
    for path in maps:
        blocks = json.loads(path.read_text())["registers"]
        words = {a: w for first, block in blocks.items() for a, w in enumerate(block, int(first))}
        (folder := tmp_path / path.parent.name).mkdir()

        def make(kind, folder=folder, words=words):
            return Sheet(folder, kind, dict(words))

        right = json.loads(path.with_name("expect.json").read_text())["right"]
        if situation := globals().get(path.parent.name.replace("-", "_")):
            await situation(make, right)
        else:  # one that is new must at least be read
            assert (await make(Kind.PV).probe()).sunspec_models


@pytest.mark.parametrize(
    ("dump", "percent"), [("sma_sb36_day", 10000), ("kaco_blueplanet_86tl3", 1000)]
)
@in_loop
async def test_a_real_inverters_registers_are_limited_and_freed(shared, tmp_path, dump, percent):
    registers = json.loads((shared / "samples/inverters" / f"{dump}.json").read_text())["registers"]
    sheet = Sheet(tmp_path, Kind.PV, {int(address): word for address, word in registers.items()})
    before, guard = sheet.settings(), await sheet.start()
    assert sheet.written == 0
    await sheet.steer(1, 1)
    assert guard.reading.command_kw == approx(1, abs=0.01)
    await guard.let_go()
    assert sheet.settings() == before | {sheet.address(*LEVEL): percent}
