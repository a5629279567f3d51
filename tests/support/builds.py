"""Other builds of hushgrid than the one under test, each kept in build/ once it is made."""

import fcntl
import shutil
import subprocess
import sys
import tempfile

import pytest

from tests.support.deploy import call
from tests.support.project import PROJECT, missing, program

PIP = (sys.executable, "-I", "-m", "pip", "--quiet", "--disable-pip-version-check")


def built_once(name, build):
    """A folder that `build` has filled, in this run of the tests or an earlier one."""
    folder = PROJECT / "build" / name
    folder.parent.mkdir(exist_ok=True)
    with (folder.parent / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "ready").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            build(folder)
            (folder / "ready").touch()
    return folder


def released(commit):
    """The command of a release, installed from git with the versions that it was tested with."""
    git = (program("git"), "-C", PROJECT)
    if subprocess.run([*git, "cat-file", "-e", commit], capture_output=True).returncode:
        if not (PROJECT / ".git").exists() or (PROJECT / ".git/shallow").exists():
            pytest.skip(f"release {commit[:7]} is installed from git, so this needs a full clone")
        missing(f"release {commit[:7]} in the history of this checkout")

    def install(folder):
        call(sys.executable, "-m", "venv", "--without-pip", folder)
        with tempfile.TemporaryDirectory() as source:
            call(*git, "archive", "--output", f"{source}/source.tar", commit)
            call("tar", "-xf", "source.tar", cwd=source)
            into = ("--python", folder / "bin/python", "install", "--no-compile")
            call(*PIP, *into, "--constraint", "constraints.txt", ".[ac]", cwd=source)

    folder = built_once(f"release-{commit[:7]}-{sys.implementation.cache_tag}", install)
    return (folder / "bin/python", "-I", "-m", "hushgrid")  # -I keeps this checkout off its path
