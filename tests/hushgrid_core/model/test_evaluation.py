from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from hushgrid_core.model.evaluation import failsafe_kw
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery, Car, Household, Pv

HORIZON = Horizon(datetime(2026, 6, 1, tzinfo=UTC), 60, 5)
HYBRID = Battery("store", 5, 2, 3, 2, min_kwh=1, efficiency=0.8, self_consumption=True)


def left_alone(*batteries):
    pv = Pv("roof", 6, np.array([5.0, 5, 0, 0, 0]))
    car = Car("car", 7, 4, HORIZON.time_of(2), HORIZON.time_of(5))
    home = Household("h", "b", np.ones(5)).with_devices([car, *batteries, pv])
    return failsafe_kw(home, HORIZON)


def test_left_alone_pv_runs_free_a_battery_rests_and_a_car_charges_at_once():
    powers = left_alone(replace(HYBRID, self_consumption=False))
    assert [(name, kw.tolist()) for name, kw in powers.items()] == [
        ("h/roof", [5, 5, 0, 0, 0]),
        ("h/store", [0, 0, 0, 0, 0]),
        ("h/car", [0, 0, 4, 0, 0]),
    ]


def test_a_hybrid_follows_its_home_within_its_limits_and_leaves_the_rest_to_the_next():
    powers = left_alone(HYBRID, Battery("second", 20, 10, 9, 9, self_consumption=True))
    assert powers["h/store"] == pytest.approx([3, 0.75, -2, -1, -0.2])
    assert powers["h/second"] == pytest.approx([1, 3.25, -3, 0, -0.8])
