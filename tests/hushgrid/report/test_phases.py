"""The AC check and the report of a plan by phase."""

from dataclasses import replace

import numpy as np
import pytest

import hushgrid
from hushgrid.ac_check import verify_ac
from hushgrid.assessment import Assessment
from hushgrid.report.saved import load_page
from hushgrid_core.io.writing import write_scenario
from hushgrid_core.model.feeder import Background, Phase
from tests.protocol.test_phases import four_wire
from tests.support.pages import drawn, part


def test_the_report_shows_phases_currents_and_reactive_power(tmp_path):
    path = write_scenario(four_wire(6, max_a=30), tmp_path)
    result = hushgrid.run(path, out=tmp_path, transport="clear", verify_ac=True)
    check, page = result.summary["ac"], load_page(tmp_path / "report.json")
    assert check["holds"] and check["voltage_error_pu"] < 1e-7
    highest = [np.max(drawn(part(page, f"Voltage on phase {p}"), "Planned")) for p in "abc"]
    assert max(highest) == pytest.approx(check["highest_voltage_pu"]["ac"], abs=1e-4)
    current = part(page, "Current from b1 to b2")
    assert np.max(drawn(current, "Planned")) < 30.03 < np.max(drawn(current, "No control"))
    kvar = sum(q for name, q in result.schedule.items() if name.endswith("pv kvar"))
    assert drawn(part(page, "Reactive power"), "PV")[0] == pytest.approx(kvar, abs=0.01)
    for title in ("Line loading", "Bus voltage"):
        free, planned = (part(page, f"{title}, {how}") for how in ("no control", "planned"))
        assert "broken" in {n.grade for n in free.nodes} - {n.grade for n in planned.nodes}


def test_two_solvers_find_the_same_limits_broken():
    scenario = four_wire(max_a=30)
    first, second, third, *rest = scenario.feeder.lines
    switch = replace(third, r_ohm=0, x_ohm=0, r0_ohm=None, x0_ohm=None)
    lines = replace(first, r0_ohm=0, x0_ohm=0), second, switch, *rest
    others = Background("b9", -6.0, 0.9, Phase.A), Background("b4", 2.0)
    scenario = replace(scenario, feeder=replace(scenario.feeder, lines=lines, background=others))
    free = Assessment.without_control(scenario)
    check = verify_ac(scenario, free.net_kw)
    assert check.errors["voltage_error_pu"] < 1e-6 and check.errors["flow_error_kw"] < 1e-3
    assert check.ac.amps == pytest.approx(free.phases.amps, abs=1e-3)
    assert check.ac.losses_kw == pytest.approx(free.losses_kw, abs=1e-4)
    assert sum(limit.slots for limit in check.broken) == len(free.breaches())
    assert "line from b1 to b2, phase a: " in "\n".join(check.lines())


def test_a_phase_that_cannot_carry_its_load_has_no_solution():
    scenario = four_wire()
    net_kw = Assessment.without_control(scenario).net_kw
    net_kw["h9"][1] = 500
    assert verify_ac(scenario, net_kw).unsolved == (scenario.horizon.time_of(1),)
