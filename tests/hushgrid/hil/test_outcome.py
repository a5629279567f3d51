"""Judging and comparing, on traces small enough to work out by hand."""

import math
from datetime import timedelta

import pytest
from pytest import approx

from hushgrid.hil.outcome import judge, outcome_tables
from hushgrid.hil.trace import Trace
from hushgrid.hil.trial import Script, Trial
from hushgrid.report.loop import loop_page
from hushgrid_core.io.scenario import read_scenario
from tests.support.pages import drawn, part
from tests.support.services import home, save, street

TARIFF = {"import": 0.3, "export": 0.1}


@pytest.fixture
def hour(tmp_path):
    """Two homes with 1 kW of load and 5 of sun, behind a limit of 5 kW. The first has a battery."""

    def judged(pv_kw=(4, 3), battery_kw=1, envelope=(-2, 9), feeder=(), tariff=TARIFF, **options):
        homes = [home(n) | {"load": 1, **({"tariff": tariff} if tariff else {})} for n in (1, 2)]
        del homes[1]["batteries"]
        case = street(households=homes)
        case["feeder"]["lines"][0]["min_kw"] = -5
        case["feeder"] |= dict(feeder)
        scenario = read_scenario(save(tmp_path, case))
        script = Script(scenario, Trial(minutes=60, **options))
        trace = Trace(settled=[True] * 60, faulted=[False] * 60, initial_kwh={"h1/store": 3})
        trace.times = [script.start + timedelta(minutes=minute + 0.5) for minute in range(60)]
        trace.background_kw = [[each.load_kw for each in scenario.feeder.background]] * 60
        trace.stored_kwh["h1/store"] = [3 + battery_kw] * 59 + [math.nan]
        for name, sun_kw, store_kw in zip(("h1", "h2"), pv_kw, (battery_kw, 0), strict=True):
            trace.load_kw[name], trace.sun_kw[name] = [1] * 60, [5] * 60
            trace.min_kw[name], trace.max_kw[name] = ([kw] * 60 for kw in envelope)
            trace.uncontrolled_kw[name] = [-4] * 60
            trace.measured_kw[name] = [1 - sun_kw + store_kw] * 60
            trace.measured_kw[f"{name}/roof"] = [sun_kw] * 60
        trace.measured_kw["h1/store"] = [battery_kw] * 60
        trace.planned_kw = trace.measured_kw
        return judge(script, trace, 1.0)

    return judged


def test_sun_and_money_beside_no_control_and_the_best_cap(hour):
    outcome = hour()
    figures = outcome.summary["comparison"]
    # Left alone, the battery takes 2 kW for half an hour, and then both homes export 4 kW.
    assert (figures["sun_kwh"], figures["cap_kw"]) == (approx(10), 2.5)
    measured, free, capped = (figures[run] for run in ("measured", "no_control", "fixed_cap"))
    assert [run["curtailed"] for run in (measured, free, capped)] == approx([0.3, 0, 0.225])
    assert [run["beyond_kwh"] for run in (measured, free, capped)] == approx([0, 2, 0])
    assert free["households"]["h1"]["cost"] == approx(-0.1 * 3 - 0.2 * 1)
    assert measured["households"]["h2"] == approx(
        {"curtailed_kwh": 2, "cost": -0.2, "extra_cost": 0.2 / 0.3}
    )
    assert measured["worst_extra_cost"] == approx(2 / 3) and capped["cost"] == approx(-0.675)
    assert "30.0 %" in str(outcome) and "Best fixed cap (2.5 kW)" in str(outcome)


def test_the_background_is_in_the_power_flow_and_under_no_cap(hour):
    outcome = hour(feeder={"background": [{"bus": "b3", "load": -2}]})
    assert outcome.measured.flows_kw[0] == approx(-6, abs=0.01) and not outcome.passed
    assert outcome.summary["comparison"]["cap_kw"] == 1.5
    roomy = hour(feeder={"background": [{"bus": "b3", "load": 3.5}]}).summary["comparison"]
    assert roomy["cap_kw"] is None and roomy["fixed_cap"] == roomy["no_control"]


def test_the_cap_keeps_the_voltage_band_too(hour):
    lines = [{"from": "root", "to": bus, "r_ohm": 1} for bus in ("b1", "b2")]
    figures = hour(feeder={"lines": lines, "voltage_pu": [0.9, 1.01]}).summary["comparison"]
    assert figures["cap_kw"] == 1.6  # 1.01² = 1 + 2 × 1 Ω × 1.608 kW / 160


def test_a_home_may_be_anywhere_in_its_envelope_and_nowhere_else(hour):
    assert hour().passed and hour(envelope=(-math.inf, math.inf)).passed
    assert hour(envelope=(math.nan, math.nan)).passed
    for envelope in (-1.5, 9), (-9, -2.5):
        outcome = hour(envelope=envelope)
        assert [check.name for check in outcome.checks.values() if not check.passed] == ["envelope"]
        assert outcome.checks["envelope"].measured == approx(0.5)
    assert hour(envelope=(-1.5, 9), forecast_error=0.1).checks["envelope"].limit is None


def test_an_overload_that_control_alone_causes_fails_under_any_sky(hour):
    lines = [{"from": "root", "to": bus, "r_ohm": 0, "max_kw": 2} for bus in ("b1", "b2")]
    outcome = hour((0, 0), 2, feeder={"lines": lines}, forecast_error=0.1)
    assert outcome.checks["energy"].measured == approx(1) and not outcome.passed


def test_the_report_and_the_table_show_envelopes_and_costs(hour):
    outcome = hour(envelope=(-2, math.inf))
    page = loop_page(outcome)
    (band,) = part(page, "h2").bands
    assert set(band.low) == {-2} and set(*drawn(part(page, "h2"), "Measured")) == {-2}
    costs = part(page, "Each home's cost, in its tariff's currency")
    assert costs.rows[0].cells == ("h2", "−0.20", "−0.40", "−0.25")
    assert drawn(part(page, "Households: the sun kept"), "Fixed cap")[0][-1] == 7
    head, first = (row.split(",") for row in outcome_tables(outcome)["sites.csv"].splitlines()[:2])
    assert [first[head.index(f"h1 {end}_kw")] for end in ("min", "max")] == ["-2.0", ""]


def test_homes_with_no_tariff_have_no_cost(hour):
    outcome = hour(tariff=None)
    assert outcome.summary["comparison"]["measured"]["cost"] is None and "Cost" not in str(outcome)
    assert [tile.label for tile in loop_page(outcome).tiles][:2] == [
        "Sun curtailed",
        "Energy beyond line limits",
    ]
