"""A home backs off when its own inverter measures a voltage beyond the band."""

import numpy as np
import pytest

from edge_agent.control.meter_tracking import Band
from edge_agent.control.settings import Settings
from edge_agent.control.voltage import VoltageWatch
from hushgrid_core.errors import InputError
from hushgrid_core.model.schedule import SitePlan
from tests.support.charging import Garage
from tests.support.site_bench import Bench, in_loop, load_site

BAND_V = [216.2, 253.0]


async def live(bench, open_circuit_v, periods):
    """Each kW of export raises the voltage by 3 V. Returns the voltage at the end."""
    for _ in range(periods):
        volts = open_circuit_v - 3 * bench.net_kw
        bench.pv.voltages_v = bench.battery.voltages_v = (volts,)
        await bench.wait(30)
    return open_circuit_v - 3 * bench.net_kw


async def started(bench, meter=True, **settings):
    home = await bench.household()
    if not meter:
        del home["meter"]
    await bench.start(home, period_seconds=30, stale_seconds=45, **settings)
    await bench.follow(seconds=40)
    return bench


@pytest.mark.parametrize("meter", [True, False])
@in_loop
async def test_the_battery_takes_the_excess_and_the_owner_is_told(tmp_path, caplog, meter):
    bench = await started(Bench(tmp_path), meter, voltage_v=BAND_V)
    assert 252.9 < await live(bench, 250, 8) < 253.3
    assert (bench.pv_kw, bench.battery_kw) == pytest.approx((3, 1), abs=0.1)
    (warning,) = bench.control.snapshot().warnings
    assert "h: the voltage is at the top of its band" in warning
    assert caplog.messages.count(warning) == 1
    await live(bench, 240, 8)
    assert bench.battery_kw == pytest.approx(0, abs=0.03)
    assert bench.control.snapshot().warnings == ()


@in_loop
async def test_with_a_full_battery_the_panels_give_way_but_still_serve_the_home(tmp_path):
    bench = await started(Bench(tmp_path, stored_kwh=10), voltage_v=BAND_V)
    await live(bench, 260, 6)
    assert bench.pv_kw == pytest.approx(bench.load_kw, abs=0.03)


@in_loop
async def test_with_an_empty_battery_a_car_gives_way_to_a_low_voltage(tmp_path, monkeypatch):
    garage = Garage(tmp_path)
    monkeypatch.setattr("tests.support.site_bench.SteppedClock", lambda _: garage.clock)
    bench = Bench(tmp_path, stored_kwh=1)
    monkeypatch.setattr(Bench, "net_kw", property(lambda _: garage.power_kw - 2))
    await garage.switch_on()
    car = {"id": "car", "charge_kw": 11, "need_kwh": 16, "arrive": "12:00", "depart": "14:00"}
    home = await bench.household() | {"evs": [car | {"control": garage.keys}]}
    await bench.start(home, period_seconds=30, voltage_v=BAND_V)
    powers = {**bench.plan().power_kw, "h/car": np.full(8, 8.0)}
    bench.control.apply(SitePlan(bench.horizon(), powers, {"h": np.full(8, 6.0)}))
    await bench.wait(70)
    assert garage.power_kw == pytest.approx(8, abs=0.1)
    assert await live(bench, 231, 12) == pytest.approx(216.2, abs=0.4)
    assert "bottom of its band" in bench.control.snapshot().warnings[0]


@pytest.mark.parametrize(("band", "warnings"), [({}, 0), ({"voltage_v": [110, 126]}, 1)])
@in_loop
async def test_without_a_band_that_fits_nothing_changes(tmp_path, band, warnings):
    bench = await started(Bench(tmp_path), **band)
    await live(bench, 260, 3)
    assert bench.net_kw == pytest.approx(-2, abs=0.03)
    assert len(bench.control.snapshot().warnings) == warnings


@pytest.mark.parametrize("band", [[0.94, 1.1], [253, 216], [253], 253, ["low", "high"]])
def test_a_wrong_band_is_named(tmp_path, band):
    config = {"households": [{"id": "h", "bus": "b", "load": 1}], "control": {"voltage_v": band}}
    with pytest.raises(InputError, match="voltage_v"):
        load_site(tmp_path, config)


@pytest.mark.parametrize(("sign", "source_v"), [(-1, 245), (1, 224)])
@pytest.mark.parametrize("delay", [1, 6])
def test_neighbours_settle_without_hunting(sign, source_v, delay):
    """Ten homes along a line, which together move its end by 0.08 pu. They obey after a delay."""
    watches = [VoltageWatch(f"h{k}", 5, Settings(voltage_v=tuple(BAND_V))) for k in range(10)]
    volts_per_kw = 0.067 * np.minimum.outer(np.arange(1, 11), np.arange(1, 11))
    planned, powers = Band(5 * sign, 5 * sign), [np.full(10, 5.0 * sign)] * delay
    for period in range(240):
        volts = source_v - volts_per_kw @ powers[-delay]
        for watch, own_v in zip(watches, volts, strict=True):
            watch.measured_v = [own_v]
        each = zip(watches, powers[-delay], strict=True)
        bands = [watch.narrowed(planned, kw, 5 * period) for watch, kw in each]
        powers.append(np.array([band.within(5 * sign) for band in bands]))
    edge_v = BAND_V[sign < 0]
    assert abs(volts[-1] - edge_v) < 0.002 * 230
    totals_kw = np.sum(powers, axis=1)
    assert np.abs(np.diff(totals_kw)).sum() < 1.5 * abs(totals_kw[-1] - totals_kw[0])
    assert np.ptp(totals_kw[-120:]) < 0.5
