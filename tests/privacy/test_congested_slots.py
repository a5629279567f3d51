"""Every party hears which slots are congested, so no one agent's own limit may make them so."""

from datetime import UTC, datetime

import numpy as np
import pytest

from hushgrid.local.memory import Fleet
from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household, Pv
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Aggregation, Weights
from hushgrid_core.protocol.rules import orders_from_wire

HORIZON = Horizon(datetime(2026, 6, 1, tzinfo=UTC), 60, 8)
NOON = [3, 4]


def congested_slots(aggregation, *, head_kw=-99.0, spur_kw=-99.0, connection_kw=99.0):
    """Those in the last orders that name any. Only the home on the spur exports, at noon."""
    sun_kw = np.zeros(8)
    sun_kw[NOON] = 9
    pv = Pv("pv", 9, sun_kw)
    sunny = Household("h", "spur", np.ones(8), connection_kw=connection_kw, pv=(pv,))
    plain = (Household(name, "b1", np.ones(8)) for name in "fg")
    lines = Line("b0", "b1", 0.02, min_kw=head_kw), Line("b1", "spur", 0.02, min_kw=spur_kw)
    feeder, weights = Feeder("b0", 0.4, lines), Weights(1, 0.1)
    scenario = Scenario("test", HORIZON, weights, feeder, (sunny, *plain), aggregation)
    heard = []

    def tap(sender, recipient, message):
        if message.orders.tight:
            heard[:] = np.flatnonzero(orders_from_wire(message.orders).by_slot(8).congested)

    fleet = Fleet(scenario, tap=tap)
    assert fleet.plan(scenario).status == "optimal"
    (planned_kw,) = (kw for plan in fleet.plans for kw in plan.power_kw.values())
    assert planned_kw[NOON] == pytest.approx(5, abs=0.05)  # so the limit does bind
    return heard


@pytest.mark.parametrize("aggregation", Aggregation)
def test_a_limit_on_several_agents_makes_its_slots_congested(aggregation):
    assert congested_slots(aggregation, head_kw=-2) == NOON


@pytest.mark.parametrize("aggregation", Aggregation)
@pytest.mark.parametrize("limit", [{"spur_kw": -4}, {"connection_kw": 4}], ids=str)
def test_a_limit_on_one_agent_or_household_does_not(aggregation, limit):
    assert congested_slots(aggregation, **limit) == []
