import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hushgrid as api
from hushgrid.assessment import Assessment
from hushgrid_core.io.scenario import read_scenario
from tests.support.commands import HUSHGRID, hushgrid_process
from tests.support.judging import judge

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def papers_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return hushgrid_process("run", "--out", out), out


def test_it_ends_with_what_a_person_wants(papers_run):
    done, out = papers_run
    summary = json.loads((out / "summary.json").read_text())
    assert done.returncode == 0
    assert done.stdout.startswith("optimal")
    assert all(word in done.stdout for word in ("losses", "curtailed", "peak export", "breaches"))
    assert done.stderr.startswith("round ")
    assert summary["format"] == 1
    assert (summary["method"], summary["aggregation"], summary["agents"]) == ("admm", "bus", 12)
    assert summary["unmet"] == []
    assert summary["without_control"]["breaches"] > 0 == summary["with_control"]["breaches"]
    assert summary["bytes_per_agent"] > 2 * 4 * 96 * 8 * summary["rounds"]
    assert min(summary["objective"], summary["seconds"]) > 0


def test_the_papers_findings_show(papers_run, ieee13):
    with (papers_run[1] / "schedule.csv").open() as file:
        (time, *names), *rows = csv.reader(file)
    assert (time, names[:3]) == ("time", ["h01/pv1", "h01/battery1", "h02/pv1"])
    assert rows[48][0] == "2021-01-01T12:00:00-08:00"
    power = dict(zip(names, np.array([row[1:] for row in rows], float).T, strict=True))
    batteries = np.array([kw for name, kw in power.items() if "battery" in name])
    assert (batteries[:, 4 * 10 : 4 * 14] > 0).all()
    assert (batteries.sum(axis=0)[4 * 16 + 1 :] < 0).all()
    assert Assessment.of(read_scenario(ieee13), power).flows_kw.min() > -0.05


@pytest.mark.parametrize("method", ["admm", pytest.param("pgm", marks=slow)])
def test_sharing_costs_no_accuracy(method, tmp_path):
    for transport in ("grpc", "memory", "clear"):
        flags = "--method", method, "--transport", transport, "--threshold", 3
        assert hushgrid_process("run", "--out", tmp_path / transport, *flags).returncode == 0
    assert len({path.read_bytes() for path in tmp_path.glob("*/schedule.csv")}) == 1


@pytest.mark.parametrize(
    ("case", "flags", "most_rounds"),
    [
        ("ieee13", [], 30),
        ("ieee13", ["--aggregation", "der"], 75),
        ("ieee13", ["--aggregation", "cluster"], 30),
        pytest.param("ieee13", ["--method", "pgm"], 1000, marks=slow),
        pytest.param("rural1", [], 75, marks=slow),
        pytest.param("semiurb4", [], 75, marks=slow),
        pytest.param("rural3", [], 75, marks=slow),
        pytest.param("rural2-voltage", [], 200, marks=slow),
        pytest.param("town-1000", [], 75, marks=slow),
        pytest.param("european-lv", [], 200, marks=slow),
        pytest.param("european-lv", ["--aggregation", "der"], 1000, marks=slow),
        pytest.param("european-lv", ["--aggregation", "cluster"], 200, marks=slow),
    ],
)
def test_the_judge_passes_the_plan_over_grpc(shared, case, flags, most_rounds, tmp_path):
    scenario = shared / "cases" / case / "scenario.yaml"
    done = hushgrid_process("run", scenario, "--out", tmp_path, *flags)
    assert done.returncode == 0, done.stderr
    gap = ["--gap", "0.005"] if case == "european-lv" else []  # its optimum is a lower bound
    verdict = judge(shared, scenario, tmp_path / "schedule.csv", *gap)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert verdict["passes"], verdict
    assert summary["objective"] == pytest.approx(verdict["objective"])
    assert summary["rounds"] <= most_rounds


def test_an_overloaded_feeder_names_its_line_and_the_night(shared, tmp_path):
    scenario = shared / "cases" / "ieee13-overloaded" / "scenario.yaml"
    done = hushgrid_process("run", scenario, "--out", tmp_path, "--transport", "memory")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert done.returncode == 3
    assert done.stdout.startswith("limits_unmet")
    assert "unmet: line from b0 to b1" in done.stdout
    assert {entry["what"] for entry in summary["unmet"]} == {"line from b0 to b1"}
    assert all(not 9 <= int(entry["time"][11:13]) < 16 for entry in summary["unmet"])
    assert summary["rounds"] <= 200
    assert judge_devices(shared, scenario, tmp_path) <= 0.002


def judge_devices(shared, scenario, out):
    return judge(shared, scenario, out / "schedule.csv")["device_excess"]


def test_the_seed_fixes_the_start():
    first, again, other = (api.run(transport="clear", seed=seed).schedule for seed in (1, 1, 2))
    assert (first["h01/battery1"] == again["h01/battery1"]).all()
    assert (first["h01/battery1"] != other["h01/battery1"]).any()


def test_the_api_does_the_same_job(papers_run, tmp_path):
    rounds = []
    result = api.run(out=tmp_path, on_round=lambda number, broken: rounds.append(number))
    assert result.status == "optimal"
    assert len(result.times) == len(result.schedule["h24/pv1"]) == 96
    assert rounds == sorted(rounds) != []
    assert (tmp_path / "schedule.csv").read_bytes() == (papers_run[1] / "schedule.csv").read_bytes()
    with pytest.raises(api.InputError, match=r"missing\.yaml"):
        api.run(tmp_path / "missing.yaml")


def test_running_out_of_rounds_is_never_optimal(ieee13, tmp_path):
    (tmp_path / "profiles.csv").write_bytes((ieee13.parent / "profiles.csv").read_bytes())
    (tmp_path / "scenario.yaml").write_text(ieee13.read_text() + "solver: {max_rounds: 5}\n")
    done = hushgrid_process("run", tmp_path, "--out", tmp_path / "out", "--transport", "memory")
    assert done.returncode == 3
    assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == "not_converged"


def test_a_folder_that_cannot_be_written_is_refused_before_planning(tmp_path):
    (tmp_path / "file").touch()
    done = hushgrid_process("run", "--out", tmp_path / "file")
    assert done.returncode == 2
    assert done.stderr.startswith(f"{tmp_path / 'file'}: cannot hold the results")


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("victim", "how", "code"),
    [("run", signal.SIGINT, 130), ("run", signal.SIGKILL, -9), ("worker", signal.SIGKILL, 1)],
)
def test_no_process_is_left_behind(victim, how, code, tmp_path):
    command = [*HUSHGRID, "run", "--method", "pgm", "--out", tmp_path]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        assert run.stderr.readline().startswith("round ")
        stats = (path for path in Path("/proc").glob("[0-9]*/stat"))
        workers = [int(path.parent.name) for path in stats if parent_of(path) == run.pid]
        assert len(workers) == 1 + 4 + 1
        os.kill(run.pid if victim == "run" else workers[1], how)
        assert "Traceback" not in run.stderr.read()
    assert run.returncode == code
    deadline = time.monotonic() + 60
    while any(map(is_running, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_running, workers))
    assert list(tmp_path.iterdir()) == []


def parent_of(stat):
    try:
        return int(stat.read_text().rpartition(") ")[2].split()[1])
    except OSError:
        return None
