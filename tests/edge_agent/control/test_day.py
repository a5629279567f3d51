"""Hours on a small street, judged by the sun kept, the money paid and the limits held."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.household import Tariff
from hushgrid_core.model.schedule import Envelope, FallbackEnvelope, SitePlan
from tests.support.services import home, save, street
from tests.support.street import Street

START = datetime.fromisoformat("2026-06-16T08:00:00+01:00")
BATTERY = {"id": "store", "capacity_kwh": 4, "initial_kwh": 0, "charge_kw": 4, "discharge_kw": 4}


def case(folder, homes, loads, suns, buy=0.3, sell=0.08, **changes):
    """In slots of an hour."""
    horizon = {"start": START.isoformat(), "step_minutes": 60, "slots": len(suns)}
    scenario = read_scenario(save(folder, street(horizon=horizon, households=homes, **changes)))
    ones = np.ones(len(suns))
    households = (
        replace(
            each,
            load_kw=ones * loads,
            tariff=Tariff(ones * buy, ones * sell),
            pv=tuple(replace(pv, forecast_kw=ones * suns) for pv in each.pv),
        )
        for each in scenario.households
    )
    return replace(scenario, households=tuple(households))


def one_home(folder, scenario, low, high, truth=None, **powers):
    """Each hour's means, under one plan. By default it has the devices rest and the PV run free."""
    (own,), ones = scenario.households, np.ones(scenario.horizon.slots)
    power_kw = {own.column(d): ones * powers.get(d.id, 0) for d in own.devices}
    power_kw["h1/roof"] = own.pv[0].forecast_kw
    net_kw = own.load_kw + sum(d.sign * power_kw[own.column(d)] for d in own.devices)
    envelopes = {"h1": Envelope(ones * low, ones * high)}
    plan = SitePlan(scenario.horizon, power_kw, {"h1": net_kw}, {}, envelopes)
    lived = Street(folder, scenario, truth, period_s=120)
    log = lived.live(lambda _: lived.commit({"b1": plan}), every_slots=len(ones))
    return {
        name.removesuffix(" measured_kw").removeprefix("h1/"): kw.reshape(len(ones), -1).mean(1)
        for name, kw in log.items()
    }


def with_battery(folder, loads, suns, **prices):
    return case(folder, [home(1) | {"batteries": [BATTERY]}], loads, suns, **prices)


def test_a_battery_buys_cheap_what_the_dear_hours_need(tmp_path):
    scenario = with_battery(tmp_path, 1.5, [0] * 5, buy=[0.2, 0.1, 0.3, 0.5, 0.5], sell=0)
    net_kw = one_home(tmp_path, scenario, -9, 9)["h1"]
    assert net_kw[[0, 3, 4]] == approx([1.5, 0, 0], abs=0.05) and net_kw[1] > 1.5 + 3


def test_a_battery_makes_room_for_negative_prices(tmp_path):
    prices = [0.1, -0.2, 0.3]
    day = one_home(tmp_path, with_battery(tmp_path, 1, [3] * 3, buy=prices, sell=prices), -9, 4)
    assert day["h1"][:2] == approx([-2, 4], abs=0.1)
    assert day["store"][1] > 3 and day["roof"][1] < 1


def test_a_battery_saves_the_room_that_a_coming_limit_needs(tmp_path):
    day = one_home(tmp_path, with_battery(tmp_path, 1, [4] * 3), [-9, -9, 0], 9)
    assert day["roof"] == approx([4] * 3, abs=0.02)
    assert day["h1"][2] == approx(0, abs=0.02)


def test_a_battery_saves_the_charge_that_a_coming_limit_needs(tmp_path):
    day = one_home(tmp_path, with_battery(tmp_path, 3, [0] * 3), -9, [9, 9, 1])
    assert day["h1"][2] <= 1.02


def test_two_batteries_serve_one_home_and_never_each_other(tmp_path):
    small = BATTERY | {"id": "small", "capacity_kwh": 1, "charge_kw": 2, "discharge_kw": 2}
    scenario = case(tmp_path, [home(1) | {"batteries": [BATTERY, small]}], 1, [4, 0, 0])
    day = one_home(tmp_path, scenario, -9, 9)
    assert day["h1"] == approx([0, 0, 0], abs=0.02)
    assert (day["store"] * day["small"] >= 0).all()


def with_car(folder, loads, suns):
    stay = {"arrive": START.isoformat(), "depart": (START + timedelta(hours=4)).isoformat()}
    car = {"id": "car", "charge_kw": 7, "need_kwh": 8} | stay
    return case(folder, [home(1) | {"batteries": [], "evs": [car]}], loads, suns)


def test_a_car_takes_the_sun_before_it_is_curtailed(tmp_path):
    scenario, truth = with_car(tmp_path, 0.5, [1, 0, 0, 0]), with_car(tmp_path, 0.5, [4, 0, 0, 0])
    day = one_home(tmp_path, scenario, -0.5, 9, truth, car=[0, 0, 4, 4])
    assert day["roof"][0] > 3.6 and day["h1"][0] > -0.55
    assert day["car"].sum() == approx(8, abs=0.05)


def test_a_car_gives_way_at_the_edge_and_makes_up_for_it(tmp_path):
    scenario, truth = with_car(tmp_path, 1, [0] * 4), with_car(tmp_path, [4, 1, 1, 1], [0] * 4)
    day = one_home(tmp_path, scenario, -9, 6, truth, car=[4, 4, 0, 0])
    assert day["h1"].max() < 6.05 and day["car"][0] == approx(2, abs=0.05)
    assert day["car"].sum() == approx(8, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("limit_kw", [-200, -14])
def test_a_street_keeps_sun_that_beats_the_forecast_and_holds_its_limit(tmp_path, limit_kw):
    feeder = street()["feeder"]
    feeder["lines"][0] |= {"min_kw": limit_kw, "max_kw": 200}
    homes = [home(n) | {"connection_kw": 10, "batteries": [BATTERY] * (n % 2)} for n in range(1, 9)]
    objective = {"loss": 0.1, "curtailment": 0.001, "degradation": 0.0005, "bills": 1}
    sun_kw = np.array([1, 2, 3.5, 4, 3.5, 2])
    scenario, truth = (
        case(tmp_path, homes, 0.5, share * sun_kw, feeder=feeder, objective=objective)
        for share in (0.7, 1)
    )
    log = Street(tmp_path, scenario, truth, period_s=300).live()
    flow_kw = sum(log[f"{each['id']} measured_kw"] for each in homes)
    kept = np.mean([log[f"{each['id']}/roof measured_kw"] for each in homes]) / sun_kw.mean()
    capped = np.minimum(sun_kw, 0.5 - limit_kw / 8).mean() / sun_kw.mean()
    assert flow_kw.min() > limit_kw - 0.2
    assert 1 - kept <= 0.75 * (1 - capped) + 1e-6


def test_with_no_plan_fallback_envelopes_hold_a_limit(tmp_path):
    homes = [home(n) | {"batteries": [BATTERY] * (n % 2)} for n in (1, 2)]
    lived = Street(tmp_path, case(tmp_path, homes, 0.5, [4] * 3), period_s=120)
    for control in lived.controls.values():
        control.hold_fallback(dict.fromkeys(("h1", "h2"), FallbackEnvelope(-1, 5)))
    log = lived.live(lambda _: None)
    assert min(log["h1 measured_kw"].min(), log["h2 measured_kw"].min()) == approx(-1, abs=0.03)
    assert log["h1/store stored_kwh"][-1] == approx(4, abs=0.02)
