import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support.browser import chromium_flags
from tests.support.commands import hushgrid, succeed
from tests.support.project import page, program

MANUAL = page("results")


def test_it_names_every_flag_file_and_key(results):
    folder = results("cars and bills")
    summary = json.loads((folder / "summary.json").read_text())
    unmet = json.loads((results("markup") / "summary.json").read_text())["unmet"][0]
    flags = set(re.findall(r"--[a-z-]+", hushgrid("run", "--help").stdout)) - {"--help"}
    files = (path.name for path in folder.iterdir())
    named = set(re.findall(r"`([\w.-]+)", MANUAL))
    assert {*summary, *summary["with_control"], *unmet, *flags, *files} <= named


@pytest.mark.slow
def test_its_commands_lead_to_the_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("docs/images").mkdir(parents=True)
    for name, *rest in map(shlex.split, re.findall(r"```sh\n(.*)\n```", MANUAL)):
        if name == "hushgrid":
            succeed(*rest)
        else:
            command = [program(name), *chromium_flags(), f"--user-data-dir={tmp_path / 'user'}"]
            subprocess.run([*command, *rest], check=True, capture_output=True, timeout=180)
    assert Path("docs/images/report.png").stat().st_size > 30_000  # an error page is far smaller
