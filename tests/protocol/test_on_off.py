"""Plans for cars whose chargers give nothing, or at least 6 A."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from hushgrid.study import Transport, study
from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Car, Household, Tariff
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Aggregation, Weights

HORIZON = Horizon(datetime(2026, 1, 5, 18, tzinfo=UTC), 30, 24)
CAR = Car("car", 11, 15, HORIZON.start, HORIZON.time_of(24), min_kw=4.14)
LOAD_KW = np.full(24, 0.5)


def street(cars, max_kw=np.inf, aggregation=Aggregation.BUS, **keys):
    """`cars` has those of each home."""
    homes = tuple(
        Household(f"h{n}", f"b{n}", LOAD_KW, cars=own, **keys) for n, own in enumerate(cars)
    )
    lines = Line("root", "c", 0.02, max_kw=max_kw), *(Line("c", h.bus, 0.02) for h in homes)
    weights = Weights(1, 0.1, 0.01, 1)
    return Scenario("cars", HORIZON, weights, Feeder("root", 0.4, lines), homes, aggregation)


def plan(scenario, transport=Transport.CLEAR):
    """Every car's power is one that its charger can give."""
    done = study(scenario, transport)
    cars = {home.column(car): car for home in scenario.households for car in home.cars}
    power_kw = np.array([done.planned.power_kw[name] for name in cars])
    for car, own_kw in zip(cars.values(), power_kw, strict=True):
        assert own_kw[own_kw > 0.002].min(initial=np.inf) > car.min_kw - 0.002
    return power_kw, done.summary()["status"]


@pytest.mark.parametrize(
    "aggregation", [Aggregation.BUS, pytest.param(Aggregation.DER, marks=pytest.mark.slow)]
)
def test_like_cars_take_turns_under_a_limit_that_not_all_fit(aggregation):
    power_kw, status = plan(street([(CAR,)] * 6, 3 + 11, aggregation))
    assert status == "optimal" and power_kw.sum(axis=0).max() <= 11.05
    assert power_kw.sum(axis=1) / 2 == approx(15, abs=0.002)
    assert (np.diff(1 * (power_kw > 1), prepend=0) > 0).sum(axis=1).mean() <= 5


@pytest.mark.slow
def test_shares_give_the_same_slots():
    scenario = street([(CAR,)] * 6)
    assert np.array_equal(plan(scenario)[0], plan(scenario, Transport.MEMORY)[0])


def test_cheap_hours_are_kept():
    price = np.where(np.arange(24) < 12, 0.3, 0.1)
    power_kw, status = plan(
        street([(replace(CAR, need_kwh=8),)] * 2, tariff=Tariff(price, 0 * price))
    )
    assert status == "optimal" and power_kw[:, :12].max() < 0.002


def test_two_cars_share_a_connection_that_takes_one():
    power_kw, status = plan(street([(CAR, replace(CAR, id="van"))], connection_kw=7))
    assert status == "optimal" and power_kw.sum(axis=0).max() <= 6.502
    assert power_kw.sum(axis=1) / 2 == approx(15, abs=0.002)


@pytest.mark.parametrize(
    ("changes", "planned_kwh"),
    [({"need_kwh": 0}, 0), ({"need_kwh": 0.5}, 2.07), ({"charge_kw": 4.14}, 16.56)],
)
def test_a_need_is_rounded_up_to_what_whole_slots_can_give(changes, planned_kwh):
    power_kw, status = plan(street([(replace(CAR, **changes),)]))
    assert (status, power_kw.sum() / 2) == ("optimal", approx(planned_kwh, abs=0.002))


@pytest.mark.parametrize("aggregation", [Aggregation.BUS, Aggregation.DER])
def test_a_need_that_is_too_much_for_one_slots_room_takes_two(aggregation):
    cars = [(replace(CAR, need_kwh=3.2),)]
    power_kw, status = plan(street(cars, aggregation=aggregation, connection_kw=6))
    assert (status, power_kw.sum()) == ("optimal", approx(2 * 4.14, abs=0.002))


@pytest.mark.parametrize("keys", [{"connection_kw": 4}, {"max_kw": 4}])
def test_a_limit_that_only_a_mean_power_could_meet_is_not_called_met(keys):
    assert plan(street([(CAR,)], **keys))[1] == "limits_unmet"


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "homes",
    [
        pytest.param(6, marks=pytest.mark.slow),
        *(pytest.param(n, marks=pytest.mark.long) for n in (15, 40)),
    ],
)
def test_random_nights_that_fill_nine_tenths_of_the_room(homes, seed):
    luck = np.random.default_rng(seed)

    def car():
        charge_kw, min_kw = (11, 4.14) if luck.random() < 0.7 else (7.4, 1.38)
        arrive, depart = (HORIZON.time_of(int(luck.integers(*ends))) for ends in [(0, 3), (22, 25)])
        return Car("car", charge_kw, luck.uniform(6, 25), arrive, depart, min_kw)

    cars = [(car(),) for _ in range(homes)]
    room_kw = sum(car.need_kwh for (car,) in cars) / 0.9 / 11
    power_kw, status = plan(street(cars, 0.5 * homes + room_kw))
    assert status == "optimal" and power_kw.sum(axis=0).max() <= room_kw + 0.05
