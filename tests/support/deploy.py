"""Runs what the files in deploy/ would run, without a container engine."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.deployment import PATIENCE_S

PROJECT = Path(__file__).parent.parent.parent
DEPLOY = PROJECT / "deploy"
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def program(name):
    if found := shutil.which(name, path=PATH):
        return found
    if os.environ.get("HUSHGRID_REQUIRE_SHARED"):
        pytest.fail(f"{name} is missing")
    pytest.skip(f"{name} is not installed")


def call(*command, env=None, **options):
    """All the output of a command that must exit with 0."""
    environment = os.environ | {"PATH": PATH} | (env or {})
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=environment, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def moved(words, places):
    """A container's command, with its paths and addresses replaced by ones on this machine."""
    inside = re.compile("|".join(map(re.escape, places)))
    return [inside.sub(lambda found: str(places[found[0]]), word) for word in words]


def free_address():
    """On loopback, with the next port free too."""
    while True:
        with socket.socket() as one, socket.socket() as other, contextlib.suppress(OSError):
            one.bind(("127.0.0.1", 0))
            other.bind(("127.0.0.1", one.getsockname()[1] % 65535 + 1))
            return f"127.0.0.1:{one.getsockname()[1]}"


@contextlib.contextmanager
def running(command, env=None):
    """A service, which must exit with 0 on SIGTERM."""
    process = subprocess.Popen(command, env=os.environ | {"PATH": PATH} | (env or {}))
    try:
        yield process
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    finally:
        process.kill()
        process.wait()


def succeeds(command):
    return subprocess.run(command, env=os.environ | {"PATH": PATH}).returncode == 0
