import asyncio
import json
import shutil
import textwrap

import pytest
from pytest import approx

from edge_agent.control import SiteControl, read_site
from edge_agent.devices.makers import MAKERS
from edge_agent.devices.makers.map_file import FOLDER
from hushgrid.emulator.server import Server
from hushgrid.emulator.units import DumpUnit
from hushgrid_core.io.keys import Section
from hushgrid_core.model.settings import Aggregation
from tests.support.commands import hushgrid, succeed
from tests.support.emulating import emulate
from tests.support.hybrid_bench import HybridBench
from tests.support.site_bench import BATTERY, NOON, PV, Bench, in_loop

FLOWS = ("pv_kw", "battery_kw", "grid_kw", "soc_percent")
HOUSEHOLD = """\
households:
  - id: h
    bus: b
    load: 1
{}
    pv:
      - id: pv
        rated_kw: 4
        forecast: 3
{}
    batteries:
      - id: battery
        capacity_kwh: 10
        initial_kwh: 7
        charge_kw: 3
        discharge_kw: 3
{}
"""


async def probe(address, *flags):
    return await asyncio.to_thread(succeed, "probe", address, "--timeout", 30, *flags)


async def probe_words(words, maker, unit=1):
    async with Server({unit: DumpUnit(words)}) as server:
        return json.loads(await probe(server.address, "--driver", maker, "--json"))


async def site_of(bench, blocks):
    """What an agent reads with the printed lines pasted in."""
    pasted = (textwrap.indent(block, " " * n) for block, n in zip(blocks, (4, 8, 8), strict=False))
    (bench.folder / "config.yaml").write_text(HOUSEHOLD.format(*pasted))
    top = Section.load(bench.folder / "config.yaml")
    site = read_site(top, Aggregation.BUS, now=NOON)
    assert top.finish() == ()
    async with SiteControl(site, bench.clock, bench.folder) as control:
        home = control.snapshot().homes[0]
    return home.meter_kw, {device.name: device for device in home.devices}


@pytest.mark.parametrize("maker", [*MAKERS, "own"])
@in_loop
async def test_the_printed_lines_connect_a_maker_without_a_write(tmp_path, maker):
    bench, flags = HybridBench(tmp_path, maker.replace("own", "goodwe")), ["--driver", maker]
    if maker == "own":
        flags = ["--map", shutil.copy(FOLDER / "goodwe.yaml", tmp_path / "my: #map.yaml")]
    bench.load_kw = 7
    await bench.household()
    await bench.wait(3)
    found = json.loads(await probe(bench.server.address, *flags, "--json"))
    assert [found[key] for key in FLOWS] == approx([3, -2, 2, 50], abs=0.02)
    assert found["manufacturer"] == bench.map.maker and found["warnings"] == []

    text = await probe(bench.server.address, *flags)
    meter_kw, devices = await site_of(bench, text.split("\n\n")[1:])
    assert [meter_kw, devices[PV].power_kw, devices[BATTERY].power_kw] == approx([2, 3, -2])
    assert ("allow_no_timer: false" in text) == (maker != "deye")
    assert bench.unit.writes == 0


@in_loop
async def test_the_printed_lines_connect_sunspec_devices(tmp_path):
    bench = Bench(tmp_path)
    await bench.household()
    texts = [await probe(bench.servers[name].address) for name in ("meter", "pv", "battery")]
    assert [text.count("\n\n") for text in texts] == [1, 1, 1]
    meter_kw, devices = await site_of(bench, [text.split("\n\n")[1] for text in texts])
    assert (meter_kw, devices[PV].power_kw, devices[BATTERY].soc_percent) == (-2, 3, 50)


@in_loop
async def test_replies_of_a_real_goodwe_are_read(shared):
    words = {}
    for name, start in (("running_data", 35100), ("meter_data", 36000), ("battery_info", 37000)):
        path = shared / "samples" / "inverters" / f"goodwe_gw10k_et_{name}.hex"
        data = bytes.fromhex(path.read_text())[5:-2]
        words |= {start + n // 2: int.from_bytes(data[n : n + 2]) for n in range(0, len(data), 2)}
    found = await probe_words(words, "goodwe", 247)
    assert [found[key] for key in FLOWS] == [3.456, 2.512, 0.003, 68]
    assert (found["model"], found["battery_control"]) == (None, None)


@in_loop
async def test_victrons_phases_and_kinds_of_panel_are_added_up():
    """The addresses and types are from Victron's own list, as no client reads a GX device."""
    words = {808: 400, 811: 100, 850: 2000, 820: 0x10000 - 700, 821: 150, 822: 50}
    found = await probe_words(words | {842: 0x10000 - 300, 843: 81}, "victron", 100)
    assert [found[key] for key in FLOWS] == [2.5, -0.3, -0.5, 81]


@in_loop
async def test_marks_for_no_value_are_not_taken_for_power():
    none = {30773: 0x8000, 30774: 0, 30845: 0xFFFF, 30846: 0xFFFF, 31393: 0xFFFF, 31394: 0xFFFF}
    found = await probe_words(none | {30865: 0, 30866: 250, 30867: 0, 30868: 0}, "sma", 3)
    assert [found[key] for key in FLOWS] == [None, None, 0.25, None]
    assert list(found["config"]) == ["meter"]


@in_loop
async def test_an_unknown_deye_is_guessed_at_aloud():
    found = await probe_words({0: 0x777, 184: 64, 190: 500, 169: 20, 186: 900}, "deye")
    assert [found[key] for key in FLOWS] == [0.9, -0.5, 0.02, 64]
    assert "guessed to be a single-phase" in found["warnings"][0]


def test_the_command_plays_a_maker_and_a_wrong_driver_is_explained():
    flags = "--sun-kw", 3, "--load-kw", 0.5, "--soc-percent", 40, "--speed", 0.01
    with emulate("hybrid", "--driver", "goodwe", *flags) as device:
        found = json.loads(succeed("probe", device.address, "--driver", "GoodWe", "--json"))
        wrong = hushgrid("probe", device.address, "--driver", "goodwe", "--unit", 9)
        other = succeed("probe", device.address, "--driver", "huawei")
    assert "every reading is 0" in other
    assert [found[key] for key in FLOWS] == [3, 2.5, 0, 40] and found["unit"] == 247
    assert wrong.returncode == 1 and "try another --unit or --driver" in wrong.stderr
    assert " 0 writes" in device.farewell
