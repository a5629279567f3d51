import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from hushgrid.ac_check import verify_ac
from hushgrid.assessment import Assessment
from hushgrid_core.model.feeder import Background
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Weights
from tests.support.one_line import ONE_LINE, exact_voltage_pu

pytest.importorskip("power_grid_model")


def check_of(feeder, *net_kw):
    horizon = Horizon(datetime(2026, 6, 1, tzinfo=UTC), 30, len(net_kw))
    homes = tuple(Household(name, "b", np.zeros(len(net_kw))) for name in ("one", "two"))
    half = np.array(net_kw) / 2
    return verify_ac(Scenario("x", horizon, Weights(), feeder, homes), {"one": half, "two": half})


def test_limits_that_the_plan_just_meets_break_under_ac():
    line = replace(ONE_LINE.lines[0], max_kw=(200, 100, 200))
    check = check_of(replace(ONE_LINE, lines=(line,), voltage_pu=(0.935, 1.1)), 0, 100, 50)
    voltage = exact_voltage_pu(100, 0)
    summary = json.loads(json.dumps(check.as_json(), allow_nan=False))
    assert not summary["holds"]
    assert summary["lowest_voltage_pu"] == pytest.approx({"planned": 0.875**0.5, "ac": voltage})
    assert summary["loss_kwh"]["planned"] == pytest.approx((6.25 + 1.5625) / 2)
    assert [(limit["what"], limit["time"], limit["excess"]) for limit in summary["broken"]] == [
        ("line from a to b", "2026-06-01T00:30:00+00:00", pytest.approx(6.25 / voltage**2)),
        ("voltage at b", "2026-06-01T00:30:00+00:00", pytest.approx(0.935 - voltage)),
    ]
    assert check.lines()[0] == "AC check: 2 limits broken"
    assert "107.19 kW against a limit of 100 (planned 100.00)" in check.lines()[-2]


def test_a_plan_with_room_holds():
    check = check_of(replace(ONE_LINE, voltage_pu=(0.9, 1.1)), 20, -20)
    assert check.holds
    assert check.lines()[0] == "AC check: every limit holds"


@pytest.mark.parametrize("net_kw", [(10, 5000), (5000,)])
def test_voltage_collapse_is_never_reported_as_holding(net_kw):
    check = check_of(ONE_LINE, *net_kw)
    assert not check.holds
    assert f"no solution in 1 of {len(net_kw)} slots" in check.lines()[0]
    assert len(json.loads(json.dumps(check.as_json(), allow_nan=False))["unsolved"]) == 1


def test_background_counts_like_a_household_with_that_load():
    horizon, load_kw = Horizon(datetime(2026, 6, 1, tzinfo=UTC), 30, 2), np.array([30.0, -10.0])
    own, other = Household("one", "b", np.ones(2)), Household("two", "b", load_kw, power_factor=0.8)
    listed = Scenario("x", horizon, Weights(loss=1), ONE_LINE, (own, other))
    feeder = replace(ONE_LINE, background=(Background("b", tuple(load_kw), 0.8),))
    estimated = replace(listed, feeder=feeder, households=(own,))
    found, expected = (Assessment.without_control(each) for each in (estimated, listed))
    assert found.head_flow_kw.tolist() == found.flows_kw[0].tolist() == [31, -9]
    assert found.voltages_pu == pytest.approx(expected.voltages_pu)
    assert found.objective == pytest.approx(expected.objective)
    true = verify_ac(listed, expected.net_kw).ac.voltages_pu
    assert verify_ac(estimated, found.net_kw).ac.voltages_pu == pytest.approx(true)
