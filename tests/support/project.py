"""The checkout, its manual, and what tests need from outside it."""

import os
import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]
DECLARED = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def page(name):
    (path,) = (PROJECT / "docs").rglob(f"{name}.md")
    return path.read_text(encoding="utf-8")


def blocks(text, language):
    """The contents of a page's fenced blocks in that language."""
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands(text):
    """The arguments of each command, for a page whose shell blocks call only `hushgrid`."""
    lines = "".join(blocks(text, "sh")).splitlines()
    return [shlex.split(line.rstrip(" &"))[1:] for line in lines]


def missing(what):
    """Skip the test, or fail it where everything is meant to be there, as in CI."""
    stop = pytest.fail if os.environ.get("HUSHGRID_STRICT") else pytest.skip
    stop(f"{what} is missing")


def program(name):
    return shutil.which(name, path=PATH) or missing(name)
