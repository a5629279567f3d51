"""Makers' hybrids and cars on chargers in the loop, under the same checks as SunSpec."""

import shutil

import numpy as np
import pytest
import yaml

from hushgrid.hil.fixture import hil  # noqa: F401
from tests.support.project import PROJECT
from tests.support.services import save, street

# ruff: noqa: F811 (a fixture is named again by each test that uses it)


def car(charge_kw, need_kwh, arrive, depart):
    stay = {"arrive": f"2026-06-16T{arrive}+01:00", "depart": f"2026-06-16T{depart}+01:00"}
    return [{"id": "car", "charge_kw": charge_kw, "need_kwh": need_kwh, **stay}]


def sunny_street_with_cars(folder):
    shutil.copytree(PROJECT / "examples" / "sunny-street", folder, dirs_exist_ok=True)
    case = yaml.safe_load((folder / "scenario.yaml").read_text())
    homes = case["households"]
    homes[0]["evs"] = car(7, 12, "09:00", "16:00")
    homes[1]["evs"] = car(11, 20, "00:00", "07:00")
    homes[4]["evs"] = car(3.6, 8, "17:30", "23:30")
    return save(folder, case)


@pytest.mark.slow
def test_every_maker_keeps_its_home_to_the_plan(hil, tmp_path):
    outcome = hil(save(tmp_path, street()), makers="mixed", minutes=35)
    assert outcome.passed, str(outcome)
    assert len({hybrid["maker"] for hybrid in outcome.summary["hybrids"]}) == 6
    for name in outcome.trace.min_kw:
        planned_kw = outcome.trace.planned_kw[name][1:]
        assert outcome.trace.measured_kw[name][1:] == pytest.approx(planned_kw, abs=0.1)


@pytest.mark.slow
def test_with_an_agent_for_each_device_every_maker_keeps_the_limit(hil, tmp_path):
    outcome = hil(save(tmp_path, street()), makers="mixed", aggregation="der", minutes=58)
    assert outcome.passed, str(outcome)
    assert "ignores its commands" not in (tmp_path / "hil1" / "services.log").read_text()


@pytest.mark.slow
def test_cars_on_chargers_get_their_energy_through_faults(hil, tmp_path):
    case = street()
    for home, charge_kw in zip(case["households"], (7, 11, 3.6), strict=False):
        home["evs"] = car(charge_kw, 6, "11:00", "13:00")
    faults = ["charger:h2/car@11:35-11:45", "agent:b1@11:35-11:45"]
    outcome = hil(save(tmp_path, case), chargers="mixed", faults=faults)
    assert outcome.passed, str(outcome)
    for charging, least_kw in zip(outcome.trace.chargings, (1.38, 4.14, 1.38), strict=True):
        assert charging.delivered_kwh == pytest.approx(6, abs=0.1) and charging.starts <= 4
        assert min(filter(None, outcome.trace.measured_kw[charging.car])) >= least_kw - 1e-9
    trace, settled = outcome.trace, np.array(outcome.trace.settled) > outcome.trace.faulted
    for name in ("h1", "h2", "h3"):
        assert np.subtract(trace.min_kw[name], trace.measured_kw[name])[settled].max() < 0.2
    (reversion,) = (each for each in outcome.trace.reversions if each.device == "h1/car")
    assert reversion.seen


@pytest.mark.long
@pytest.mark.parametrize("actual", [False, True], ids=["as forecast", "as it happened"])
def test_a_day_with_mixed_makers_and_cars(hil, tmp_path, actual):
    options = {"makers": "mixed", "chargers": "mixed", "replan_minutes": 30}
    options |= {"actual": tmp_path / "actual.csv"} if actual else {}
    outcome = hil(sunny_street_with_cars(tmp_path), **options)
    print(f"\n{outcome}\n{outcome.summary['hybrids']}\n{outcome.summary['chargings']}")
    assert outcome.passed and "car" in outcome.checks, str(outcome)
