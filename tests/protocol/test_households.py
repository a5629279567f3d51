"""Awkward households and limits that cannot hold, in every aggregation mode."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from hushgrid.study import Transport, study
from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery, Car, Household, Pv, Tariff
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Aggregation, Weights

HORIZON = Horizon(datetime(2026, 6, 1, tzinfo=UTC), 60, 8)
ONES = np.ones(8)


@pytest.fixture(params=Aggregation)
def plan(request):
    """Plans one household beside two plain ones. Gives its powers and the summary."""

    def plan(*, load_kw=ONES, first=None, weights=None, horizon=HORIZON, **home):
        lines = first or Line("b0", "b1", 0.02), Line("b1", "b2", 0, 0), Line("b1", "dead end", 0.1)
        plain = np.ones(horizon.slots)
        homes = (
            Household("h", "b2", load_kw, **home),
            Household("g", "b1", plain),
            Household("f", "b0", plain),
        )
        scenario = Scenario(
            "test",
            horizon,
            weights or Weights(1, 0.1, 0.01, 1),
            Feeder("b0", 0.4, lines),
            homes,
            request.param,
        )
        done = study(scenario, Transport.CLEAR)
        summary = done.summary()
        assert done.outcome.status == summary["status"]  # a deployment would have said the same
        return done.planned.power_kw, summary

    return plan


def unmet(summary):
    return [
        (entry["what"], entry["time"][11:16], round(entry["excess"], 2))
        for entry in summary["unmet"]
    ]


def test_a_battery_that_starts_under_its_reserve_returns_as_soon_as_it_can(plan):
    battery = Battery("b", 10, initial_kwh=0.5, charge_kw=1, discharge_kw=1, min_kwh=2)
    power, summary = plan(batteries=(battery,))
    stored = battery.stored_kwh(power["h/b"], HORIZON)
    assert summary["status"] == "optimal"
    assert stored[0] == pytest.approx(1.5, abs=0.002)
    assert stored[1:].min() >= 2 - 0.002


@pytest.mark.parametrize("efficiency", [1, 0.9])
def test_a_final_charge_out_of_reach_is_approached_and_named(plan, efficiency):
    power, summary = plan(
        batteries=(Battery("b", 20, 1, 1, 1, final_kwh=12, efficiency=efficiency),)
    )
    assert summary["status"] == "limits_unmet"
    assert unmet(summary) == [("final charge of h/b", "07:00", round(11 - 8 * efficiency, 2))]
    assert power["h/b"] == pytest.approx(ONES, abs=0.002)


def test_a_car_charges_in_whole_slots_only_and_its_shortfall_is_named(plan):
    arrive, depart = (
        datetime(2026, 6, 1, 1, 30, tzinfo=UTC),
        datetime(2026, 6, 1, 4, 30, tzinfo=UTC),
    )
    power, summary = plan(cars=(Car("car", 3, 10, arrive, depart),))
    assert unmet(summary) == [("charge of h/car", "03:00", 4)]
    assert power["h/car"] == pytest.approx([0, 0, 3, 3, 0, 0, 0, 0], abs=0.002)


def test_a_car_that_is_never_there(plan):
    _, summary = plan(cars=(Car("car", 3, 10, HORIZON.time_of(20), HORIZON.time_of(30)),))
    assert unmet(summary) == [("charge of h/car", "07:00", 10)]


def test_negative_prices_never_overfill_a_lossy_battery(plan):
    battery = Battery("b", 5, 4, 3, 3, efficiency=0.8)
    prices = np.array([-0.3, -0.3, -0.3, -0.3, 0.3, 0.3, 0.3, 0.3])
    power, summary = plan(batteries=(battery,), tariff=Tariff(prices, prices - 0.05))
    stored = battery.stored_kwh(power["h/b"], HORIZON)
    assert summary["status"] == "optimal"
    assert stored.max() == pytest.approx(5, abs=0.002)
    assert stored.min() == pytest.approx(0, abs=0.002)


@pytest.mark.parametrize("per_kwh", [0.3, 30, 3000])
def test_a_limit_holds_however_dear_that_is(plan, per_kwh):
    prices = per_kwh * np.array([0.1, 0.1, 1, 1, 1, 1, 1, 1])
    power, summary = plan(
        cars=(Car("car", 11, 20, HORIZON.start, HORIZON.time_of(8)),),
        tariff=Tariff(prices, 0 * prices),
        first=Line("b0", "b1", 0.02, max_kw=(7.0, 9.0, *[7.0] * 6)),
    )
    assert summary["status"] == "optimal"
    assert power["h/car"][:2] == pytest.approx([5, 7], abs=0.06)


def test_a_connection_limit_curtails_pv(plan):
    power, summary = plan(pv=(Pv("pv", 9, 8 * ONES),), connection_kw=4)
    assert summary["status"] == "optimal"
    assert power["h/pv"] == pytest.approx(5 * ONES, abs=0.002)


@pytest.mark.parametrize("batteries", [(), (Battery("b", 10, 10, 1, 1),)])
def test_a_load_beyond_its_connection_is_named(plan, batteries):
    _, summary = plan(
        load_kw=np.array([1, 1, 7, 1, 1, 1, 1, 1.0]), connection_kw=4, batteries=batteries
    )
    assert unmet(summary) == [("connection of h", "02:00", 3 - len(batteries))]


def test_an_overloaded_line_is_relieved_as_far_as_the_battery_goes(plan):
    battery = Battery("b", 10, 3, 2, 2)
    power, summary = plan(batteries=(battery,), first=Line("b0", "b1", 0.02, max_kw=1))
    assert summary["status"] == "limits_unmet"
    assert {entry["what"] for entry in summary["unmet"]} == {"line from b0 to b1"}
    assert sum(entry["excess"] for entry in summary["unmet"]) == pytest.approx(8 - 3, abs=0.15)
    assert battery.stored_kwh(power["h/b"], HORIZON).min() >= -0.002


def test_a_limit_that_nobody_can_act_on(plan):
    power, summary = plan(first=Line("b0", "b1", 0.02, max_kw=(9.0, 1.5, *[9.0] * 6)))
    assert power == {}
    assert unmet(summary) == [("line from b0 to b1", "01:00", 0.5)]


def test_one_slot(plan):
    power, summary = plan(
        horizon=replace(HORIZON, slots=1),
        load_kw=ONES[:1],
        pv=(Pv("pv", 9, 8 * ONES[:1]),),
        first=Line("b0", "b1", 0.02, min_kw=0),
    )
    assert summary["status"] == "optimal"
    assert power["h/pv"] == pytest.approx([2], abs=0.05)
