"""The commands, files and limits that the pages on scenarios and meters show."""

import re
import shlex
import shutil
from datetime import datetime

import pytest

from hushgrid.cli import main
from hushgrid.importers.meter import green_button, slots
from hushgrid_core.io import devices, document, findings, households, keys, table
from hushgrid_core.io.profiles import read_profiles
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model import settings
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.mpc.fixed_point import Encoding
from tests.support.project import PROJECT, blocks, page


def block(name, language):
    (text,) = blocks(page(name), language)
    return text


def run_commands(name):
    for line in block(name, "sh").splitlines():
        assert main(shlex.split(line)[1:]) == 0, line


def test_the_scenario_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_commands("scenario")
    path = tmp_path / "street" / "example.yaml"
    path.write_text(block("scenario", "yaml"))
    scenario = read_scenario(path)
    assert scenario.warnings == ()
    assert scenario.households[0].cars[0].plugged_in(scenario.horizon).sum() == 26


def test_the_profiles_shown(tmp_path):
    path = tmp_path / "profiles.csv"
    path.write_text(block("scenario", "csv"))
    horizon = Horizon(datetime.fromisoformat("2026-06-16T08:00+01:00"), 30, 2)
    values = read_profiles(path, horizon.start).sample("small_roof", horizon, findings.Findings())
    assert values.tolist() == [1.04, 1.37]


def test_the_meter_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(PROJECT / "examples" / "own-meter", tmp_path / "copy"))
    run_commands("meters")
    out, err = capsys.readouterr()
    assert "own-meter: no errors" in out and err == ""


@pytest.mark.parametrize(
    ("name", "module"),
    [("scenario", each) for each in (devices, document, findings, households, keys, table)]
    + [("meters", each) for each in (green_button, slots)],
)
def test_each_limit_is_stated(name, module):
    stated = page(name).partition("## Limits")[2]
    for limit in (limit for limit in vars(module) if limit.startswith("MAX_")):
        value = getattr(module, limit)
        assert (f"{value >> 20} MiB" if "BYTES" in limit else f" {value:,} ") in stated.replace(
            "\n", " "
        ), limit


def test_the_size_of_a_plan_and_the_default_encoding_are_stated():
    text, usual = page("scenario"), Encoding.of(settings.Sharing())
    assert f"| Slots | {settings.MAX_SLOTS:,} |" in text
    assert f"| Lines | {settings.MAX_LINES:,} |" in text
    assert f"agent and bus | {settings.MAX_REPORTS:,} |" in text
    assert re.findall(r"to fit the prime: (\d+)", text) == [
        str(usual.magnitude),
        str(usual.resolution),
    ]
