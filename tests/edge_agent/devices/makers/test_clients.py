"""Each map against other people's clients, which read the emulator while the driver commands it.

The driver and the emulator share a file, so only these would notice a mistake in it.
"""

import asyncio
import json
from pathlib import Path

import pytest

from tests.support.hybrid_bench import HybridBench
from tests.support.project import PROJECT, missing
from tests.support.site_bench import in_loop

pytestmark = pytest.mark.slow

CLIENTS = Path(__file__).with_name("clients")
PYTHON = PROJECT / "build" / "clients" / "bin" / "python"

# The sun gives 3 kW and the home takes 1 kW. The battery charges at 2.5 kW, then discharges at
# 1.2 kW, and is then left alone under an export limit of 1.5 kW.
SEEN = {
    "sungrow": [
        {
            "total_dc_power": 3000,
            "total_active_power": 500,
            "battery_charging_power": 2500,
            "import_power": 500,
            "battery_level": 50,
            "battery_min_soc": 10,
            "bdc_rated_power": 3000,
            "inverter_rated_output": 5000,
            "ems_mode_selection_raw": 3,
            "battery_forced_charge_discharge_cmd_raw": 0xAA,
            "battery_forced_charge_discharge_power": 2500,
        },
        {
            "battery_discharging_power": 1200,
            "export_power": 3200,
            "battery_forced_charge_discharge_cmd_raw": 0xBB,
        },
        {
            "ems_mode_selection_raw": 0,
            "export_power_limit_mode_raw": 0xAA,
            "export_power_limit": 1500,
        },
    ],
    "huawei": [
        {
            "model_name": "Emulated-1",
            "rated_power": 5000,
            "input_power": 3000,
            "active_power": 500,
            "power_meter_active_power": -500,
            "storage_charge_discharge_power": 2500,
            "storage_state_of_capacity": 50,
            "storage_maximum_charging_power": 3000,
            "storage_discharging_cutoff_capacity": 10,
            "storage_forcible_charge_discharge_write": "CHARGE",
            "storage_forcible_charge_discharge_setting_mode": "TIME",
            "storage_forced_charging_and_discharging_period": 3,
            "storage_forcible_charge_power": 2500,
        },
        {
            "storage_forcible_charge_discharge_write": "DISCHARGE",
            "storage_forcible_discharge_power": 1200,
        },
        {
            "storage_forcible_charge_discharge_write": "STOP",
            "active_power_control_mode": "POWER_LIMITED_GRID_CONNECTION_WATT",
            "maximum_feed_grid_power_watt": 1500,
        },
    ],
    "solaredge": [
        {
            "ac_power": 500,
            "dc_power": 500,
            "battery_power": 2500,
            "meter_power": -500,
            "state_of_energy": 50,
            "backup_reserve": 10,
            "max_charge_power": 3000,
            "active_power_limit": 100,
            "control_mode": "REMOTE_CONTROL",
            "default_mode": "MAXIMIZE_SELF_CONSUMPTION",
            "command_mode": "CHARGE_FROM_SOLAR_AND_GRID",
            "command_timeout": 180,
            "charge_limit": 2500,
        },
        {"command_mode": "DISCHARGE_TO_MAXIMIZE_EXPORT", "discharge_limit": 1200},
        {
            "control_mode": "MAXIMIZE_SELF_CONSUMPTION",
            "mode": "EXPORT_CONTROL_EXPORT_IMPORT_METER",
            "limit_type": "TOTAL",
            "site_limit": 1500,
        },
    ],
    "goodwe": [
        {
            "model_name": "Emulated-1",
            "rated_power": 5000,
            "ppv": 3000,
            "total_inverter_power": 500,
            "house_consumption": 1000,
            "battery_soc": 50,
            "depth_of_discharge": 90,
            "ems_mode": "CHARGE_BATTERY",
            "ems_power_limit": 2500,
        },
        {"house_consumption": 1000, "ems_mode": "DISCHARGE_BATTERY", "ems_power_limit": 1200},
        {"ems_mode": "AUTO", "grid_export": 1, "grid_export_limit": 1500},
    ],
    "sma": [  # its client knows none of the controls
        {
            "dc_power_0": 3000,
            "ac_power": 500,
            "rated_power_out": 5000,
            "battery_state_of_charge": 50,
            "battery_charge_power": 2500,
            "grid_import_power": 500,
        },
        {"battery_discharge_power": 1200, "battery_charge_power": 0, "grid_export_power": 3200},
    ],
}


async def seen_by_client(bench):
    if not PYTHON.exists():
        missing(PYTHON)
    bench.server.units[1] = bench.unit  # where SMA's client looks for a name
    arguments = CLIENTS / "read.py", bench.maker, bench.server.port, bench.map.unit
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    client = await asyncio.create_subprocess_exec(PYTHON, "-I", *map(str, arguments), **pipes)
    output, errors = await client.communicate()
    assert client.returncode == 0, errors.decode()
    return json.loads(output, parse_float=lambda text: round(float(text)))


@pytest.mark.parametrize("maker", SEEN)
@in_loop
async def test_a_client_sees_what_the_driver_meant(tmp_path, maker):
    bench = HybridBench(tmp_path, maker)
    _, battery = await bench.drivers()
    for power_kw, expected in zip((2.5, -1.2, None), SEEN[maker], strict=False):
        if power_kw is None:
            await battery.self_consume(1.5)
        else:
            await battery.command(power_kw, 180, afresh=False)
        await bench.wait(3)
        seen = await seen_by_client(bench)
        assert {name: seen[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("layout", "profile"), list(enumerate(["three-phase", "three-phase-hv", "single-phase"]))
)
@in_loop
async def test_a_client_reads_each_kind_of_deye(tmp_path, layout, profile):
    bench = HybridBench(tmp_path, "deye", layout=layout)
    bench.load_kw = 7
    await bench.household()
    await bench.wait(3)
    assert await seen_by_client(bench) == {
        "profile": profile,
        "pv1_power": 3000,
        "battery_power": 2000,
        "grid_power": 2000,
        "inverter_power": 5000,
        "rated_power": 5000,
        "battery_soc": 50,
    }
