"""The benchmark runs, and calls nothing met that was not. No test here looks at a time."""

import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from benchmarks import variants
from benchmarks.cases import Cases
from benchmarks.command import GROUPS, PAGE, main
from benchmarks.table import Row, at_most, with_table
from hushgrid.assessment import Assessment
from hushgrid.cases import PAPER_CASE
from hushgrid_core.io.scenario import read_scenario
from tests.support.project import PROJECT


def test_rows_say_what_they_lack_and_go_into_the_page(tmp_path, capsys):
    page = Path(shutil.copy(PAGE, tmp_path))
    main(["cold", "town", "--update", str(page)])
    heading, *rows = capsys.readouterr().out.splitlines()
    assert heading.startswith("What")
    (measured,) = (row for row in rows if not re.search("needs (--cases|psutil)", row))
    assert "ieee13" in measured
    assert not measured.endswith("met")  # nobody judged it

    old, new = (path.read_text("utf-8").split("<!--") for path in (PAGE, page))
    assert (old[0], old[2]) == (new[0], new[2])
    assert re.search(r"\n\| Rounds from cold \| rural1 \(needs .*; ieee13 \d+ \(not j", new[1])


def test_the_page_gets_one_row_of_figures_for_all_cases_and_no_targets():
    rows = [
        Row("Rounds", "25 → 52", ratio="2.08×", target=at_most(2.08, 1.5), case="a"),
        Row("Rounds", "9 → 9", fault="it broke", case="b"),
        Row("CPU", "1 ms", "peer: 9 s", aside=True),
        Row("CPU", "1 ms", "fair peer: 3 ms", "3× less", at_most(1, 2)),
    ]
    assert with_table(PAGE.read_text("utf-8"), "", rows).split("<!--")[1].splitlines()[-2:] == [
        "| Rounds | a 25 → 52; b 9 → 9 (it broke) |  |  |",
        "| CPU | 1 ms | fair peer: 3 ms | 3× less |",
    ]


def test_the_pages_commands_parse(tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.command._measure", lambda group, cases: [Row(group)])
    monkeypatch.setattr("benchmarks.command.PAGE", Path(shutil.copy(PAGE, tmp_path)))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cases").mkdir()
    (tmp_path / "judge.py").touch()
    text = PAGE.read_text("utf-8")
    commands = [line for line in text.splitlines() if line.startswith("python -m benchmarks")]
    assert commands
    assert [main(shlex.split(command, comments=True)[3:]) for command in commands] == [0] * len(
        commands
    )
    assert [
        group for group in GROUPS if f"| `{group}`" not in text and f", `{group}`" not in text
    ] == []


@pytest.mark.parametrize(
    "arguments", [["nothing"], ["--cases", "nowhere"], ["--judge", "nobody"], ["cold", "--update"]]
)
def test_bad_usage_is_refused(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_a_fault_or_a_doubt_is_never_met():
    within = at_most(1, 2)
    assert Row("", target=within).cells[-1] == "met"
    assert Row("", target=at_most(3, 2), doubt="not judged").cells[-1] == "MISSED"
    assert Row("", target=within, doubt="not judged").cells[-1] == "not judged"
    assert Row("", target=within, fault="it broke").cells[-1] == "MISSED: it broke"


def test_the_judge_objects_to_no_control(shared):
    cases, scenario = Cases(None, shared / "tools/judge.py"), read_scenario(PAPER_CASE)
    free = Assessment.without_control(scenario)
    assert "line_excess_kw" in cases.objection(scenario, free.power_kw, free.objective)
    assert "100.00% above" in cases.objection(scenario, free.power_kw, free.objective / 2)


def test_variants_keep_the_physics():
    scenario = read_scenario(PAPER_CASE)
    free = Assessment.without_control(scenario)
    larger = Assessment.without_control(variants.repowered(scenario, 10))
    assert larger.flows_kw == pytest.approx(10 * free.flows_kw)
    assert larger.voltages_pu == pytest.approx(free.voltages_pu)
    later = variants.a_slot_later(scenario, free.power_kw, lambda kw: 1.05 * kw)
    assert later.horizon.start == scenario.horizon.time_of(1)
    moved = Assessment.without_control(later).flows_kw
    assert moved == pytest.approx(1.05 * np.roll(free.flows_kw, -1, axis=1))


@pytest.mark.slow
def test_every_row_is_measured(shared, tmp_path):
    """With the paper's case under every name, to be quick."""
    for peer in "cvxpy", "gmpy2", "mpyc", "phe", "psutil", "tenseal":
        if not find_spec(peer):
            pytest.skip("needs the extra `bench`")
    shutil.copytree(PAPER_CASE.parent, tmp_path / "town-1000")
    judge = shared / "tools/judge.py"
    line = ["-m", "benchmarks", "--cases", tmp_path, "--judge", judge, "--only", "ieee13"]
    done = subprocess.run([sys.executable, *line], cwd=PROJECT, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == ("MISSED" in done.stdout)
    assert "needs" not in done.stdout
    assert "differs" not in done.stdout
    assert "noise at" in done.stdout.splitlines()[-1]
