"""The commands and code in docs/guides/hil.md and docs/reference/emulator.md."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from hushgrid.cli import build_parser
from hushgrid.emulator.quirks import Quirk
from tests.support.commands import succeed
from tests.support.emulating import emulate
from tests.support.project import PROJECT, blocks, commands, page


@pytest.mark.parametrize(
    ("command", "name"), [("hil", "hil"), ("emulate", "emulator"), ("probe", "devices")]
)
def test_every_flag_is_in_the_guide(command, name, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    flags = set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.M))
    assert flags and flags <= set(re.findall(r"--[a-z-]+", page(name)))


def test_every_quirk_is_in_the_guide():
    assert all(f"`{quirk}`" in page("emulator") for quirk in Quirk)


def test_the_emulator_is_probed_as_shown():
    serving, probing = commands(page("emulator"))
    with emulate(*serving[1:], "--port", 0) as device:
        assert "3 kW" in succeed(probing[0], device.address, "--timeout", 30)


@pytest.mark.slow
def test_the_commands_of_the_loop_test_pass(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(PROJECT / "examples", "examples")
    for command in commands(page("hil")):
        assert succeed(*command).startswith("passed")
    assert (tmp_path / "out" / "report.html").exists()
    gain = json.loads((tmp_path / "sunny" / "summary.json").read_text())["comparison"]
    assert gain["measured"]["curtailed"] < 0.5 * gain["fixed_cap"]["curtailed"]
    assert gain["measured"]["cost"] < gain["fixed_cap"]["cost"]
    assert gain["measured"]["beyond_kwh"] < 0.02 * gain["no_control"]["beyond_kwh"]


@pytest.mark.slow
def test_a_labs_own_test_passes(tmp_path):
    (tmp_path / "test_lab.py").write_text(blocks(page("hil"), "python")[0])
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "1 passed" in done.stdout, done.stdout
