from dataclasses import replace

import numpy as np
import pytest
import yaml

from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.io.writing import csv_text, write_scenario
from tests.support.scenario_files import content, save


def read_back(scenario, folder, comment=""):
    (folder / "copy").mkdir()
    return read_scenario(write_scenario(scenario, folder / "copy", comment))


def test_the_papers_case_reads_back_the_same(ieee13, tmp_path):
    scenario = read_scenario(ieee13)
    assert content(read_back(scenario, tmp_path)) == content(scenario)


def test_every_kind_of_key_reads_back_to_the_last_bit(tmp_path):
    changes = {
        "slots: 4": "slots: 4, timezone: Europe/London",
        "threshold: 3}": "threshold: 3, points: random}\nsolver: {max_rounds: 9, dual_step: 1e-7}",
        "households:": "envelopes: {fallback: yes}\nhouseholds:",
        "  lines:": "  unjoined_load: 0\n  background: [{bus: b1, load: solar, power_factor: 0.9}]"
        "\n  lines:",
        "charge_kw: 7": "charge_kw: 7, phases: 3",
        "min_kwh: 1": "min_kwh: 1, self_consumption: true",
        "max_kw: 70": "max_kw: solar",
        "load: 0.5": "cluster: west, connection_kw: 9, power_factor: 0.9",
    }
    scenario = read_scenario(save(tmp_path, changes))
    first, second = scenario.households
    second = replace(second, load_kw=np.random.default_rng(0).normal(size=4) / 3)
    scenario = replace(scenario, households=(first, second))
    copy = read_back(scenario, tmp_path)
    assert content(copy) == content(scenario) and copy.warnings == ()
    assert copy.horizon.start.tzinfo.key == "Europe/London"


@pytest.mark.parametrize("name", ["010", "no", "y", "1e3", "null", "=1+1", "a: b, #c", "H1", "Дом"])
def test_names_stay_text(tmp_path, name):
    changes = {"id: h2, bus: b2, load: 0.5": f"id: '{name}', bus: b2, load: solar", "roof": "w"}
    scenario = read_scenario(save(tmp_path, changes))
    assert content(read_back(scenario, tmp_path, "a\nformat: 2\x85b: 1")) == content(scenario)
    written = yaml.safe_load((tmp_path / "copy" / "scenario.yaml").read_bytes())
    assert written["households"][1]["id"] == name


def test_a_spreadsheet_runs_no_text_as_a_formula():
    assert csv_text([["=A1", "@b", "+c", "-d", "e", -1.5]]) == "'=A1,'@b,'+c,'-d,e,-1.5\n"
