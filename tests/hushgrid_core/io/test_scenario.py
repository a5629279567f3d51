import math
import runpy
from datetime import datetime

import numpy as np
import pytest

from hushgrid.cli import main
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.feeder import Background
from hushgrid_core.model.settings import Aggregation, Method
from tests.support.scenario_files import PROFILES, content, refusal, save, warnings

LAST_LINE = "    - {from: b1, to: b2, r_ohm: 0.03}\n"
STAY = 'arrive: "2026-06-16T11:30:00+01:00", depart: "2026-06-16T12:45:00+01:00"'


def more_lines(*ends):
    added = "".join(f"    - {{from: {a}, to: {b}, r_ohm: 1}}\n" for a, b in ends)
    return {LAST_LINE: LAST_LINE + added}


def in_feeder(text):
    return {"  lines:": f"  {text}\n  lines:"}


def test_the_operators_estimates(tmp_path):
    keys = "background: [{bus: b0, load: -1}, {bus: b2, load: solar, power_factor: 0.8}]"
    feeder = read_scenario(save(tmp_path, in_feeder(f"{keys}\n  unjoined_load: 0"))).feeder
    assert feeder.background == (Background("b0", -1), Background("b2", (2.5, 3, 3.5, 0), 0.8))
    assert feeder.unjoined_kw == 0
    assert read_scenario(save(tmp_path)).feeder.unjoined_kw is None


@pytest.mark.parametrize(
    ("keys", "min_kw"),
    [("", 0), ("phases: 1,", 1.38), ("phases: 3,", 4.14), ("phases: 3, min_kw: 0,", 0)],
)
def test_a_cars_least_power(tmp_path, keys, min_kw):
    scenario = read_scenario(save(tmp_path, {"charge_kw: 7,": f"charge_kw: 7, {keys}"}))
    assert scenario.households[0].cars[0].min_kw == min_kw


def test_values_and_defaults(tmp_path):
    scenario = read_scenario(save(tmp_path))
    first, second = scenario.households
    assert scenario.warnings == ()
    assert first.load_kw.tolist() == [1.077, 0.5, 2.25, 1.5]
    assert first.pv[0].forecast_kw.tolist() == [2.5, 3, 3.5, 0]
    assert first.tariff.import_per_kwh.tolist() == [0.25, 0.25, 0.1, 0.3]
    assert first.tariff.export_per_kwh.tolist() == [0.05] * 4
    assert first.cars[0].plugged_in(scenario.horizon).tolist() == [False, True, True, False]
    assert (first.batteries[0].final_kwh, first.batteries[0].efficiency) == (0, 1)
    assert (second.load_kw.tolist(), second.connection_kw) == ([0.5] * 4, math.inf)
    assert [line.max_kw for line in scenario.feeder.lines] == [70, math.inf]


MISTAKES = {
    "misspelt key": ({"capacity_kwh": "capacity_kw"}, "line 22", "did you mean 'capacity_kwh'?"),
    "misspelt section": ({"households:": "housholds:"}, "line 15", "did you mean 'households'?"),
    "misspelt choice": ({"aggregation: bus": "aggregation: clutser"}, "line 5", "'cluster'?"),
    "missing key": ({"  base_kv: 0.4\n": ""}, "feeder", "'base_kv' is missing"),
    "empty key": ({"base_kv: 0.4": "base_kv:"}, "feeder.base_kv", "is empty"),
    "repeated key": ({"name: lane": "name: a\nName: b"}, "line 3", "also on line 2"),
    "repeated key in a list": ({"load: 0.5": "load: 0.5, load: 1"}, "[h2]", "keep one"),
    "text for a number": ({"r_ohm: 0.03": "r_ohm: low"}, "lines[2].r_ohm", "must be a number"),
    "list for a number": ({"base_kv: 0.4": "base_kv: [1]"}, "base_kv", "not a list"),
    "mapping for a list": ({"[{id: roof": "{id: roof", "solar}]": "solar}"}, "pv", "be a list"),
    "number for a mapping": ({"{import: price, export: 0.05}": "3"}, "tariff", "be a mapping"),
    "fraction of a slot": ({"slots: 4": "slots: 2.5"}, "horizon.slots", "whole number"),
    "not a number": ({"r_ohm: 0.03": "r_ohm: .nan"}, "r_ohm", "must be a number"),
    "endless load": ({"load: 0.5": "load: .inf"}, "[h2].load", "at most"),
    "unit after a number": ({"rated_kw: 4": "rated_kw: 4 kW"}, "rated_kw", "leave the unit out"),
    "decimal comma": ({"base_kv: 0.4": "base_kv: 0,4"}, "base_kv", "decimal point"),
    "decimal comma in braces": ({"r_ohm: 0.03": "r_ohm: 0,03"}, "line 14", "decimal point"),
    "negative resistance": ({"r_ohm: 0.03": "r_ohm: -1"}, "r_ohm", "at least 0"),
    "volts": ({"base_kv: 0.4": "base_kv: 400"}, "base_kv", "write 0.4"),
    "band upside down": ({"[0.95, 1.05]": "[1.05, 0.95]"}, "voltage_pu", "lowest and the highest"),
    "limits crossed": ({"min_kw: -60": "min_kw: 80"}, "min_kw", "above max_kw"),
    "unknown bus": ({"bus: b2": "bus: b22"}, "households[h2].bus", "did you mean 'b2'?"),
    "background nowhere": (in_feeder("background: [{bus: b22, load: 1}]"), "[1].bus", "'b2'?"),
    "background too large": (in_feeder("background: [{bus: b2, load: 1e6}]"), "[1].load", "unit"),
    "estimate too large": (in_feeder("unjoined_load: -1e6"), "feeder.unjoined_load", "unit"),
    "unknown root": ({"root: b0": "root: b00"}, "feeder.root", "did you mean 'b0'?"),
    "unknown column": ({"load: house": "load: huose"}, "[h1].load", "did you mean 'house'?"),
    "missing profiles": ({"profiles.csv": "gone.csv"}, "gone.csv", "no such file"),
    "loop": (more_lines(("b2", "b0")), "line 15", "loop through"),
    "parallel line": (more_lines(("b2", "b1")), "line from b2 to b1", "merge parallel"),
    "line to itself": (more_lines(("b2", "b2")), "line 15", "ends where it starts"),
    "island": (more_lines(("x", "y"), ("y", "z")), "'x', 'y', 'z'", "cut off from the root"),
    "short profile": ({"slots: 4": "slots: 5"}, "profiles.csv", "does not cover"),
    "late profile": ({'start: "2026-06-16T11': 'start: "2026-06-16T10'}, "profiles", "not cover"),
    "no offset": ({'11:00:00+01:00", step': '11:00:00", step'}, "horizon.start", "no offset"),
    "unknown zone": ({"slots: 4": "slots: 4, timezone: London"}, "timezone", "'Europe/London'?"),
    "zone as a path": ({"slots: 4": "slots: 4, timezone: ../x"}, "timezone", "not a time zone"),
    "threshold above clouds": ({"threshold: 3": "threshold: 5"}, "threshold", "lower it to 4"),
    "threshold of one": ({"threshold: 3": "threshold: 1"}, "threshold", "at least 2"),
    "no prime": ({"clouds: 4": "prime: 2147483649"}, "line 6, sharing", "not a prime"),
    "sums that could wrap": (
        {"clouds: 4": "prime: 2147483647, magnitude: 27, resolution: 4"},
        "line 6, sharing",
        "such as magnitude",
    ),
    "digits past any float": ({"clouds: 4": "base: 65536, magnitude: 64"}, "sharing", "wrap"),
    "load too large to share": ({"load: 0.5": "load: -1e6"}, "[h2].load", "sharing.magnitude"),
    "PV too large to share": ({"4, forecast: solar": "1e6, forecast: 1e6"}, "[roof]", "shared"),
    "battery too large to share": ({"discharge_kw: 4": "discharge_kw: 1e6"}, "[store]", "shared"),
    "car too large to share": (
        {"clouds: 4": "magnitude: 3", "charge_kw: 7": "charge_kw: 11"},
        "evs[car].charge_kw",
        "8 is the most that can be shared",
    ),
    "percent efficiency": ({"min_kwh: 1": "efficiency: 95"}, "efficiency", "as 0.95"),
    "percent charge": ({"initial_kwh: 3": "initial_kwh: 50"}, "initial_kwh", "not percent"),
    "watts of PV": ({"forecast: solar": "forecast: 3500"}, "forecast", "if it is in watts"),
    "PV with its sign turned": ({"forecast: solar": "forecast: -3"}, "forecast", "the sign"),
    "more phases than power": ({"charge_kw: 7": "charge_kw: 3, phases: 3"}, ".phases", "4.14 kW"),
    "least above most": ({"charge_kw: 7": "charge_kw: 7, min_kw: 8"}, ".min_kw", "above charge_kw"),
    "leaves before it comes": ({"16T12:45": "15T12:45"}, "depart", "not after arrive"),
    "export above import": ({"export: 0.05": "export: 0.2"}, "at 2026-06-16T12:00", "not convex"),
    "household twice": ({"id: h2": "id: h1"}, "line 26", "both the household on line 16"),
    "device twice": ({"id: store": "id: roof"}, "'h1/roof'", "rename one"),
    "household named as a device's agent": ({"id: h2": "id: h1.roof"}, "'h1.roof'", "rename one"),
    "cluster named as a household": ({"id: h2": "id: h2, cluster: h1"}, "'h1'", "of a cluster"),
    "control character": ({"id: h2": 'id: "h\\e[2J"'}, "h\\x1b[2J", "control character"),
    "newer format": ({"format: 1": "format: 2\nnovelty: 1"}, "format 1, not 2", "upgrade"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_one_problem_with_its_place_and_its_fix(tmp_path, name):
    changes, place, fix = MISTAKES[name]
    (problem,) = refusal(save(tmp_path, changes)).splitlines()
    assert problem.startswith(str(tmp_path)) and place in problem and fix in problem


def test_every_problem_is_reported_at_once(tmp_path, capsys):
    names = ["misspelt key", "unknown bus", "unknown column", "loop", "short profile", "volts"]
    changes = {old: new for name in names for old, new in MISTAKES[name][0].items()}
    path = save(tmp_path, changes | {"rated_kw: 4": "rated_kw: [4]"})
    assert main(["check", str(path)]) == 2
    out, err = capsys.readouterr()
    assert out == "" and len(err.splitlines()) == len(names) + 1
    assert all(MISTAKES[name][2] in err for name in names) and "not a list" in err


def test_a_household_that_is_cut_off_is_named(tmp_path):
    problems = refusal(save(tmp_path, {"from: b1, to: b2": "from: b9, to: b2"}))
    assert "households[h2].bus: the bus 'b2' is cut off from the root" in problems


def test_check_sums_up_a_sound_scenario_and_warns_on_standard_error(tmp_path, capsys):
    save(tmp_path, {"initial_kwh: 3": "initial_kwh: 0.9"})
    assert main(["check", str(tmp_path), "--aggregation", "der"]) == 0
    out, err = capsys.readouterr()
    assert "lane: no errors" in out and "agents 5" in out and "PV forecast 4.5 kWh" in out
    assert err.startswith("warning: ") and "below min_kwh" in err


def test_check_of_a_missing_file(tmp_path, capsys):
    assert main(["check", str(tmp_path / "none.yaml")]) == 2
    assert "none.yaml: no such file" in capsys.readouterr().err
    assert main(["check", str(tmp_path)]) == 2
    assert "scenario.yaml: no such file" in capsys.readouterr().err


def test_overrides(tmp_path):
    path = save(tmp_path)
    scenario = read_scenario(path, method="pgm", aggregation="der", clouds=7, threshold=4)
    assert (scenario.solver.method, scenario.aggregation) == (Method.PGM, Aggregation.DER)
    assert (scenario.sharing.clouds, scenario.sharing.threshold) == (7, 4)
    assert "add --threshold 2" in refusal(path, clouds=2)
    assert "add --clouds 6" in refusal(path, threshold=6)
    assert "did you mean 'admm'?" in refusal(path, method="adm")


@pytest.mark.parametrize("name", ["010", "no", "1e3", "null", "1.50", "0x1F", "12:30", "Ærø 1"])
def test_identifiers_are_text_however_they_are_typed(tmp_path, name):
    scenario = read_scenario(save(tmp_path, {"b2": name, "id: h2": f"id: {name}"}))
    home = scenario.households[1]
    assert home.id == home.bus == scenario.feeder.lines[1].bus == name


def test_lines_may_be_typed_child_first_in_any_order(tmp_path):
    clean = content(read_scenario(save(tmp_path)))
    turned = "  lines:\n    - {from: b2, to: b1, r_ohm: 0.03}\n"
    changes = {LAST_LINE: "", "  lines:\n": turned, "from: b0, to: b1": "from: b1, to: b0"}
    assert content(read_scenario(save(tmp_path, changes))) == clean


def test_a_switch_and_a_dead_end(tmp_path):
    changes = more_lines(("b1", "end")) | {"r_ohm: 0.03": "r_ohm: 0, x_ohm: 0"}
    lines = read_scenario(save(tmp_path, changes)).feeder.lines
    assert [(line.bus, line.r_ohm) for line in lines] == [("b1", 0.02), ("b2", 0), ("end", 1)]


def test_a_line_limit_may_vary_by_slot(tmp_path):
    scenario = read_scenario(save(tmp_path, {"max_kw: 70": "max_kw: solar"}))
    assert scenario.feeder.lines[0].max_kw == (2.5, 3, 3.5, 0)


def test_the_night_draw_of_an_inverter_is_no_generation(tmp_path):
    scenario = read_scenario(save(tmp_path, profiles=PROFILES.replace("1.5,0,", "1.5,-0.003,")))
    assert scenario.households[0].pv[0].forecast_kw[3] == 0 and scenario.warnings == ()


@pytest.mark.parametrize(("initial", "side"), [(0.98, "below min_kwh"), (10.1, "above capacity")])
def test_a_charge_just_out_of_range_is_kept_with_a_warning(tmp_path, initial, side):
    scenario = read_scenario(save(tmp_path, {"initial_kwh: 3": f"initial_kwh: {initial}"}))
    assert scenario.households[0].batteries[0].initial_kwh == initial
    assert side in warnings(scenario)


def test_needs_out_of_reach_are_left_for_the_plan_to_report(tmp_path):
    changes = {"min_kwh: 1": "final_kwh: 12", "need_kwh: 2": "need_kwh: 90"}
    home = read_scenario(save(tmp_path, changes)).households[0]
    assert (home.batteries[0].final_kwh, home.cars[0].need_kwh) == (12, 90)


@pytest.mark.parametrize(
    "changes",
    [
        {"import: price, export: 0.05": "import: -0.1, export: -0.2"},
        {"export: 0.05": "export: price"},
        {"export: 0.05": "export: 0.5", "bills: 1": "bills: 0"},
    ],
)
def test_tariffs_that_can_be_planned_are_accepted(tmp_path, changes):
    assert read_scenario(save(tmp_path, changes)).warnings == ()


def test_a_stay_by_the_clock_is_the_first_that_ends_after_the_start(tmp_path):
    scenario = read_scenario(save(tmp_path, {STAY: "arrive: 18:30, depart: 12:00"}))
    car = scenario.households[0].cars[0]
    assert car.arrive == datetime.fromisoformat("2026-06-15T18:30+01:00")
    assert car.plugged_in(scenario.horizon).tolist() == [True, True, False, False]


def test_every_shared_case_has_the_numbers_that_the_judge_reads(shared):
    load_case = runpy.run_path(str(shared / "tools" / "judge.py"), run_name=__name__)["load_case"]
    paths = sorted(shared.glob("cases/*/scenario.yaml"))
    assert paths
    for path in paths:
        ours, case = read_scenario(path), load_case(path)
        assert ours.warnings == ()
        assert (ours.horizon.slots, ours.horizon.step_hours) == (case.slots, case.hours)
        assert content(ours.weights) == {"bills": 0} | case.spec["objective"]
        assert_same_feeder(ours.feeder, case)
        for home, spec in zip(ours.households, case.spec["households"], strict=True):
            assert_same_household(home, spec, case, ours.horizon)


def assert_same_feeder(feeder, case):
    lines = [feeder.lines[feeder.line_into[line["to"]]] for line in case.lines]
    assert len(lines) == len(feeder.lines)
    assert [line.parent for line in lines] == [line["from"] for line in case.lines]
    assert feeder.source_pu == case.spec["feeder"].get("source_pu", 1)
    assert content(feeder.voltage_pu) == case.spec["feeder"].get("voltage_pu")
    ohms = feeder.per_ohm * np.array([(line.r_ohm, line.x_ohm) for line in lines])
    np.testing.assert_allclose(ohms.T, [case.r, case.x], rtol=1e-14)
    for key, absent in (("min_kw", -np.inf), ("max_kw", np.inf)):
        limits = [np.broadcast_to(getattr(line, key), case.slots) for line in lines]
        assert np.array_equal(limits, case.bound(key, absent))


def assert_same_household(home, spec, case, horizon):
    usual = {"cluster": None, "connection_kw": math.inf, "power_factor": 1}
    assert all(getattr(home, key) == (usual | spec)[key] for key in ("id", "bus", *usual))
    assert np.array_equal(home.load_kw, case.series(spec.get("load")))
    assert bool(home.tariff) == ("tariff" in spec)
    for key, price in spec.get("tariff", {}).items():
        assert np.array_equal(getattr(home.tariff, f"{key}_per_kwh"), case.series(price))
    for pv, given in zip(home.pv, spec.get("pv", []), strict=True):
        assert (pv.id, pv.rated_kw) == (given["id"], given["rated_kw"])
        assert np.array_equal(pv.forecast_kw, case.series(given["forecast"]))
    for battery, given in zip(home.batteries, spec.get("batteries", []), strict=True):
        usual = {"min_kwh": 0, "final_kwh": 0, "efficiency": 1, "self_consumption": False, "kva": 0}
        assert content(battery) == usual | given
    for car, given in zip(home.cars, spec.get("evs", []), strict=True):
        assert all(getattr(car, key) == given[key] for key in ("id", "charge_kw", "need_kwh"))
        assert np.array_equal(car.plugged_in(horizon), case.plugged_in(given))
