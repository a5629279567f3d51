"""The commands and figures of docs/guides/ac-check.md and docs/guides/feeders.md."""

import json
import re
import shlex
import shutil

import pytest

import hushgrid
from hushgrid.cli import main
from tests.support.project import page

pytest.importorskip("power_grid_model")

MANUAL = page("ac-check")


def run_commands(name):
    commands = re.findall(r"^hushgrid (.*)", page(name), re.MULTILINE)
    assert [main(shlex.split(command)) for command in commands] == [0] * max(len(commands), 1)


def checked(scenario):
    result = hushgrid.run(scenario, transport="clear", verify_ac=True)
    assert result.status == "optimal"
    return result.summary["ac"]


def assert_row(case, ac):
    cells = re.search(rf"^\| `{case}` \| (.*) \|$", MANUAL, re.MULTILINE)[1].split(" | ")
    voltage_pu, flow_kw, *loss_kwh = map(float, cells[:4])
    assert ac["voltage_error_pu"] == pytest.approx(voltage_pu, abs=1e-4)
    assert ac["flow_error_kw"] == pytest.approx(flow_kw, rel=0.05, abs=0.005)
    assert list(ac["loss_kwh"].values()) == pytest.approx(loss_kwh, rel=0.02, abs=5e-4)
    assert ac["holds"] == (cells[4] == "hold")


def test_the_check_of_the_papers_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_commands("ac-check")
    ac = json.loads((tmp_path / "results/summary.json").read_text())["ac"]
    assert_row("ieee13", ac)
    assert [key for key in ac if f"`{key}`" not in MANUAL] == []


def test_the_import_of_case33bw(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(shared / "samples/feeders/matpower/case33bw.m", tmp_path)
    run_commands("feeders")
    assert_row("case33bw", checked("case33bw/scenario.yaml"))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["rural1", "semiurb4", "rural3", "rural2-voltage"])
def test_the_stated_errors(shared, case):
    assert_row(case, checked(shared / "cases" / case / "scenario.yaml"))


@pytest.mark.slow
def test_the_stated_margin_keeps_the_true_import_within_its_limit(shared, tmp_path):
    case = shared / "cases" / "european-lv"
    assert_row("european-lv", checked(case / "scenario.yaml"))
    shutil.copy(case / "profiles.csv", tmp_path)
    text = (case / "scenario.yaml").read_text()
    (tmp_path / "scenario.yaml").write_text(re.sub(r"max_kw: 70\b[.0]*", "max_kw: 68.9", text))
    assert 69.5 < checked(tmp_path / "scenario.yaml")["highest_head_flow_kw"]["ac"] <= 70
