"""The commands and code in docs/hil.md and docs/emulator.md."""

import re
import shlex
import subprocess
import sys

import pytest

from hushgrid.cli import build_parser
from hushgrid.emulator.quirks import Quirk
from tests.conftest import PROJECT
from tests.support.deployment import succeed
from tests.support.emulating import emulate


def page(name):
    return (PROJECT / "docs" / f"{name}.md").read_text()


def block(name, kind):
    return re.search(f"```{kind}\n(.*?)```", page(name), re.S)[1]


def commands(name):
    return [shlex.split(line.rstrip(" &"))[1:] for line in block(name, "sh").splitlines()]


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
    serving, probing = commands("emulator")
    with emulate(*serving[1:], "--port", 0) as device:
        assert "3 kW" in succeed(probing[0], device.address, "--timeout", 30)


@pytest.mark.slow
def test_the_commands_of_the_loop_test_pass(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in commands("hil"):
        assert succeed(*command).startswith("passed")
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.slow
def test_a_labs_own_test_passes(tmp_path):
    (tmp_path / "test_lab.py").write_text(block("hil", "python"))
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "1 passed" in done.stdout, done.stdout
