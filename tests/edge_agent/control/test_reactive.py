"""Planned reactive power reaches an inverter, under the rules that hold for every command."""

from dataclasses import replace

import numpy as np
import pytest

from edge_agent.devices.sunspec import reactive
from hushgrid.emulator.inverter import Family
from hushgrid.emulator.physics import NO_ORDER
from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.registers import points_of
from tests.support.site_bench import BATTERY, PV, Bench, in_loop

FAMILIES = pytest.mark.parametrize("family", list(Family))
SETTINGS = {
    Family.CLASSIC: (123, "VArPct_Ena", "VArPct_Mod", "VArWMaxPct", "VArPct_RvrtTms"),
    Family.DER: (704, "VarSetEna", "VarSetMod", "VarSetPct", "VarSetRvrtTms"),
}


async def start(bench, kva=4, **settings):
    home = await bench.household()
    home["pv"][0]["kva"], home["batteries"][0]["kva"] = kva, 3
    await bench.start(home, **{"period_seconds": 15} | settings)


async def follow(bench, pv_kvar, battery_kvar=0.0, seconds=40, **plan):
    kvar = {f"{PV} kvar": np.full(8, pv_kvar), f"{BATTERY} kvar": np.full(8, battery_kvar)}
    bench.control.apply(replace(bench.plan(**plan), kvar=kvar))
    await bench.wait(seconds)


def given(bench):
    return pytest.approx((bench.pv.measure().kvar, bench.battery.measure().kvar), abs=0.01)


def planned_kva(bench):
    (home,) = bench.control.households(bench.horizon())
    return home.pv[0].kva, home.batteries[0].kva


def settings_of(bench, family):
    model, *names = SETTINGS[family]
    return [bench.units["pv"].registers[model, name] for name in names]


def test_the_points_are_where_sunspec_has_them():
    for point in reactive.POINTS:
        offsets, offset = {}, 0
        for known in points_of(point.model):
            offsets[known.name], offset = (offset, known), offset + known.size
        offset, known = offsets[point.name]
        scale = offsets[known.scale][0] if known.scale else None
        assert (point.offset, point.size, point.scale) == (offset, known.size, scale), point


@FAMILIES
@in_loop
async def test_it_is_kept_up_and_then_put_back_as_found(tmp_path, family):
    bench = Bench(tmp_path, family)
    found = settings_of(bench, family)
    await start(bench)
    assert planned_kva(bench) == (4, 3)
    await follow(bench, -1.5, 0.7, seconds=400)
    assert given(bench) == (-1.5, 0.7)
    assert bench.device(PV).warnings == ()
    assert bench.device(PV).writes <= 18
    await bench.stop()
    assert given(bench) == (0, 0)
    assert settings_of(bench, family) == found


@FAMILIES
@in_loop
async def test_a_dead_agents_command_ends_and_the_next_agent_tidies_up(tmp_path, family):
    bench = Bench(tmp_path, family)
    found = settings_of(bench, family)
    await start(bench)
    await follow(bench, -1.5)
    await bench.kill()
    assert given(bench) == (-1.5, 0)
    await bench.wait(180)
    assert given(bench) == (0, 0)
    await start(bench)
    assert settings_of(bench, family) == found


@in_loop
async def test_it_stays_within_the_bounds_of_kva(tmp_path):
    bench = Bench(tmp_path)
    bench.pv.kva = bench.battery.kva = 10
    await start(bench)
    await follow(bench, -9, 9, battery=2.9)
    assert given(bench) == (-0.44 * 4, (3**2 - 2.9**2) ** 0.5)


@in_loop
async def test_a_dry_run_writes_none(tmp_path):
    bench = Bench(tmp_path)
    await start(bench, dry_run=True)
    await follow(bench, -1.5)
    assert bench.units["pv"].writes == 0


@pytest.mark.parametrize(
    ("points", "kva", "reason"),
    [
        ({"VArPct_RvrtTms": None}, 4, "with a timer"),
        ({"OutPFSet_Ena": 1}, 4, "did not set is kept"),
        ({"VArPct_Ena": 1, "VArPct_Mod": 1, "VArWMaxPct": 10}, 4, "did not set is kept"),
        ({}, 8, "rated for less"),
    ],
)
@in_loop
async def test_what_a_device_cannot_give_is_not_planned(tmp_path, points, kva, reason):
    bench = Bench(tmp_path)
    bench.units["pv"].registers.fill(123, **points)
    await start(bench, kva)
    await follow(bench, -1.5)
    assert (planned_kva(bench), bench.units["pv"].writes) == ((0, 3), 0)
    (warning,) = bench.device(PV).warnings
    assert "planned without reactive power" in warning
    assert reason in warning


@in_loop
async def test_a_device_with_only_a_percentage_of_its_vars_is_given_that(tmp_path):
    bench = Bench(tmp_path)
    bench.units["pv"].registers.fill(123, VArWMaxPct=None)
    await start(bench)
    await follow(bench, -1.2)
    assert given(bench) == (-1.2, 0)


@pytest.mark.parametrize("swapped", [False, True])
@in_loop
async def test_a_device_that_does_not_follow_is_released_and_planned_without(tmp_path, swapped):
    bench = Bench(tmp_path)
    unit = bench.units["pv"]
    if swapped:
        unit.quirks.add(Quirk.SWAPPED_SIGN)
    else:
        unit._order = lambda *_: NO_ORDER
    await start(bench)
    await follow(bench, -1.5, seconds=200)
    assert (planned_kva(bench), unit.registers[123, "VArPct_Ena"]) == ((0, 3), 0)
    (warning,) = bench.device(PV).warnings
    assert ("against the command" if swapped else "does not give") in warning
