"""The rig itself, on eight homes and two hours. The paper's whole day is in test_day.py."""

import csv
import json
from datetime import datetime

import numpy as np
import pytest

from hushgrid.hil.fixture import hil  # noqa: F401
from hushgrid.hil.fleet import EmulatedFleet
from hushgrid_core.errors import ServiceError
from hushgrid_core.protocol.party import COORDINATOR
from tests.support.commands import hushgrid
from tests.support.emulating import emulate
from tests.support.services import HOMES, save, street

# ruff: noqa: F811 (a fixture is named again by each test that uses it)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_command_writes_planned_against_measured(tmp_path):
    out = tmp_path / "out"
    done = hushgrid("hil", save(tmp_path, street()), "--out", out, "--minutes", 40)
    assert done.returncode == 0 and done.stdout.startswith("passed: street"), done.stderr
    summary = json.loads((out / "summary.json").read_text())
    assert [check["name"] for check in summary["checks"]] == ["flow", "energy", "battery", "plans"]
    sites, lines = rows(out / "sites.csv"), rows(out / "lines.csv")
    assert [row["settled"] for row in sites[29:32]] == ["1", "0", "1"]
    for site, line in zip(sites, lines, strict=True):
        for name in ("h3", "h3/roof", "h3/store"):
            planned, measured = (float(site[f"{name} {k}_kw"]) for k in ("planned", "measured"))
            assert measured == pytest.approx(planned, abs=0.03)
        assert float(line["corner uncontrolled_kw"]) == pytest.approx(-18, abs=0.1)
        assert float(line["corner measured_kw"]) > -10.2
    assert (out / "services.log").read_text() == ""


def test_the_coordinators_page_shows_what_the_meters_measured(hil, tmp_path, monkeypatch):
    seen, check = [], EmulatedFleet.check

    async def looking(fleet):
        if not seen and (coordinator := fleet._services.get(COORDINATOR)):
            for slot in coordinator.snapshot()["measured"]:
                seen[:] = (slot, coordinator.page()) * (slot["metered"] == len(HOMES))
        await check(fleet)

    monkeypatch.setattr(EmulatedFleet, "check", looking)
    hil(save(tmp_path, street()), minutes=100, quirks=("swapped-sign",))
    first, page = seen
    flows_kw = [
        sum(float(row[f"h{n} measured_kw"]) for n in HOMES)
        for row in rows(tmp_path / "hil1" / "sites.csv")
        if 0 <= minutes_between(first["start"], row["time"]) < first["minutes"]
    ]
    assert first["measured_kw"] == pytest.approx(np.mean(flows_kw), abs=0.2)
    assert abs(first["measured_kw"] - first["planned_kw"]) > 0.5
    (section,) = (each for each in page.sections if each.title == "Measured beside planned")
    assert "the meters of 8 of 8 sites" in section.text
    assert page.status.headline == "The measured flow broke a limit"


def minutes_between(earlier, later):
    return (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds() / 60


def test_inverters_that_do_not_obey_fail_the_run(tmp_path):
    flags = "--minutes", 15, "--quirk", "swapped-sign"
    done = hushgrid("hil", save(tmp_path, street()), "--out", tmp_path, *flags)
    assert done.returncode == 3 and done.stdout.startswith("failed")
    assert "MISSED furthest that a flow" in done.stdout
    assert "moves against the command" in (tmp_path / "services.log").read_text()


def test_every_mistake_in_the_options_is_named_before_anything_starts(tmp_path):
    faults = ["agent:b99@11:30", "wind:b1@11:30", "b1", "agent:b1@15:00", "link:b1@25:70"]
    flags = [word for fault in faults for word in ("--fault", fault)]
    flags += ["--real", "h1/rof=127.0.0.1:1", "--real", "h1", "--period-seconds", 7]
    flags += ["--makers", "SMA, sungrwo,deye", "--chargers", "mixed"]
    done = hushgrid("hil", save(tmp_path, street()), "--out", tmp_path / "out", *flags)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 11, done.stderr
    assert all(said in done.stderr for said in ("'sungrow'?", "can only be read", "has no car"))
    assert "did you mean 'h1/roof'" in done.stderr and not (tmp_path / "out").exists()
    assert hushgrid("hil", "--out", tmp_path, "--forecast-error", 20).returncode == 2


def test_a_real_device_that_cannot_be_read_stops_the_run(tmp_path):
    with emulate("pv") as device:
        real = f"h1/roof={device.address}/9"
        done = hushgrid("hil", save(tmp_path, street()), "--out", tmp_path, "--real", real)
    assert done.returncode == 1 and "cannot read h1/roof" in done.stderr


@pytest.mark.parametrize(
    ("who", "where"),
    [
        ("coordinator", "coordinator.planning.planner.Planner._commit"),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("coordinator", "coordinator.planning.planner.Planner.open"),
                ("coordinator", "coordinator.membership.members.Members.keep"),
                (r"cloud cloud\d", "cloud_node.node.CloudNode.receive"),
                (r"agent b\d", "edge_agent.control.home.Home.act"),
            ]
        ),
    ],
)
def test_a_service_that_raises_ends_the_run_and_is_named(hil, tmp_path, monkeypatch, who, where):
    monkeypatch.setattr(where, lambda *_: 1 / 0)
    with pytest.raises(ServiceError, match=f"{who} failed with ZeroDivisionError.*services.log"):
        hil(save(tmp_path, street()), minutes=5)
    assert "Traceback" in (tmp_path / "hil1" / "services.log").read_text()


@pytest.mark.slow
def test_each_kind_of_fault_is_planned_around_and_recovered_from(hil, tmp_path):
    faults = ["cloud:cloud2@11:10-12:10", "agent:b1@11:10-11:50", "link:b2@11:10-11:50"]
    faults += ["inverter:h3/store@11:10-11:50", "meter:h4@11:10-11:50"]
    outcome = hil(save(tmp_path, street()), faults=faults)
    assert outcome.passed, str(outcome)
    trace = outcome.trace
    assert [plan["absent"] for plan in trace.plans] == [[], ["b1", "b2"], [], []]
    assert len(trace.reversions) == 2 and all(each.seen for each in trace.reversions)
    assert trace.measured_kw["h1/roof"][20] == 3 and trace.measured_kw["h1/store"][20] == 0
    assert trace.measured_kw["h2"][20] == pytest.approx(trace.planned_kw["h2"][20], abs=0.03)
    assert trace.planned_kw["h3/store"][40] == 0
    assert np.flatnonzero(trace.faulted).tolist() == list(range(11, 60))
    assert outcome.measured.flows_kw[0, 32:50].min() > -10.2


@pytest.mark.slow
def test_in_der_mode_dead_panels_stay_in_the_plan_as_they_run(hil, tmp_path):
    options = {"aggregation": "der", "faults": ["inverter:h1/roof@11:10"], "minutes": 45}
    outcome = hil(save(tmp_path, street()), **options)
    trace = outcome.trace
    assert trace.measured_kw["h1/roof"][-1] == 3
    assert trace.measured_kw["h1"][-1] == pytest.approx(trace.planned_kw["h1"][-1], abs=0.03)
    assert outcome.measured.flows_kw[0, -1] > -10.2


@pytest.mark.slow
def test_a_dead_agents_inverter_with_no_timer_fails_the_run(hil, tmp_path):
    options = {"faults": ["agent:b1@11:05"], "quirks": ["no-timer"], "minutes": 15}
    assert not hil(save(tmp_path, street()), **options).checks["revert"].passed


@pytest.mark.slow
@pytest.mark.parametrize("aggregation", ["bus", "der"])
def test_cars_voltages_and_limits_that_vary(hil, tmp_path, aggregation):
    case = street(profiles="limits.csv")
    times = [f"2026-06-16T{time}+01:00" for time in ("11:00", "11:30", "12:00", "12:30")]
    lines = [f"{time},{kw}\n" for time, kw in zip(times, (-10, -4, -8, -6), strict=True)]
    (tmp_path / "limits.csv").write_text("time,floor\n" + "".join(lines))
    case["feeder"]["lines"][0]["min_kw"] = "floor"
    case["feeder"]["voltage_pu"] = [0.95, 1.05]
    car = {"id": "car", "charge_kw": 7, "need_kwh": 4, "arrive": times[0], "depart": times[3]}
    case["households"][0]["evs"] = [car]
    outcome = hil(save(tmp_path, case), aggregation=aggregation, replan_minutes=30)
    assert outcome.passed and "voltage" in outcome.checks, str(outcome)
    assert sum(outcome.trace.measured_kw["h1/car"]) / 60 == pytest.approx(4, abs=0.01)


@pytest.mark.slow
def test_real_addresses_are_commanded_at_real_speed_and_revert(hil, tmp_path):
    with (
        emulate("battery", "--capacity-kwh", 4, "--ramp-seconds", 0.5) as store,
        emulate("pv", "--rated-kw", 4, "--sun-kw", 3, "--ramp-seconds", 0.5) as roof,
    ):
        real = [f"h1/store={store.address}", f"h2/roof={roof.address}"]
        outcome = hil(save(tmp_path, street()), real=real, faults=["agent:b1@11:01"], minutes=1.75)
        after = json.loads(hushgrid("probe", roof.address, "--json", "--timeout", 30).stdout)
    trace = outcome.trace
    assert outcome.summary["seconds"] > 100
    (reversion,) = (each for each in trace.reversions if each.device == "h1/store")
    assert reversion.seen and reversion.seconds > 5 and trace.measured_kw["h1/store"][-1] == 0
    planned_kw, measured_kw = trace.planned_kw["h2/roof"][-1], trace.measured_kw["h2/roof"][-1]
    assert planned_kw == pytest.approx(measured_kw, abs=0.05)
    assert measured_kw < after["power_kw"]  # the end of the run released it
