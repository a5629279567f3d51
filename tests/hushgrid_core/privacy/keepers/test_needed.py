from dataclasses import replace

import numpy as np
import pytest

from hushgrid_core.model.feeder import Line
from hushgrid_core.model.limits import LimitKind
from hushgrid_core.model.public import Connection
from hushgrid_core.model.settings import Aggregation, Weights
from hushgrid_core.privacy.keepers import place_keepers
from tests.support.public_cases import chain, public_case, random_case


def places(case, kind):
    return [limit.places for limit in place_keepers(case) if limit.kind is kind]


def rated(kw, *buses):
    return [Connection(f"h{bus}", f"b{bus}", connection_kw=kw) for bus in buses]


def test_a_limit_that_the_ratings_cannot_reach_has_no_keeper():
    case = public_case(chain(4, min_kw=-25, max_kw=20), rated(10, 1, 2, 3, 4))
    assert places(case, LimitKind.LINE) == [("b1",), ("b2",)]


def test_one_tight_slot_is_enough():
    case = public_case(chain(1, max_kw=(50, 9)), rated(10, 1))
    assert places(case, LimitKind.LINE) == [("b1",)]


def test_lines_in_series_are_one_limit_and_a_dead_end_is_none():
    case = public_case(chain(4, max_kw=5), rated(10, 1, 3))
    assert places(case, LimitKind.LINE) == [("b1",), ("b2", "b3")]


def test_a_straight_cable_is_watched_at_its_end_and_a_bent_one_at_the_bend():
    straight = chain(3, x_ohm=0.01)
    bent = [straight[0], replace(straight[1], x_ohm=0.05), Line("b2", "b3", 0.05)]
    watched = [
        places(public_case(lines, rated(500, 3), voltage_pu=(0.95, 1.05)), LimitKind.VOLTAGE)
        for lines in (straight, bent)
    ]
    assert watched == [[("b3",)], [("b2",), ("b3",)]]


@pytest.mark.parametrize("seed", range(30))
def test_no_voltage_breaks_while_the_kept_ones_hold(seed):
    case = random_case(seed, voltage_pu=(0.99, 1.01))
    feeder, trials = case.feeder, 500
    random = np.random.default_rng(seed)
    flows = []
    for _ in ("kW", "kvar"):
        at_bus = {}
        for home in case.connections:
            at_bus[home.bus] = at_bus.get(home.bus, 0) + random.uniform(-10, 10, trials)
        flows.append(feeder.flows(at_bus, trials))
    broken = np.abs(feeder.voltages_pu(*flows) - 1) > 0.01
    kept = [feeder.line_into[buses[0]] for buses in places(case, LimitKind.VOLTAGE)]
    assert np.array_equal(broken.any(axis=0), broken[kept].any(axis=0))


def test_a_meter_keeps_its_households_connection_and_bill():
    homes = [
        Connection("rated", "b1", connection_kw=9, controllable=True, devices=("pv1",)),
        Connection("unrated", "b1", controllable=True, devices=("pv1",)),
        Connection("plain", "b1", connection_kw=9),
    ]
    case = public_case(chain(1), homes, aggregation=Aggregation.DER)
    assert [(limit.places, limit.keeper) for limit in place_keepers(case)] == [
        (("rated",), "rated")
    ]
    billed = replace(case, weights=Weights(bills=1))
    assert places(billed, LimitKind.METER) == [("rated",), ("unrated",)]
