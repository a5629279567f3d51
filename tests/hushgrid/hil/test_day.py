"""The paper's case for a whole day in each aggregation mode. The manual gives the figures."""

import numpy as np
import pytest

from hushgrid.hil.fixture import hil  # noqa: F401

# ruff: noqa: F811 (a fixture is named again by each test that uses it)

KILLED = {"bus": "b4", "cluster": "c4", "der": "h07.battery1"}


def modes(in_ci):
    """A day takes minutes, so CI runs each test in one mode, and `make test-long` the others."""
    slow, long = pytest.mark.slow, pytest.mark.long
    return [pytest.param(mode, marks=slow if mode == in_ci else long) for mode in KILLED]


def print_figures(outcome):
    print(f"\n{outcome}\n  kWh beyond limits: {outcome.summary['energy_beyond_limits_kwh']}")


def assert_batteries_worked_within_range(outcome):
    assert outcome.checks["battery"].measured == 0
    assert len(outcome.trace.stored_kwh) == 24
    assert all(np.ptp(kwh) > 5 for kwh in outcome.trace.stored_kwh.values())


@pytest.mark.parametrize("aggregation", modes("bus"))
def test_with_true_forecasts_no_line_flows_backwards(hil, aggregation):
    outcome = hil(aggregation=aggregation)
    print_figures(outcome)
    assert outcome.passed, str(outcome)
    settled = np.array(outcome.trace.settled)
    assert settled.sum() == 96 * 14
    assert outcome.measured.flows_kw[:, settled].min() > -0.2
    assert outcome.uncontrolled.flows_kw.min() < -20
    assert_batteries_worked_within_range(outcome)


@pytest.mark.parametrize("aggregation", modes("cluster"))
def test_forecast_error_and_a_killed_agent_barely_reach_the_feeder(hil, aggregation):
    fault = f"agent:{KILLED[aggregation]}@12:05-12:20"
    outcome = hil(aggregation=aggregation, forecast_error=0.2, faults=[fault])
    print_figures(outcome)
    assert outcome.passed, str(outcome)
    energy_kwh = outcome.summary["energy_beyond_limits_kwh"]  # with the fault's own share
    assert energy_kwh["measured"] < 0.05 * energy_kwh["uncontrolled"]
    reversions = outcome.trace.reversions
    assert reversions and all(each.seen and 0 < each.seconds <= 180 for each in reversions)
    assert_batteries_worked_within_range(outcome)
