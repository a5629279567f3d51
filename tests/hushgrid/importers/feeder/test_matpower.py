import codecs

import pytest

from hushgrid.importers.feeder import import_feeder, matlab
from hushgrid_core.errors import InputError
from tests.support.feeders import MATPOWER, notes


@pytest.fixture
def imported(tmp_path):
    def read(content):
        path = tmp_path / "village.m"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return import_feeder(path)

    return read


def test_ohms_and_kilowatts_are_converted_as_the_file_says(imported):
    scenario = imported(MATPOWER)
    feeder = scenario.feeder
    assert (feeder.root, feeder.base_kv, feeder.source_pu) == ("1", 11, 1.02)
    assert feeder.voltage_pu == (0.9, 1.1)
    assert [(line.parent, line.bus, line.r_ohm, line.x_ohm) for line in feeder.lines] == [
        ("1", "2", 0.8, 0.5),
        ("2", "3", 1.5, 0.7),
    ]
    assert [home.load_kw[0] for home in scenario.households] == [400, 250]
    assert [home.load_kvar[0] for home in scenario.households] == pytest.approx([90, 50], abs=1e-3)
    assert "open, and left out: branch 1-3" in notes(scenario)


def test_a_rating_leaves_room_for_reactive_power(imported):
    rated, unrated = imported(MATPOWER).feeder.lines
    assert rated.max_kw == -rated.min_kw == pytest.approx((2000**2 - 140**2) ** 0.5, abs=0.01)
    assert unrated.max_kw == float("inf")


def test_a_tap_at_the_head_moves_the_source_voltage(imported):
    scenario = imported(MATPOWER.replace("0  2  0  0  0  0  1", "0  2  0  0  0.96  0  1"))
    assert scenario.feeder.source_pu == pytest.approx(1.02 / 0.96)
    assert scenario.feeder.lines[0].r_ohm == pytest.approx(0.8)


def test_a_generator_becomes_pv(imported):
    scenario = imported(MATPOWER.replace("10  0;", "10  0;\n 3 0.12 0 0 0 1 100 1 1 0;"))
    assert scenario.households[1].pv[0].forecast_kw[0] == 120
    assert "generators became PV" in notes(scenario)


def test_limits_that_no_plan_can_meet_are_announced(imported):
    scenario = imported(MATPOWER.replace("0.5  0  2", "0.5  0  0.5"))
    assert "line from 1 to 2 (650.0 of 480.0 kW); no plan can mend that" in notes(scenario)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + MATPOWER.replace("\n", "\r\n").encode(),
        MATPOWER.encode("utf-16"),
        MATPOWER.replace("in ohms", "in Ohm, Süd's [part").encode("cp1252"),
        MATPOWER.replace("mpc", "grid"),
        MATPOWER.replace("400  90", "400, ...\n 90,").replace("0.9;", "0.9"),
        MATPOWER + "%{\nmpc.bus(:, PD) = 0;\n%}\nmpc.bus_name = {'a;%'; 'b'};\nend\n",
    ],
    ids=["windows", "utf-16", "code page", "other name", "continued", "comments and names"],
)
def test_other_ways_to_save_it_read_the_same(imported, saved):
    scenario = imported(saved)
    assert [home.load_kw[0] for home in scenario.households] == [400, 250]
    assert scenario.feeder == imported(MATPOWER).feeder


@pytest.mark.parametrize(
    "statement",
    [
        "system('touch {marker}');",
        "x = system('touch {marker}');",
        "x = open('{marker}', 'w');",
        "!touch {marker}",
        "mpc = scale_load(2, mpc);",
        "for k = 1:3\n mpc.bus(k, PD) = 0;\nend",
        "mpc.bus(9, PD) = 1;",
        "x = " + "(" * 150 + "-" * 5000 + "1" + ")" * 150,
    ],
    ids=lambda statement: statement[:20],
)
def test_code_is_neither_run_nor_passed_over(imported, tmp_path, statement):
    with pytest.raises(InputError, match=r"village\.m: line 21: cannot read .* savecase"):
        imported(MATPOWER + statement.format(marker=tmp_path / "ran"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("400  90", "400", "mpc.bus, row 2: has 12 values, and row 1 has 13"),
        ("400", "4OO", "mpc.bus, row 2: '4OO' is not a number"),
        ("400", "NaN", "mpc.bus, row 2: give PD a number"),
        ("400", "Inf", "load2: its power or energy is not a number"),
        ("0.8", "-0.8", "branch 1-2: give it a finite impedance"),
        ("3  2  1.5", "3  7  1.5", "branch 3-7: ends at a bus that is not in mpc.bus"),
        ("3  1  250", "2  1  250", "bus 2 is listed twice"),
        ("1  3    0", "1  1    0", "has no source"),
        ("3  1  250", "3  3  250", "the sources at buses 1 and 3 feed each other"),
        ("0  0  0;\n];\nd", "0  0  1;\n];\nd", "1 loop.*\n  branch 3-2, branch 1-3, branch 1-2"),
        ("0  2  0  0  0  0  1", "0  2  0  0  0  0  0", "no closed line leaves this source"),
        (MATPOWER, "", "mpc.baseMVA: must be a positive number"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_case_names_the_place(imported, old, new, message):
    with pytest.raises(InputError, match=message):
        imported(MATPOWER.replace(old, new))


def test_oversized_cases_are_refused(imported):
    with pytest.raises(InputError, match="larger than 16 MiB"):
        imported(MATPOWER + " " * matlab.MAX_CHARACTERS)
    with pytest.raises(InputError, match="more code than a case needs"):
        imported(MATPOWER + "x = 1;\n" * matlab.MAX_STATEMENTS)
    with pytest.raises(InputError, match="more code than a case needs"):
        imported(f"{MATPOWER}x = [{'1 ' * 100_000}];\n" + "x = x + x;\n" * 300)


def test_a_feeder_with_too_many_lines_is_refused(imported, monkeypatch):
    monkeypatch.setattr("hushgrid.importers.feeder.radial.MAX_LINES", 1)
    with pytest.raises(InputError, match="has more than 1 lines"):
        imported(MATPOWER)
