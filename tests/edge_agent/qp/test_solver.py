"""Whatever the household and whatever it is asked for, its schedule can really be run."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pytest

from edge_agent.qp.solver import HouseholdSolver
from hushgrid_core.model.der.base import Der, EnergyLimit, Rank
from hushgrid_core.model.evaluation import own_breaches
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery, Car, Household, Pv, Tariff
from hushgrid_core.model.settings import Solver, Weights

SLACK = 0.002
_MOST_DENSE = "edge_agent.qp.solver.MOST_DENSE_VARIABLES"


def stiffness(rng, tight, horizon):
    return rng.choice([tight, tight / 64], horizon.slots)


def odd_household(rng, horizon):
    size, slots = rng.choice([0.1, 1, 1, 1, 100]), horizon.slots

    def battery(name):
        capacity = size * rng.choice([0, 5, 13])
        initial, least, final = capacity * rng.choice([0, 0.1, 0.5, 1], 3)
        power = size * rng.choice([0, 0.3, 5], 2, p=[0.1, 0.3, 0.6])
        return Battery(name, capacity, initial, *power, least, final, rng.choice([1, 0.95, 0.6]))

    def car(name):
        arrive, depart = map(horizon.time_of, sorted(rng.integers(-2, slots + 3, 2).tolist()))
        return Car(name, size * rng.choice([0, 7]), size * rng.choice([0, 7, 80]), arrive, depart)

    buy = rng.uniform(-0.2, 0.4, slots)
    return Household(
        "h",
        "b",
        size * rng.uniform(0, 4, slots),
        connection_kw=size * rng.choice([1, 5, np.inf]),
        tariff=Tariff(buy, buy - rng.choice([0, 0.2])) if rng.random() < 0.6 else None,
        pv=tuple(
            Pv(f"p{n}", 8 * size, size * rng.choice([0, 1e-7, 8], slots))
            for n in range(rng.integers(3))
        ),
        batteries=tuple(battery(f"b{n}") for n in range(rng.integers(3))),
        cars=tuple(car(f"c{n}") for n in range(rng.integers(3))),
    ), size


def assert_can_be_run(home, power_kw, horizon):
    for pv in home.pv:
        assert (power_kw[home.column(pv)] >= 0).all()
        assert (power_kw[home.column(pv)] <= pv.forecast_kw).all()
    for battery in home.batteries:
        power = power_kw[home.column(battery)]
        stored = battery.stored_kwh(power, horizon)
        assert -battery.discharge_kw <= power.min() <= power.max() <= battery.charge_kw
        assert stored.min() >= min(battery.min_kwh, battery.initial_kwh) - SLACK
        assert stored.max() <= battery.capacity_kwh + SLACK
    for car in home.cars:
        power = power_kw[home.column(car)]
        assert ((power >= 0) & (power <= car.charge_kw * car.plugged_in(horizon))).all()
        assert horizon.step_hours * power.sum() <= car.need_kwh + SLACK


@pytest.mark.parametrize(
    "batch", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 10))]
)
@pytest.mark.parametrize(
    ("most_dense", "count"), [(math.inf, 100), (0, 15)], ids=["dense", "chain"]
)
def test_odd_households(batch, most_dense, count, monkeypatch):
    monkeypatch.setattr(_MOST_DENSE, most_dense)
    for seed in range(100 * batch, 100 * batch + count):
        rng = np.random.default_rng(seed)
        horizon = Horizon(
            datetime(2026, 1, 1, tzinfo=UTC), int(rng.choice([5, 60])), int(rng.choice([1, 4, 16]))
        )
        home, size = odd_household(rng, horizon)
        solver = HouseholdSolver(home, horizon, Weights(1, *rng.choice([0, 0.01, 1], 3)))
        missed = []
        for step in range(8):
            target = size * rng.normal(0, rng.choice([1, 100]), horizon.slots)
            if seed % 5:
                solver.approach(target, stiffness(rng, 10 ** rng.uniform(-3, 2), horizon))
            else:
                solver.descend(target, Solver())
            assert_can_be_run(home, solver.power_kw, horizon)
            missed.append(any(own_breaches(home, solver.power_kw, horizon)))
            if step % 2:
                solver.adopt_directions()
        assert len(set(missed)) == 1, seed  # round 1 tells the coordinator this, once


@pytest.mark.parametrize("need_kwh", [20, 200], ids=["within reach", "out of reach"])
def test_a_long_horizon_gets_the_answers_of_the_dense_method(need_kwh, monkeypatch):
    rng, horizon = np.random.default_rng(0), Horizon(datetime(2026, 1, 1, tzinfo=UTC), 30, 47)
    buy = rng.uniform(-0.1, 0.4, horizon.slots)
    home = Household(
        "h",
        "b",
        rng.uniform(0, 3, horizon.slots),
        connection_kw=8,
        tariff=Tariff(buy, buy - 0.1),
        pv=(Pv("p", 5, rng.choice([0.0, 5], horizon.slots)),),
        batteries=(Battery("b", 10, 3, 5, 5, 1, 3, 0.95), Battery("c", 5, 5, 2, 2)),
        cars=(Car("car", 7, need_kwh, horizon.time_of(20), horizon.time_of(40)),),
    )
    dense = HouseholdSolver(home, horizon, Weights(1, 0.1, 0.1, 1))
    monkeypatch.setattr(_MOST_DENSE, 0)
    monkeypatch.setattr("edge_agent.qp.solver.ActiveSet", None)  # so it cannot step in
    chain = HouseholdSolver(home, horizon, Weights(1, 0.1, 0.1, 1))
    low = stiffness(rng, 0.01, horizon)
    for by_slot in (low, low, stiffness(rng, 1, horizon), stiffness(rng, 100, horizon)):
        target = rng.normal(0, 3, horizon.slots)
        expected = dense.approach(target, by_slot)
        assert chain.approach(target, by_slot) == pytest.approx(expected, abs=SLACK)
        assert chain.adopt_directions() == dense.adopt_directions()


def test_a_full_lossy_battery_can_empty_and_refill_to_meet_a_connection_limit():
    horizon = Horizon(datetime(2026, 1, 1, tzinfo=UTC), 60, 2)
    battery = Battery("b", 10, 10, 5, 5, final_kwh=10, efficiency=0.8)
    home = Household("h", "b", np.array([7.0, 0]), connection_kw=5, batteries=(battery,))
    solver = HouseholdSolver(home, horizon, Weights(degradation=1))
    solver.approach(np.zeros(2), np.ones(2))
    assert list(own_breaches(home, solver.power_kw, horizon)) == []


@dataclass(frozen=True, eq=False, repr=False)
class WaterHeater(Der):
    id: str
    drawn_kwh: np.ndarray
    rating_kw = 2.0

    def range_kw(self, horizon):
        return np.zeros(horizon.slots), np.full(horizon.slots, self.rating_kw)

    def failsafe_kw(self, horizon, rest_kw):
        return self.drawn_kwh / horizon.step_hours

    def energy_limits(self):
        used_kwh = np.cumsum(self.drawn_kwh)
        yield EnergyLimit(used_kwh, used_kwh + 3, Rank.WISH)


def test_a_new_kind_of_device_needs_nothing_in_the_solver():
    horizon, price = Horizon(datetime(2026, 6, 1, tzinfo=UTC), 60, 4), np.array([1.0, 2, 9, 8])
    heater = WaterHeater("tank", np.array([0.0, 0, 2, 2]))
    home = Household("h", "b", np.zeros(4), tariff=Tariff(price, price), cars=(heater,))
    solver = HouseholdSolver(home, horizon, Weights(bills=1))
    net_kw = solver.approach(np.zeros(4), np.full(4, 1e-3))
    assert net_kw == pytest.approx([2, 1, 0, 1], abs=SLACK)
