"""Other builds of hushgrid than the one under test, each kept in build/ once it is made."""

import fcntl
import hashlib
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.deploy import call
from tests.support.project import DECLARED, PROJECT, missing, program

PIP = (sys.executable, "-I", "-m", "pip", "--quiet", "--disable-pip-version-check")
PINS = PROJECT / "constraints.txt"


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


def aarch64_wheels(python, glibc):
    """pip's flags for the pinned wheels of such a machine, with glibc 2.`glibc`."""
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, glibc + 1))]
    machine = [f"--python-version={python}", *(f"--platform={tag}_aarch64" for tag in tags)]
    return [*machine, "--only-binary=:all:", "--constraint", PINS]


def aarch64_python():
    """The command of Debian's arm64 Python under QEMU, with this checkout on its path."""
    if platform.machine() != "x86_64" or platform.freedesktop_os_release()["ID"] != "debian":
        pytest.skip("aarch64 is emulated with Debian's packages, on x86-64")
    qemu, needs = program("qemu-aarch64-static"), [*DECLARED["dependencies"], "pytest"]

    def install(folder):
        _unpack_arm64(folder, "python3", "libstdc++6")
        python = (folder / "usr/bin/python3").readlink().name.removeprefix("python")
        glibc = int(re.match(r"2\.(\d+)", platform.libc_ver()[1])[1])
        call(*PIP, "install", "--target", folder / "site", *aarch64_wheels(python, glibc), *needs)

    wanted = hashlib.sha256(PINS.read_bytes() + repr(needs).encode()).hexdigest()[:7]
    root = built_once(f"aarch64-{wanted}", install)
    paths = (f"PYTHONHOME={root / 'usr'}", f"PYTHONPATH={PROJECT}:{root / 'site'}")
    return ("env", *paths, qemu, "-L", root, root / "usr/bin/python3", "-s")


def _unpack_arm64(root, *packages):
    """With all that they need. apt gets a state of its own, so the machine's stays as it is."""
    with tempfile.TemporaryDirectory() as name:
        state = Path(name)
        for folder in ("lists/partial", "archives/partial"):
            (state / folder).mkdir(parents=True)
        (state / "status").touch()
        settings = {
            "APT::Architecture": "arm64",
            "APT::Architectures": "arm64",
            "Dir::State": state,
            "Dir::State::status": state / "status",
            "Dir::Cache": state,
            "Debug::NoLocking": 1,
        }
        apt = [program("apt-get"), "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
        call(*apt, "update")
        call(*apt, "install", "--download-only", "--no-install-recommends", *packages)
        for package in state.glob("archives/*.deb"):
            call("dpkg", "--extract", package, root)
    if not (root / "lib").exists():  # from Debian 13 on, no package makes it
        (root / "lib").symlink_to("usr/lib")
