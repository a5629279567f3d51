import argparse
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from hushgrid.cli import build_parser, main
from tests.support.commands import HUSHGRID, succeed


def subcommands(parser):
    found = [each for each in parser._actions if isinstance(each, argparse._SubParsersAction)]
    return found[0].choices if found else {}


def leaves(parser):
    below = subcommands(parser).values()
    return [leaf for each in below for leaf in leaves(each)] or [parser]


def test_the_help_lists_each_command_once_under_a_heading(capsys):
    assert main([]) == 2
    text = capsys.readouterr().err
    assert sorted(re.findall(r"^  ([a-z]+)  ", text, re.M)) == sorted(subcommands(build_parser()))
    assert text.index("study a feeder:") < text.index("  run ") < text.index("operate it:")
    assert max(map(len, text.splitlines())) < 80


def test_every_argument_is_explained():
    for parser in leaves(build_parser()):
        assert parser.format_help().startswith(f"usage: {parser.prog} ")
        assert re.fullmatch(r"hushgrid( [a-z]+){1,2}", parser.prog)
        assert [each.dest for each in parser._actions if not each.help] == [], parser.prog


@pytest.mark.parametrize("port", ["http", "1.5", "-1", "65536"])
def test_a_bad_number_is_met_with_its_range(port, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["emulate", "pv", "--port", port])
    assert "--port: must be a whole number from 0 to 65535" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("typed", "offered"), [("aud", "audit "), ("run --transport m", "memory ")]
)
def test_the_shell_completes(typed, offered, tmp_path):
    line = f"hushgrid {typed}"
    asking = {"_ARGCOMPLETE": "1", "COMP_LINE": line, "COMP_POINT": str(len(line))}
    asking["_ARGCOMPLETE_STDOUT_FILENAME"] = str(tmp_path / "offers")
    subprocess.run(HUSHGRID, env=os.environ | asking, check=True)
    assert (tmp_path / "offers").read_text() == offered


def test_a_closed_pipe_ends_it_quietly(ieee13):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        done = subprocess.run([*HUSHGRID, "check", ieee13], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_output_to_a_full_disk_is_a_failure_in_one_line():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*HUSHGRID, "schema"], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr == b"hushgrid: [Errno 28] No space left on device\n"


def test_one_of_a_thing_is_no_plural(tmp_path):
    line = {"from": "b0", "to": "b1", "r_ohm": 0.02}
    scenario = {
        "format": 1,
        "horizon": {"start": "2026-06-16T08:00:00Z", "step_minutes": 30, "slots": 1},
        "objective": {"loss": 1},
        "feeder": {"root": "b0", "base_kv": 0.4, "lines": [line]},
        "households": [{"id": "h1", "bus": "b1", "load": 1}],
    }
    (tmp_path / "scenario.yaml").write_text(json.dumps(scenario))
    assert "1 slot of" in succeed("check", tmp_path)
    assert "1 agent," in succeed("run", tmp_path, "--out", tmp_path, "--transport", "memory")
    assert "1 agent." in succeed("init", tmp_path, "--out", tmp_path / "trial")


@pytest.mark.parametrize("command", ["check", "status --config"])
def test_a_path_that_cannot_be_looked_at_is_bad_input(command, capsys):
    assert main([*command.split(), "x" * 300]) == 2
    assert "cannot be read: File name too long" in capsys.readouterr().err
