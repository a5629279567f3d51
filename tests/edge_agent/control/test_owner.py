"""What the owner asks for and is told, against emulated devices under a real `SiteControl`."""

import json
import re
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from edge_agent.accounts.statement import Cause
from edge_agent.control import SiteControl
from edge_agent.control.history import History
from edge_agent.control.snapshot import Mode
from edge_agent.control.wishes import Wishes
from hushgrid.hil.clock import SteppedClock
from hushgrid_core.errors import ServiceError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import FallbackEnvelope, SitePlan
from tests.edge_agent.control.test_cars import Drive
from tests.support.charging import minutes
from tests.support.site_bench import NOON, Bench, in_loop, load_site

SLOWLY = {"period_seconds": 30}


def summary(bench):
    return bench.control.summaries(bench.clock.now())[0]


async def started(folder, tariff, **keys):
    bench = Bench(folder, **keys)
    await bench.start(await bench.household() | {"tariff": tariff}, **SLOWLY)
    return bench


@in_loop
async def test_on_its_own_a_home_serves_itself_inside_the_envelope_until_the_time(tmp_path):
    bench = Bench(tmp_path)
    await bench.start(**SLOWLY)
    await bench.follow(100, pv=1.0, battery=-1.0, envelope=(-1.0, 3.0))
    assert bench.battery_kw == approx(-1, abs=0.05)
    bench.control.wishes.set_own("h", minutes(10))
    await bench.wait(120)
    assert (bench.pv_kw, bench.battery_kw) == approx((3, 2), abs=0.05)
    await bench.stop()
    await bench.start(**SLOWLY)
    await bench.follow(120, pv=1.0, battery=-1.0, envelope=(-2.0, -0.5))
    assert bench.control.snapshot().homes[0].mode is Mode.OWN
    assert (bench.pv_kw, bench.net_kw) == approx((3, -0.5), abs=0.05)
    await bench.follow(90, pv=1.0, battery=-1.0)
    assert bench.net_kw == approx(-1, abs=0.05)
    await bench.follow(300, pv=1.0, battery=-1.0, envelope=(-1.0, 3.0))
    assert bench.battery_kw == approx(-1, abs=0.05)
    assert (tmp_path / "wishes.json").stat().st_mode & 0o077 == 0


@in_loop
async def test_a_cars_wish_acts_at_once_inside_the_envelope_and_reaches_the_next_plan(tmp_path):
    drive = Drive(tmp_path)
    await drive.start()
    drive.follow([0] * 6 + [10, 10], most_kw=7)
    await drive.wait(7)
    drive.control.wishes.set_car("h/car", 2, minutes(60), drive.clock.now())
    drawn_kw = await drive.wait(6)
    assert 5.5 < drawn_kw.max() <= 6.05
    car = drive.expected()
    assert (car.depart, car.need_kwh) == (minutes(60), approx(2 - drawn_kw.sum() / 120, abs=0.06))
    drawn_kw = np.append(drawn_kw, await drive.wait(17))
    assert (drawn_kw.sum() / 120, drawn_kw[-1]) == (approx(2, abs=0.06), 0)
    drive.control.wishes.drop_car("h/car")
    assert drive.expected().depart == minutes(120)


@in_loop
async def test_a_car_waits_for_a_plan_that_meets_its_wish(tmp_path):
    drive = Drive(tmp_path)
    await drive.start()
    drive.control.wishes.set_car("h/car", 2, minutes(60), drive.clock.now())
    drive.follow([0, 0, 8, 0], most_kw=12)
    assert not (await drive.wait(7))[1:].any()


def test_a_car_with_no_driver_is_owed_what_the_plans_have_not_given_it(tmp_path):
    car = {"id": "car", "charge_kw": 4, "need_kwh": 1, "arrive": "18:00", "depart": "07:00"}
    site = load_site(tmp_path, {"households": [{"id": "h", "bus": "b", "evs": [car]}]})
    control = SiteControl(site, SteppedClock(NOON), tmp_path)
    control.wishes.set_car("h/car", 6, minutes(240), NOON)
    for hour, need_kwh in enumerate([6, 4, 2]):
        horizon = Horizon(minutes(60 * hour), 60, 4)
        (planned,) = control.households(horizon)[0].cars
        assert (planned.need_kwh, planned.arrive, planned.depart) == (need_kwh, NOON, minutes(240))
        control.apply(SitePlan(horizon, {"h/car": np.full(4, 2.0)}, {"h": np.full(4, 2.0)}))
    assert control.households(Horizon(minutes(240), 60, 4))[0].cars[0].arrive == minutes(360)


@pytest.mark.parametrize(
    "stored", [[], {"format": 1}, {"format": 1, "cars": {"c": {}}, "own_until_s": {"h": 1e999}}]
)
def test_damaged_wishes_are_none_and_one_that_cannot_be_stored_is_refused(tmp_path, stored):
    (path := tmp_path / "wishes.json").write_text(json.dumps(stored))
    wishes = Wishes(path, History(tmp_path / "history.json"))
    path.unlink()
    path.mkdir()
    with pytest.raises(ServiceError, match="Nothing has changed"):
        wishes.set_own("h", minutes(5))
    assert wishes.own_until("h", NOON) is None


@pytest.mark.parametrize(
    ("cause", "export", "meter_kw"),
    [(Cause.ENVELOPE, 0.1, -0.5), (Cause.FALLBACK, 0.1, -0.5), (Cause.PRICE, -0.1, 0)],
)
@in_loop
async def test_curtailed_sun_is_booked_with_its_cause(tmp_path, cause, export, meter_kw):
    bench = await started(tmp_path, {"import": 0.3, "export": export}, stored_kwh=10)
    bench.sun_kw = 3.6  # a fifth above its forecast
    await bench.wait(65)
    if cause is Cause.FALLBACK:
        bench.control.hold_fallback({"h": FallbackEnvelope(-0.5, 5)})
    else:
        bench.control.apply(bench.plan(envelope=(-0.5, 5)))
    await bench.wait(630)
    today, sixth = summary(bench).today, 1 / 6
    lost_kwh = {each: (2.6 + meter_kw) * sixth * (each is cause) for each in Cause}
    assert today.curtailed_kwh == approx(lost_kwh, abs=0.02)
    assert today.bill == approx(export * (meter_kw * sixth - 2.6 / 40), abs=0.003)
    assert today.bill_alone == approx(-export * 2.6 * today.hours, abs=0.003)


@in_loop
async def test_the_accounts_use_the_true_export_price_and_outlive_a_restart(tmp_path):
    bench = await started(tmp_path, {"import": {"price": 0.09}, "export": 0.15})
    await bench.wait(185)
    await bench.stop()
    await bench.start(await bench.household(), **SLOWLY)
    month = summary(bench).month
    assert (month.hours, month.guessed_hours, month.bill) == approx((0.05, 0, -0.015), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("own", [False, True])
@in_loop
async def test_the_battery_gets_as_full_as_was_foretold_and_not_as_scheduled(tmp_path, own):
    dear = {"price": 0.1, "periods": [{"hours": "13:00-14:00", "price": 0.5}]}
    bench = await started(tmp_path, {"import": dear, "export": dear}, stored_kwh=3)
    await bench.follow(35, envelope=(-4, 0.5))
    if own:
        bench.control.wishes.set_own("h", NOON + timedelta(minutes=90))
    foretold_kwh, found_kwh = summary(bench).prospect.stored_kwh, []
    for slot in range(8):
        await bench.wait((minutes(15 * slot + 15) - bench.clock.now()).total_seconds() - 1)
        found_kwh.append(bench.device("h/battery").soc_percent / 10)
    assert np.ptp(found_kwh) > 1.5
    assert found_kwh == approx(foretold_kwh, abs=0.15)


def test_a_sample_with_an_impossible_time_is_not_stored_and_ends_no_week(tmp_path):
    doubts = [""]
    history = History(tmp_path / "history.json", lambda: doubts[-1])
    for at_s in (NOON.timestamp(), 0.0, float("nan")):
        history.record("h", at_s, 1, 900)
    doubts.append("is far ahead")
    history.record("h", NOON.replace(year=2036).timestamp(), 1, 900)
    assert history.quarters("h").tolist() == [[NOON.timestamp(), 0.25, 0.25]]


@pytest.mark.parametrize(
    ("dropped", "words"),
    [
        ({"forecast"}, "h/pv has no forecast .* latitude"),
        ({"load"}, "h has no “load” and under a day of history"),
        ({"load", "meter"}, "h has neither “load” nor “meter”"),
    ],
)
@in_loop
async def test_a_first_day_with_no_forecast_is_said_to_be_one(tmp_path, dropped, words):
    bench = Bench(tmp_path)
    home = await bench.household()
    for keys in (home, home["pv"][0]):
        for key in dropped:
            keys.pop(key, None)
    control = await bench.start(home)
    control.households(bench.horizon())
    (missing,) = control.snapshot().missing
    assert re.match(words, missing)
