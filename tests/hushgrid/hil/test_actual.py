"""Reading what really happened, and playing it."""

import csv
from datetime import timedelta

import pytest

from hushgrid.hil.fixture import hil  # noqa: F401
from hushgrid.hil.trial import Script, Trial
from hushgrid_core.errors import InputError
from hushgrid_core.io.scenario import read_scenario
from tests.support.commands import hushgrid
from tests.support.services import save, street

# ruff: noqa: F811 (a fixture is named again by each test that uses it)


def table(head, *rows):
    return f"time,{head}\n" + "".join(f"2026-06-16T{row[:5]}+01:00{row[5:]}\n" for row in rows)


@pytest.fixture
def scenario(tmp_path):
    rows = [f"{time},3,0.5,-10" for time in ("11:00", "11:30", "12:00", "12:30")]
    (tmp_path / "profiles.csv").write_text(table("sun,load,floor", *rows))
    case = street(profiles="profiles.csv")
    case["feeder"]["lines"][0]["min_kw"] = "floor"
    case["households"][0]["load"] = "load"
    case["households"][0]["pv"][0]["forecast"] = "sun"
    return save(tmp_path, case)


def truth(scenario, text, **options):
    actual = scenario.with_name("actual.csv")
    actual.write_text(text)
    return Script(read_scenario(scenario), Trial(actual=actual, **options)).truth


def test_each_row_holds_until_the_next_and_other_columns_come_true(scenario):
    came = truth(scenario, table("sun", "11:00,1", "11:10,2", "11:20,4", "12:50,0"))
    first, second = came.households[:2]
    assert came.horizon.step_minutes == 10 and not came.warnings
    assert first.pv[0].forecast_kw.tolist() == [1, 2, *[4] * 9, 0]
    assert first.load_kw.tolist() == [0.5] * 12 and second.pv[0].forecast_kw.tolist() == [3] * 12


def test_a_spreadsheets_file_in_watts_and_local_time_reads_the_same(scenario):
    came = truth(
        scenario, "\ufeffTime;Load (W)\r\n16.06.2026 11:00;1250,5\r\n16.06.2026 12:00;800\r\n"
    )
    assert came.households[0].load_kw.tolist() == [1.2505, 1.2505, 0.8, 0.8] and not came.warnings


def test_a_limit_can_come_true_otherwise(scenario):
    assert truth(scenario, table("floor", "11:00,-7")).feeder.lines[0].min_kw == (-7,) * 4


def test_the_background_is_estimated_in_the_plan_and_played_in_the_feeder(hil, scenario, tmp_path):
    case = street(profiles="profiles.csv")
    case["feeder"]["background"] = [{"bus": "b1", "load": "load"}, {"bus": "b1", "load": -2}]
    (tmp_path / "actual.csv").write_text(table("load", "11:00,4"))
    outcome = hil(save(tmp_path, case), actual=tmp_path / "actual.csv", minutes=2)
    row, trace = outcome.scenario.feeder.line_into["b1"], outcome.trace
    assert outcome.measured.flows_kw[row] - trace.measured_kw["h1"] == pytest.approx(2, abs=0.01)
    assert outcome.planned.flows_kw[row] - trace.planned_kw["h1"] == pytest.approx(-1.5, abs=0.01)
    assert outcome.planned.flows_kw[0].min() > -10.05


def test_the_rows_need_only_cover_the_run(scenario):
    came = truth(scenario, table("sun", "12:00,1", "12:15,2"), start="12:00", minutes=30)
    assert came.horizon.time_of(4) - came.horizon.start == timedelta(hours=1)
    assert came.households[0].pv[0].forecast_kw[4:6].tolist() == [1, 2]


def test_a_misspelt_column_is_named(scenario):
    (warning,) = truth(scenario, table("sun,laod", "11:00,1,1")).warnings
    assert "column 'laod'" in str(warning) and "did you mean 'load'?" in str(warning)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (table("sun", "11:00,1", "11:30,1"), "the run needs 2026-06-16T11:00:00+01:00 to"),
        (table("sun", "11:30,1"), "add rows, or set --start"),
        (table("wind", "11:00,1"), "has no column that the scenario uses"),
        (table("sun", "11:00,1", "12:00,much"), "line 3, column 'sun': 'much' is not"),
        (table("sun", "11:00,1", "12:00,-2"), "column 'sun': is -2 kW at 2026-06-16T12:00"),
        (table("sun", "11:00,2500"), "column 'sun': is 2500 kW"),
        (table("sun", "11:00,1", "11:00,2"), "has the same time as line 2"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(scenario, text, said):
    with pytest.raises(InputError) as refusal:
        truth(scenario, text)
    assert said in str(refusal.value)
    assert all(problem.file.endswith("actual.csv") for problem in refusal.value.problems)


def test_the_rig_plays_it_while_the_plan_keeps_to_the_forecast(scenario, tmp_path):
    (tmp_path / "actual.csv").write_text(table("sun,load,wind", "11:00,0.25,2,0", "11:03,0,1,0"))
    flags = "--actual", tmp_path / "actual.csv", "--minutes", 6
    done = hushgrid("hil", scenario, "--out", tmp_path / "out", *flags)
    assert "warning:" in done.stderr and "'wind'" in done.stderr
    rows = list(csv.DictReader((tmp_path / "out" / "sites.csv").read_text().splitlines()))
    net, sun, store = (
        [float(row[f"h1{n} measured_kw"]) for row in rows] for n in ("", "/roof", "/store")
    )
    assert sun == [0.25] * 3 + [0] * 3 and float(rows[0]["h1/roof planned_kw"]) > 1
    loads = [kw + pv - battery for kw, pv, battery in zip(net, sun, store, strict=True)]
    assert loads == pytest.approx([2] * 3 + [1] * 3, abs=1e-4)
