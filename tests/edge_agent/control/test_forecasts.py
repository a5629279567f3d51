"""What a plan is made from: the config, a file that may be replaced, and the site's history."""

import json
from datetime import timedelta

import numpy as np
import pytest
import yaml
from pytest import approx

from edge_agent.control import SiteControl
from edge_agent.control.history import History
from hushgrid.hil.clock import SteppedClock
from hushgrid_core.errors import InputError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.model.settings import Aggregation
from tests.support.project import blocks, page
from tests.support.site_bench import NOON, Bench, in_loop, load_site

METER = {"address": "127.0.0.1:1"}  # for configs that are only read


def hourly(folder, values):
    rows = [f"{(NOON + timedelta(hours=h)).isoformat()},{kw}\n" for h, kw in enumerate(values)]
    (folder / "draft").write_text("time,load\n" + "".join(rows))
    (folder / "draft").replace(folder / "load.csv")


def control_of(folder, **home):
    config = {"households": [{"id": "h", "bus": "b", **home}]}
    config |= {"profiles": "load.csv"} if home.get("load") == "load" else {}
    return SiteControl(load_site(folder, config), SteppedClock(NOON), folder)


def hours(first, count):
    return Horizon(NOON + timedelta(hours=first), 60, count)


def load_kw(control, horizon):
    return control.households(horizon)[0].load_kw.tolist()


def test_a_replaced_file_is_used_and_a_bad_one_is_not(tmp_path, caplog):
    hourly(tmp_path, [1, 2, 3])
    control = control_of(tmp_path, load="load")
    hourly(tmp_path, [4, 5, 6])
    assert load_kw(control, hours(0, 3)) == [4, 5, 6]
    hourly(tmp_path, [7, "secret", 9])
    assert load_kw(control, hours(0, 3)) == [4, 5, 6]
    assert "secret" in control.snapshot().missing[0] and "secret" not in caplog.text
    (tmp_path / "load.csv").unlink()
    assert load_kw(control, hours(1, 2)) == [5, 6]
    hourly(tmp_path, [7, 8, 9])
    assert load_kw(control, hours(0, 3)) == [7, 8, 9]
    assert not control.snapshot().missing


def test_beyond_its_ends_a_file_repeats_its_nearest_day(tmp_path):
    hourly(tmp_path, range(48))
    control = control_of(tmp_path, load="load")
    assert load_kw(control, hours(46, 4)) == [46, 47, 24, 25]
    assert load_kw(control, hours(24 * 30 + 5, 2)) == [29, 30]
    assert load_kw(control, hours(-1, 2)) == [23, 0]


def test_history_comes_before_a_file_that_has_run_out(tmp_path):
    history = History(tmp_path / "history.json")
    history.record("h", (NOON + timedelta(hours=2 - 24)).timestamp(), 9, 900)
    history.save()
    hourly(tmp_path, [1, 2])
    control = control_of(tmp_path, load="load", meter=METER)
    assert load_kw(control, hours(0, 3)) == [1, 2, 9]


@in_loop
async def test_by_default_a_site_forecasts_from_its_own_history(tmp_path):
    bench = Bench(tmp_path, stored_kwh=10)
    home = await bench.household()
    del home["load"], home["pv"][0]["forecast"]
    control = await bench.start(home, period_seconds=30)
    assert control.households(bench.horizon())[0].pv[0].forecast_kw.max() == 0
    await bench.follow(899, pv=0)
    assert bench.pv_kw == 3  # sun that nothing has forecast yet is not curtailed, but learnt
    bench.load_kw = 2
    await bench.wait(900)
    await bench.stop()

    control = await bench.start(home)
    (planned,) = control.households(Horizon(NOON + timedelta(days=1), 15, 3))
    assert planned.load_kw == approx([1, 2, 1.5], abs=0.02)
    assert planned.pv[0].forecast_kw == approx([3, 3, 0], abs=0.001)
    assert (tmp_path / "history.json").stat().st_mode & 0o077 == 0


@in_loop
async def test_curtailment_does_not_teach_history_that_there_is_no_sun(tmp_path):
    bench = Bench(tmp_path)
    home = await bench.household()
    await bench.start(home)
    await bench.follow(890, pv=0.5)
    await bench.stop()
    del home["pv"][0]["forecast"]
    (planned,) = (await bench.start(home)).households(Horizon(NOON + timedelta(days=1), 15, 1))
    assert planned.pv[0].forecast_kw == approx([3], abs=0.001)


def test_history_keeps_a_week(tmp_path):
    history = History(tmp_path / "history.json")
    for day in range(20):
        history.record("h", (NOON + timedelta(days=day)).timestamp(), day, 900)
    history.record("h", 0, 1, 900)  # a gateway that has booted and does not know the date yet
    assert history.usual_kw("h", Horizon(NOON, 5, 4)) == approx([15.5] * 3 + [np.nan], nan_ok=True)


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1, "series": {"h": [[1, NaN, 1]]}}'])
def test_damaged_history_starts_afresh(tmp_path, text, caplog):
    (tmp_path / "history.json").write_text(text)
    assert History(tmp_path / "history.json").mean_kw("h") == 0
    assert "is damaged" in caplog.text


def test_newer_history_is_refused(tmp_path):
    (tmp_path / "history.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="has format 2"):
        History(tmp_path / "history.json")


def test_devices_without_a_driver_are_taken_to_follow_their_plans(tmp_path):
    battery = {"id": "b", "capacity_kwh": 10, "initial_kwh": 5, "charge_kw": 3, "discharge_kw": 3}
    car = {"id": "c", "charge_kw": 7, "need_kwh": 20, "arrive": "12:00", "depart": "18:00"}
    control = control_of(tmp_path, batteries=[battery | {"efficiency": 0.5}], evs=[car])
    for first, stored_kwh, need_kwh in [(0, 5, 20), (0, 5, 20), (2, 6, 12), (3, 6.5, 8)]:
        (home,) = control.households(hours(first, 6))
        assert (home.batteries[0].initial_kwh, home.cars[0].need_kwh) == (stored_kwh, need_kwh)
        control.apply(SitePlan(hours(first, 6), {"h/b": np.ones(6), "h/c": np.full(6, 4.0)}, {}))
    assert control.households(hours(6, 24))[0].cars[0].need_kwh == 20  # tomorrow's stay


@pytest.mark.parametrize(
    ("home", "control", "message"),
    [
        ({}, {"revert_seconds": 10}, "three times period_seconds"),
        ({}, {"revert_seconds": 0}, "at least 1"),
        ({}, {"stale_seconds": 5}, "above period_seconds"),
        ({}, {"dryrun": True}, "did you mean 'dry_run'"),
        ({"meter": {"unit": 1}}, {}, "'address' is missing"),
        ({"meter": METER | {"serial": "x"}}, {}, "not both"),
        ({"meter": "127.0.0.1"}, {}, "must be a mapping"),
        ({"pv": [{"id": "p", "rated_kw": 1}]}, {}, "'forecast' is missing"),
    ],
)
def test_mistakes_in_the_config_are_explained(tmp_path, home, control, message):
    with pytest.raises(InputError, match=message):
        load_site(tmp_path, {"households": [{"id": "h", "bus": "b", **home}], "control": control})


def test_a_der_meters_agent_is_told_that_it_needs_a_load_forecast(tmp_path):
    with pytest.raises(InputError, match="give `load` here"):
        load_site(
            tmp_path, {"households": [{"id": "h", "bus": "b", "meter": METER}]}, Aggregation.DER
        )


@pytest.mark.parametrize("name", ["devices", "hil"])
def test_the_configs_in_the_docs_load(tmp_path, name):
    configs = blocks(page(name), "yaml")
    (tmp_path / "mqtt-password").write_text("x")
    assert configs
    for config in configs:
        assert load_site(tmp_path, yaml.safe_load(config)).hookups
