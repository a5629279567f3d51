import json
import math
import sys
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from hushgrid.ac import AcPowerFlow, require_ac
from hushgrid.ac_check import verify_ac
from hushgrid_core.errors import InputError
from hushgrid_core.feeder import Feeder, Line
from hushgrid_core.horizon import Horizon
from hushgrid_core.household import Household
from hushgrid_core.scenario import Scenario
from hushgrid_core.settings import Weights

pytest.importorskip("power_grid_model")

ONE_LINE = Feeder("a", 0.4, (Line("a", "b", 0.1, 0.05),))


def exact_voltage_pu(kw, kvar, source_pu=1.0):
    """The upper root of the quartic that holds for one line and one load."""
    r, x = 0.1 * ONE_LINE.per_ohm, 0.05 * ONE_LINE.per_ohm
    half = source_pu**2 / 2 - r * kw - x * kvar
    return math.sqrt(half + math.sqrt(half**2 - (r * r + x * x) * (kw * kw + kvar * kvar)))


@pytest.mark.parametrize(("kw", "kvar"), [(100, 30), (-150, 10), (0, 0), (340, 0)])
def test_one_line_matches_the_closed_form(kw, kvar):
    state = AcPowerFlow(replace(ONE_LINE, source_pu=1.02)).solve({"b": kw}, {"b": kvar})
    voltage = exact_voltage_pu(kw, kvar, 1.02)
    loss = 0.1 * (kw**2 + kvar**2) / (160 * voltage**2)
    assert state.voltages_pu.item() == pytest.approx(voltage, abs=1e-8)
    assert state.losses_kw.item() == pytest.approx(loss)
    assert state.flows_kw.item() == pytest.approx(kw + loss)
    assert state.flows_kvar.item() == pytest.approx(kvar + loss / 2)


@pytest.mark.parametrize("ohm", [0, 1e-15, 1e-9, 2e-8, 1e-7])
def test_a_switch_carries_its_flow_and_drops_nothing(ohm):
    lines = (Line("a", "s", ohm), Line("s", "b", 0.1, 0.05), Line("b", "c", ohm))
    state = AcPowerFlow(Feeder("a", 0.4, lines)).solve({"a": 9, "s": 5, "b": 40, "c": 60})
    voltage = exact_voltage_pu(100, 0)
    head = 100 + 6.25 / voltage**2
    assert state.voltages_pu[:, 0] == pytest.approx([1, voltage, voltage], abs=1e-6)
    assert state.flows_kw[:, 0] == pytest.approx([head + 5, head, 60], abs=1e-4)


def test_a_feeder_of_switches_alone():
    state = AcPowerFlow(Feeder("a", 0.4, (Line("a", "b", 0),))).solve({"b": 7})
    assert (state.flows_kw.item(), state.voltages_pu.item()) == pytest.approx((7, 1))


def test_a_slot_without_a_solution_spoils_no_other_slot_or_call():
    flow = AcPowerFlow(ONE_LINE)
    state = flow.solve({"b": np.array([10, 5000, np.nan, 10])})
    assert state.solved.tolist() == [True, False, False, True]
    assert np.isnan(state.flows_kw[0, 1:3]).all()
    assert not flow.solve({"b": 5000}).solved.any()
    assert flow.solve({"b": 10}).voltages_pu.item() == pytest.approx(exact_voltage_pu(10, 0))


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


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "power_grid_model", None)
    with pytest.raises(InputError, match=r"pip install '\.\[ac\]'"):
        require_ac()
