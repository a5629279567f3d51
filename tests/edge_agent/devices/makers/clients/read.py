"""`python read.py MAKER PORT UNIT`: what a library that knows nothing of hushgrid sees, as JSON.

Each value is found by the library's own name for it, and has the library's own sign.
"""

import asyncio
import enum
import json
import sys

HOST = "127.0.0.1"


async def connection(port):
    from modbus_connection.tmodbus import connect_tcp

    return await connect_tcp(HOST, port=port, timeout=30)


def fields(component, names):
    return {name: getattr(component, name) for name in names.split()}


async def sungrow(port, unit):
    from sungrow_modbus.inverter.device import SungrowInverter

    inverter = SungrowInverter((await connection(port)).for_unit(unit))
    await inverter.async_update()
    names = """total_dc_power total_active_power battery_level battery_min_soc bdc_rated_power
        inverter_rated_output ems_mode_selection_raw battery_forced_charge_discharge_cmd_raw
        battery_forced_charge_discharge_power export_power_limit export_power_limit_mode_raw"""
    derived = "battery_charging_power battery_discharging_power import_power export_power"
    return {name: inverter.field(name) for name in names.split()} | fields(
        inverter.derived, derived
    )


async def huawei(port, unit):
    from huawei_solar import create_tcp_client, register_names

    client = create_tcp_client(HOST, port, unit_id=unit, timeout=30, wait_after_connect=0)
    await client.connect()
    names = """model_name rated_power input_power active_power power_meter_active_power
        storage_charge_discharge_power storage_state_of_capacity storage_maximum_charging_power
        storage_discharging_cutoff_capacity storage_forcible_charge_discharge_write
        storage_forcible_charge_discharge_setting_mode storage_forcible_charge_power
        storage_forcible_discharge_power storage_forced_charging_and_discharging_period
        active_power_control_mode maximum_feed_grid_power_watt"""
    return {
        name: (await client.get(getattr(register_names, name.upper()))).value
        for name in names.split()
    }


async def solaredge(port, unit):
    from solaredged import SolarEdge

    blocks = dict.fromkeys(("storage_control", "export_control", "power_control"), True)
    device = SolarEdge((await connection(port)).for_unit(unit), meters=1, batteries=1, **blocks)
    await device.async_update()
    storage = """control_mode default_mode command_mode command_timeout charge_limit
        discharge_limit backup_reserve"""
    return {
        **fields(device.inverter, "ac_power dc_power"),
        **fields(device.batteries[0], "state_of_energy max_charge_power"),
        **fields(device.storage_control, storage),
        **fields(device.export_control, "mode limit_type site_limit"),
        **fields(device.power_control, "active_power_limit"),
        "battery_power": device.batteries[0].dc_power,
        "meter_power": device.meters[0].ac_power,
    }


async def sma(port, unit):
    from sma_modbus import SunnyBoySmartEnergy, SunnyHomeManager

    link = await connection(port)
    inverter, meter = SunnyBoySmartEnergy(link, unit), SunnyHomeManager(link, unit)
    meter.restrict_fields(["grid_import_power", "grid_export_power"])
    await inverter.async_update()
    await meter.async_update()
    names = """dc_power_0 ac_power rated_power_out battery_state_of_charge battery_charge_power
        battery_discharge_power"""
    return fields(inverter, names) | fields(meter, "grid_import_power grid_export_power")


async def goodwe(port, unit):
    from goodwe.et import ET

    inverter = ET(HOST, port, unit, timeout=30)
    await inverter.read_device_info()
    seen = {"rated_power": inverter.rated_power, "model_name": inverter.model_name}
    data = await inverter.read_runtime_data()
    for name in ("ppv", "pbattery1", "active_power", "total_inverter_power", "house_consumption"):
        seen[name] = data[name]
    for name in ("ems_power_limit", "grid_export", "grid_export_limit"):
        seen[name] = await inverter.read_setting(name)
    return seen | {
        "battery_soc": await inverter.read_sensor("battery_soc"),
        "ems_mode": await inverter.get_ems_mode(),
        "depth_of_discharge": await inverter.get_ongrid_battery_dod(),
    }


async def deye(port, unit):
    from sunsynk.definitions import import_defs
    from sunsynk.identity import Identity, suggested_sensor_definitions
    from sunsynk.sunsynk import Sunsynk

    inverter = Sunsynk(unit=(await connection(port)).for_unit(unit))
    identity = Identity(inverter.unit)
    await identity.async_update()
    profile = suggested_sensor_definitions(identity.device_type_code)
    known = import_defs(profile).all
    battery = "battery_1" if profile == "three-phase-hv" else "battery"
    names = "pv1_power", "grid_power", "inverter_power", "rated_power"
    sensors = {name: known[name] for name in names}
    sensors |= {f"battery_{name}": known[f"{battery}_{name}"] for name in ("power", "soc")}
    inverter.state.track(*sensors.values())
    await inverter.read_sensors(sensors.values())
    return {"profile": profile} | {name: inverter.state[s] for name, s in sensors.items()}


if __name__ == "__main__":
    maker, port, unit = sys.argv[1:]
    seen = asyncio.run(globals()[maker](int(port), int(unit)))
    print(json.dumps({k: v.name if isinstance(v, enum.Enum) else v for k, v in seen.items()}))
