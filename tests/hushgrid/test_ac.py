import sys
from dataclasses import replace

import numpy as np
import pytest

from hushgrid.ac import AcPowerFlow, require_ac
from hushgrid_core.errors import InputError
from hushgrid_core.model.feeder import Feeder, Line
from tests.support.one_line import ONE_LINE, exact_voltage_pu

pytest.importorskip("power_grid_model")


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


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "power_grid_model", None)
    with pytest.raises(InputError, match=r"pip install '\.\[ac\]'"):
        require_ac()
