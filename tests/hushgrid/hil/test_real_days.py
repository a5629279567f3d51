"""A street on days that really happened, with a plan every half hour. The manual has figures."""

import json
import subprocess
import sys
from datetime import date

import pytest

from hushgrid.hil.fixture import hil  # noqa: F401
from tests.support.commands import succeed
from tests.support.real_days import VARIANTS, make_day

# ruff: noqa: F811 (a fixture is named again by each test that uses it)

OTHER_DAYS = [date(2011, 10, 15), date(2011, 12, 1), date(2012, 2, 15)]


def assert_meets_the_targets(street, figures):
    measured, free, capped = (figures[run] for run in ("measured", "no_control", "fixed_cap"))
    if street == "roomy":
        assert measured["curtailed"] <= 0.005 and measured["worst_extra_cost"] <= 0.02
    else:
        assert measured["curtailed"] <= 0.75 * capped["curtailed"]
        assert measured["beyond_kwh"] <= 0.1 * free["beyond_kwh"]


@pytest.mark.slow
@pytest.mark.parametrize("street", ["roomy", "tight"])
def test_the_real_day_meets_its_targets_by_an_independent_judge(shared, tmp_path, street):
    folder = shared / "real-day" / street
    flags = "--actual", folder / "actual.csv", "--replan-minutes", 30, "--out", tmp_path
    print(succeed("hil", folder / "scenario.yaml", *flags))
    figures = json.loads((tmp_path / "summary.json").read_text())["comparison"]
    judge = [sys.executable, shared / "tools" / "day_judge.py", folder, tmp_path / "sites.csv"]
    assert json.loads(subprocess.check_output(judge)) == pytest.approx(
        {
            "curtailed": figures["measured"]["curtailed"],
            "curtailed_by_fixed_cap": figures["fixed_cap"]["curtailed"],
            "beyond_kwh": figures["measured"]["beyond_kwh"],
            "beyond_alone_kwh": figures["no_control"]["beyond_kwh"],
            "worst_extra_cost": figures["measured"]["worst_extra_cost"],
        },
        abs=1e-4,
    )
    assert_meets_the_targets(street, figures)


@pytest.mark.long
@pytest.mark.parametrize("street", ["roomy", "tight"])
@pytest.mark.parametrize("day", OTHER_DAYS, ids=str)
def test_other_days_meet_them_too(shared, hil, tmp_path, street, day):
    outcome = hil(tmp_path, **make_day(shared, tmp_path, day, street))
    print(f"\n{outcome}")
    assert_meets_the_targets(street, outcome.summary["comparison"])


@pytest.mark.long
@pytest.mark.parametrize("variant", [name for name in VARIANTS if name != "plain"])
def test_each_variant_beats_the_fixed_cap_and_no_control(shared, hil, tmp_path, variant):
    outcome = hil(tmp_path, **make_day(shared, tmp_path, variant=variant))
    print(f"\n{outcome}")
    figures = outcome.summary["comparison"]
    assert figures["measured"]["curtailed"] < figures["fixed_cap"]["curtailed"]
    assert figures["measured"]["beyond_kwh"] < figures["no_control"]["beyond_kwh"]
