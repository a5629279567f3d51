"""Too few clouds from the start, so that no gateway ever has a plan."""

import numpy as np
import pytest

from hushgrid.hil.fixture import hil  # noqa: F401
from tests.support.services import save, street

# ruff: noqa: F811 (a fixture is named again by each test that uses it)

pytestmark = pytest.mark.slow

OUTAGE = {"faults": ["cloud:cloud1@11:00", "cloud:cloud3@11:00"], "minutes": 30}


def rated(**changes):
    case = street(**changes)
    for home in case["households"]:
        home["connection_kw"] = 10
        home["batteries"][0]["initial_kwh"] = 4  # full, so it hides no surplus
    return case


@pytest.mark.parametrize("aggregation", ["bus", "der"])
def test_with_the_fallback_envelope_nothing_is_overloaded(hil, tmp_path, aggregation):
    case = rated(envelopes={"fallback": True})
    outcome = hil(save(tmp_path, case), aggregation=aggregation, **OUTAGE)
    assert {plan["status"] for plan in outcome.trace.plans} == {"failed"}
    assert outcome.passed, str(outcome)
    assert not any(outcome.trace.faulted) and outcome.uncontrolled.flows_kw[0].max() < -17
    assert outcome.measured.flows_kw[0, 1:].min() > -10.05  # from the second period on
    assert np.sum(list(outcome.trace.min_kw.values()), axis=0).min() >= -10
    assert outcome.measured.flows_kw[0, -1] == pytest.approx(-10, abs=0.2)


def test_without_it_the_run_fails(hil, tmp_path):
    outcome = hil(save(tmp_path, rated()), **OUTAGE)
    assert outcome.checks["flow"].measured > 7 and not outcome.passed
