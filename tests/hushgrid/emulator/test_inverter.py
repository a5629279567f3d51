"""The emulator as an independent client sees it, so that it shares no mistake with the driver."""

import asyncio
import contextlib
import threading
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP
from sunspec2.modbus.modbus import ModbusClientError

from edge_agent.devices.sunspec import points
from hushgrid.emulator.inverter import Family, InverterUnit
from hushgrid.emulator.physics import Inverter, Panels, Storage, clear_sky
from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.registers import points_of
from hushgrid.emulator.server import Server, answer


@dataclass
class HandClock:
    moment: datetime = datetime(2026, 6, 16, 12, tzinfo=UTC)

    def now(self):
        return self.moment

    def add(self, seconds):
        self.moment += timedelta(seconds=seconds)


def hybrid(clock):
    return Inverter(clock, Panels(5, lambda _: 4.0), Storage(10, 5, 4, 4, 0.9), ramp_seconds=5)


@contextlib.contextmanager
def scanned(unit):
    loop, server = asyncio.new_event_loop(), Server({1: unit})
    loop.run_until_complete(server.__aenter__())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    client = SunSpecModbusClientDeviceTCP(
        slave_id=1, ipaddr="127.0.0.1", ipport=server.port, timeout=60
    )
    try:
        client.scan()
        yield client
    finally:
        client.close()
        asyncio.run_coroutine_threadsafe(server.__aexit__(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def write(client, model, **values):
    for name, value in values.items():
        point = getattr(client.models[model][0], name)
        point.cvalue = value
        point.write()


def read(client, model, name):
    client.models[model][0].read()
    return getattr(client.models[model][0], name).cvalue


@pytest.mark.parametrize(
    ("family", "power", "model", "limit"),
    [
        (Family.CLASSIC, 103, 123, {"WMaxLimPct_RvrtTms": 60, "WMaxLimPct": 20, "WMaxLim_Ena": 1}),
        (Family.DER, 701, 704, {"WMaxLimPctRvrtTms": 60, "WMaxLimPct": 20, "WMaxLimPctEna": 1}),
    ],
)
def test_a_limit_ramps_in_and_its_timer_ends_it(family, power, model, limit):
    clock = HandClock()
    with scanned(InverterUnit(hybrid(clock), family)) as client:
        assert read(client, 1, "Mn") == "hushgrid"
        write(client, model, **limit)
        watts = []
        for seconds in (0, 1, 58, 10):
            clock.add(seconds)
            watts.append(read(client, power, "W"))
        assert watts == [4000, 3000, 1000, 4000]
        assert read(client, model, list(limit)[-1]) == 0


@pytest.mark.parametrize(
    ("family", "model", "charge", "discharge", "soc"),
    [
        (
            Family.CLASSIC,
            124,
            {"InWRte": 50, "OutWRte": -50, "ChaGriSet": 1, "StorCtl_Mod": 3},
            {"OutWRte": 50, "InWRte": -50},
            (124, "ChaState"),
        ),
        (
            Family.DER,
            704,
            {"WSetMod": 1, "WSet": -2000, "WSetEna": 1},
            {"WSet": 2000},
            (713, "SoC"),
        ),
    ],
)
def test_a_battery_loses_energy_both_ways_and_stops_when_empty(
    family, model, charge, discharge, soc
):
    clock = HandClock()
    with scanned(InverterUnit(inverter := hybrid(clock), family)) as client:
        write(client, model, **charge)
        clock.add(3600)
        assert read(client, 802, "W") == -2000
        assert read(client, *soc) == approx(50 + 10 * 2 * 0.9, abs=0.05)
        write(client, model, **discharge)
        clock.add(3600)
        assert read(client, *soc) == approx(68 - 10 * 2 / 0.9, abs=0.1)
        clock.add(4 * 3600)
        assert (read(client, *soc), read(client, 802, "W")) == (0, 0)
        assert inverter.measure().refused_kwh > 4


def test_a_crossed_window_and_a_write_to_a_measurement_are_refused():
    with scanned(InverterUnit(hybrid(HandClock()))) as client:
        write(client, 124, InWRte=10)
        with pytest.raises(ModbusClientError):
            write(client, 124, OutWRte=-50)
        with pytest.raises(ModbusClientError):
            write(client, 103, W=1)


def test_model_704_goes_to_its_revert_values():
    clock = HandClock()
    with scanned(InverterUnit(hybrid(clock), Family.DER)) as client:
        write(client, 704, WMaxLimPctRvrt=50, WMaxLimPctEnaRvrt=1, WMaxLimPctRvrtTms=10)
        write(client, 704, WMaxLimPct=10, WMaxLimPctEna=1)
        for _ in range(2):
            clock.add(20)
            watts = read(client, 701, "W")
        assert watts == 2500


def test_the_scale_factor_drifts_on_request():
    with scanned(InverterUnit(hybrid(HandClock()), quirks=[Quirk.DRIFTING_SCALE])) as client:
        assert {read(client, 103, "W_SF") for _ in range(4)} == {0, 1}


@pytest.mark.parametrize(
    ("quirks", "request_hex", "code"),
    [
        ((), "039c40007e", 3),
        ((), "0300000001", 2),
        ((), "049c400001", 1),
        ((), "03", 3),
        ((), "109c40000204", 3),
        ([Quirk.WHOLE_POINTS], "039c450002", 2),
        ([Quirk.SINGLE_WRITES], "109c400001020000", 1),
    ],
    ids=["126 registers", "no such address", "function", "cut", "no data", "split", "multiple"],
)
def test_bad_requests_get_a_modbus_exception(quirks, request_hex, code):
    request = bytes.fromhex(request_hex)
    reply = answer(InverterUnit(hybrid(HandClock()), quirks=quirks), request)
    assert reply == bytes([request[0] | 0x80, code])


def test_the_sun_rises_and_sets():
    clock = HandClock(datetime(2026, 6, 16, 3, tzinfo=UTC))
    inverter, powers = Inverter(clock, Panels(4, clear_sky(4, UTC))), []
    for hours in (0, 5, 4, 9):
        clock.add(3600 * hours)
        powers.append(inverter.measure().pv_kw)
    assert powers == approx([0, 2, 4, 0])


def test_every_point_of_the_driver_is_where_the_standard_puts_it():
    groups = [v if isinstance(v, tuple) else (v,) for v in vars(points).values()]
    used = [point for group in groups for point in group if isinstance(point, points.Point)]
    assert len(used) > 45
    for point in used:
        offsets, standard = {}, {each.name: each for each in points_of(point.model)}
        for each in standard.values():
            offsets[each.name] = sum(standard[name].size for name in offsets)
        true = standard[point.name]
        assert (point.offset, point.size) == (offsets[point.name], true.size), point
        assert point.scale == offsets.get(true.scale), point
        assert point.type.name.startswith("INT") == true.signed, point
