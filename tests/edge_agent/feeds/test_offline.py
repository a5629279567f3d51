"""Sun and prices with no service: the model against pvlib, learning, and typed tariffs."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

from edge_agent.control import SiteControl, read_site
from edge_agent.control.history import History
from edge_agent.feeds.roof import Roof
from edge_agent.feeds.sun import Plane, direction
from hushgrid.hil.clock import SteppedClock
from hushgrid_core.errors import InputError
from hushgrid_core.io.keys import Section
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.settings import Aggregation
from tests.support.feeds import ROOF
from tests.support.project import PROJECT, blocks, page
from tests.support.site_bench import NOON, Bench, in_loop

PLANES = [(51.5, -2.6, 35, 180), (-33.9, 151.2, 20, 30), (1.3, 103.8, 0, 0), (69.6, 19, 90, 270)]


def load(folder, text):
    (folder / "config.yaml").write_text(text, encoding="utf-8")
    top = Section.load(folder / "config.yaml")
    site = read_site(top, Aggregation.BUS, ZoneInfo("Europe/London"), NOON)
    return site, top.finish()


def home_with(keys):
    return f"households: [{{id: h, bus: b, {keys}}}]"


def roof_with(**keys):
    return f"pv: [{{id: pv, rated_kw: 4, forecast: {ROOF | keys}}}]"


def planned(folder, keys, horizon):
    site, _ = load(folder, home_with(keys))
    return SiteControl(site, SteppedClock(NOON), folder).households(horizon)[0]


@pytest.mark.parametrize("plane", PLANES)
def test_the_model_agrees_with_pvlib(plane):
    latitude, longitude, tilt, azimuth = plane
    times_s = np.random.default_rng(0).integers(1.7e9, 2.3e9, 1000).astype(float)
    times = pd.to_datetime(times_s, unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(times, latitude, longitude)
    east, north, up = direction(times_s, latitude, longitude)
    ours = np.degrees([np.arccos(up), np.arctan2(east, north)])
    assert pvlib.irradiance.aoi(*ours, sun.zenith, sun.azimuth).max() < 0.05

    for clearness in (0.3, 0.7, 1.0):
        ghi = clearness * pvlib.clearsky.haurwitz(sun.zenith).ghi
        parts = pvlib.irradiance.erbs(ghi, sun.zenith, times)
        light = (parts.dni, ghi, parts.dhi, pvlib.irradiance.get_extra_radiation(times))
        theirs = pvlib.irradiance.get_total_irradiance(
            tilt, azimuth, sun.zenith, sun.azimuth, *light, albedo=0.2, model="haydavies"
        ).poa_global.to_numpy()
        found = Plane(*plane).irradiance_w_m2(times_s, clearness)
        assert found == approx(theirs, abs=0.02 * theirs.max())


def typical_year(file, shaded):
    """A roof, and the hourly starts and kW that pvlib gives it in a year of real weather."""
    weather, place = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / file, 2025)
    times = weather.index = weather.index - pd.Timedelta(minutes=30)
    sun = pvlib.solarposition.get_solarposition(times, place["latitude"], place["longitude"])
    light = (weather.dni, weather.ghi, weather.dhi, pvlib.irradiance.get_extra_radiation(times))
    poa = pvlib.irradiance.get_total_irradiance(
        35, 180, sun.apparent_zenith, sun.azimuth, *light, model="perez"
    )
    w_m2 = (poa.poa_diffuse + poa.poa_direct * ~(shaded & (sun.azimuth < 160))).fillna(0)
    cell = pvlib.temperature.faiman(w_m2, weather.temp_air, weather.wind_speed)
    power_kw = 0.86 * 0.96 * pvlib.pvsystem.pvwatts_dc(w_m2, cell, 1, -0.004).to_numpy()
    roof = Roof(Plane(place["latitude"], place["longitude"], 35, 180), 1, 1)
    return roof, times[0].timestamp() - 1800 + 3600 * np.arange(len(times)), power_kw


@pytest.mark.parametrize(
    ("file", "shaded", "row"),
    [
        pytest.param("723170TYA.CSV", False, "Greensboro", marks=pytest.mark.long),
        ("723170TYA.CSV", True, "The same, shaded"),
        pytest.param("703165TY.csv", False, "Sand Point", marks=pytest.mark.long),
    ],
)
def test_a_year_of_real_weather_gives_the_manuals_figures(file, shaded, row):
    roof, starts_s, true_kw = typical_year(file, shaded)
    errors_kw = []
    for hour in range(7 * 24, 364 * 24, 24):
        day, week = (
            Horizon(datetime.fromtimestamp(starts_s[hour], UTC), 60, 24),
            slice(hour - 168, hour),
        )
        quarters_s = (starts_s[week, None] + 900 * np.arange(4)).ravel()
        seen = np.column_stack([quarters_s, true_kw[week].repeat(4) / 4, np.full(672, 0.25)])
        forecasts_kw = [roof.forecast_kw(day, history) for history in (seen[:0], seen)]
        errors_kw.append(forecasts_kw - true_kw[hour : hour + 24])
    percent = 100 * np.array(errors_kw) / true_kw[7 * 24 : 364 * 24].mean()
    (line,) = (line for line in page("feeds").splitlines() if line.startswith(f"| {row}"))
    stated = [float(cell.strip(" %").replace("−", "-")) for cell in line.split("|")[2:-1]]
    assert [*percent.mean((0, 2)), *np.abs(percent).mean((0, 2))] == approx(stated, abs=1)


@in_loop
async def test_on_the_first_day_the_sun_is_planned(tmp_path):
    bench = Bench(tmp_path)
    home = await bench.household()
    home["pv"][0]["forecast"] = ROOF | {"peak_kw": 10}
    control = await bench.start(home)
    sun_kw = control.households(Horizon(NOON, 60, 24))[0].pv[0].forecast_kw
    assert sun_kw[0] == approx(4) and 0 < sun_kw[6] < 3 and not sun_kw[9:15].any()
    assert not control.snapshot().feeds and not (tmp_path / "feeds.json").exists()


def test_a_chimneys_shadow_is_learnt_from_the_stored_history(tmp_path, monkeypatch):
    monkeypatch.setattr("edge_agent.control.history._SAVE_EVERY_S", np.inf)
    history, week = History(tmp_path / "history.json"), Horizon(NOON - timedelta(days=7), 15, 672)
    open_kw = planned(tmp_path, roof_with(), week).pv[0].forecast_kw
    for time, kw in zip(week.times(), open_kw, strict=True):
        history.record("h/pv", time.timestamp(), kw * (time.hour != 13), 900)
    history.save()
    learnt_kw = planned(tmp_path, roof_with(), Horizon(NOON, 15, 12)).pv[0].forecast_kw
    assert learnt_kw / open_kw[:12] == approx([1] * 4 + [0.11] * 4 + [1] * 4, abs=0.03)


@pytest.mark.parametrize(
    ("period", "start", "cheap"),
    [
        ("hours: 00:30-02:00", "2026-06-15T23:00Z", [0.5, 1, 0, 0]),
        ("hours: 1-2", "2026-10-24T23:00Z", [0, 1, 1, 0]),  # that hour comes twice
        ("hours: 23:00 – 01:00, days: Friday", "2026-01-02T22:00Z", [0, 1, 1, 0]),
        ("hours: 23 to 1, days: weekends", "2026-01-02T22:00Z", [0, 0, 0, 0]),
        ("days: sat-mon", "2026-01-05T22:00Z", [1, 1, 0, 0]),
        ("hours: [22-23, 0.00-1.00], days: [mon, Tues]", "2026-01-05T22:00Z", [1, 0, 1, 0]),
        ("months: nov-feb, hours: 0-24", "2026-02-28T22:00Z", [1, 1, 0, 0]),
    ],
)
def test_a_tariff_goes_by_the_wall_clock(tmp_path, period, start, cheap):
    periods = f"[{{{period}, price: 0.1}}, {{price: 0.3}}]"
    buying = f"{{price: 9, fee: 0.1, tax_percent: 25, periods: {periods}}}"
    keys = f"tariff: {{import: {buying}, export: 0.3}}"
    tariff = planned(tmp_path, keys, Horizon(datetime.fromisoformat(start), 60, 4)).tariff
    assert tariff.import_per_kwh == approx(0.5 - 0.25 * np.array(cheap))
    assert tariff.export_per_kwh == approx(np.minimum(tariff.import_per_kwh, 0.3))


def price_with(keys):
    return f"tariff: {{import: {{price: 1, {keys}}}}}"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (roof_with(azimuth=-90), "forecast.azimuth: is negative; give a compass bearing"),
        (roof_with(latitude=151), "at most 90"),
        (roof_with(peak_kw=4000), "give it in kW"),
        (roof_with(tilts=1), "unknown key 'tilts'"),
        (roof_with(service="tibber"), "choose from 'open-meteo'"),
        (roof_with(service="solcast", site="a"), "'token_file' is missing"),
        (roof_with(service="solcast", site="../a", token_file="none"), "resource id"),
        (roof_with(service="Open Meteo", url="ftp://127.0.0.1"), "write it as https://HOST"),
        (price_with("service: tibber, token_file: t, url: 'http://a.invalid'"), "in the clear"),
        (price_with("service: tibber, token_file: config.yaml"), "must hold the token"),
        (price_with("service: entsoe, area: BE"), "EIC code"),
        (price_with("periods: [{hours: 24:30-25:00, price: 1}]"), "write it as 22:00-06:30"),
        (price_with("periods: [{days: mo-fr, price: 1}]"), "write it as mon-fri"),
        (price_with("periods: [{days: mon}]"), "changes nothing"),
        ("tariff: {export: {fee: 1}}", "'price' is missing"),
        ("load: {price: 1}", "must be a number or a column's name"),
    ],
)
def test_mistakes_are_explained(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, home_with(keys))


def test_likely_slips_get_a_warning(tmp_path):
    _, found = load(
        tmp_path, home_with(f"{roof_with(azimuth=0)}, {price_with('tax_percent: 0.2')}")
    )
    assert "faces away" in str(found) and "for 20 %" in str(found)
    assert not load(tmp_path, home_with(roof_with(azimuth=0, latitude=-34)))[1]


def test_the_manuals_configs_load(tmp_path):
    loaded = [load(tmp_path, text) for text in blocks(page("feeds"), "yaml")]
    assert [(len(site.feeds.sources), found) for site, found in loaded] == [(0, ()), (2, ())]


def test_the_layer_is_loaded_only_when_asked_for_and_brings_no_pandas(tmp_path):
    (tmp_path / "plain.yaml").write_text(home_with("load: 1, tariff: {import: 0.3}"))
    script = f"""
import sys, pathlib, edge_agent.service
from edge_agent.control.config import Aggregation, Section, read_site
from edge_agent.control import SiteControl
from hushgrid_core.service.clock import RealClock
folder = pathlib.Path({str(tmp_path)!r})
site = read_site(Section.load(folder / "plain.yaml"), Aggregation.BUS)
SiteControl(site, RealClock(), folder)
assert "edge_agent.feeds" not in sys.modules
import edge_agent.feeds.supply
assert not {{"pandas", "pvlib", "scipy"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=PROJECT)
