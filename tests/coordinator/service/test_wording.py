from datetime import UTC, datetime

import pytest

from coordinator.planning.outcome import Outcome, Status
from coordinator.service.wording import describe_plan
from hushgrid_core.model.horizon import Horizon

HORIZON = Horizon(datetime(2026, 6, 16, tzinfo=UTC), 30, 1)


@pytest.mark.parametrize("status", [Status.OPTIMAL, Status.LIMITS_UNMET])
@pytest.mark.parametrize(
    ("fields", "caveat"),
    [
        ({"absent": ("b",)}, ""),
        ({"stand_ins": ("b",)}, "it rests on a guess for 1 agent"),
        ({"unwatched": ("line x", "line y")}, "it leaves 2 limits unwatched"),
        ({"background": 3}, "it takes the load of 3 other homes as estimated"),
    ],
)
def test_a_guess_stands_beside_the_status(status, fields, caveat):
    outcome = Outcome(status, HORIZON, 1, committed=True, head_flow_kw=(1.0,), **fields)
    first = next(describe_plan(outcome.as_json() | {"agents": 2}))
    assert first.startswith(status) and first.partition(", but ")[2] == caveat
