"""The rig on four-wire feeders: reactive power, and what wrong records do to the voltage."""

import numpy as np
import pytest

from hushgrid.hil.fixture import hil  # noqa: F401
from hushgrid_core.errors import InputError
from tests.support.services import save, street

# ruff: noqa: F811 (a fixture is named again by each test that uses it)


def four_wires():
    """Nine homes with 5 kW of sun, three on each phase, at the end of a weak cable."""
    head = {"from": "root", "to": "corner", "r_ohm": 0.25, "x_ohm": 0.1}
    head |= {"r0_ohm": 0.6, "x0_ohm": 0.2, "max_a": 100}
    spurs = [{"from": "corner", "to": f"b{n}", "r_ohm": 0.02 + n / 200} for n in range(9)]
    feeder = {"root": "root", "base_kv": 0.4, "source_pu": 1.06, "voltage_pu": [0.94, 1.1]}
    roof = {"id": "roof", "rated_kw": 5, "kva": 5.5, "forecast": 5}
    homes = [
        {"id": f"h{n}", "bus": f"b{n}", "phase": "abc"[n % 3], "load": 0.4 + n / 20, "pv": [roof]}
        for n in range(9)
    ]
    scenario = street(feeder=feeder | {"lines": [head, *spurs]}, households=homes)
    return scenario | {"objective": {"loss": 1, "curtailment": 1, "degradation": 0.1}}


def assert_follows_its_kvar(outcome):
    assert outcome.passed, str(outcome)
    trace = outcome.trace
    planned, measured = (
        np.array([*kvar.values()])[:, trace.settled]
        for kvar in (trace.planned_kvar, trace.measured_kvar)
    )
    assert planned.min() < -1
    assert measured == pytest.approx(planned, abs=0.11)
    assert outcome.measured.voltages_pu[:, trace.settled].max() == pytest.approx(1.1, abs=0.002)
    assert outcome.uncontrolled.voltages_pu.max() > 1.105


@pytest.mark.slow
def test_with_true_records_the_band_holds_and_nobody_backs_off(hil, tmp_path):
    assert_follows_its_kvar(hil(save(tmp_path, four_wires()), minutes=10))
    assert (tmp_path / "hil1" / "services.log").read_text() == ""


@pytest.mark.slow
def test_with_wrong_phases_homes_back_off_until_the_band_holds(hil, tmp_path):
    outcome = hil(save(tmp_path, four_wires()), minutes=20, wrong_phases=0.1, settle_seconds=600)
    highest_pu = outcome.measured.voltages_pu.max(axis=0)
    assert outcome.passed, str(outcome)
    assert highest_pu[0] > 1.11
    assert highest_pu[10:].min() > 1.098
    assert "at the top of its band" in (tmp_path / "hil1" / "services.log").read_text()


def test_wrong_phases_need_phases(hil, tmp_path):
    with pytest.raises(InputError, match="no household is on one phase"):
        hil(save(tmp_path, street()), wrong_phases=0.1)


@pytest.mark.long
def test_a_real_feeder_holds_its_band_at_midday(hil, shared):
    outcome = hil(shared / "unbalanced" / "ausnet-lv" / "scenario.yaml", start="12:00", minutes=60)
    print(outcome)
    assert_follows_its_kvar(outcome)
