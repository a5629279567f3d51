"""Runs what the files in deploy/ would run, without a container engine."""

import contextlib
import os
import re
import subprocess

from tests.support.deployment import PATIENCE_S
from tests.support.project import PATH, PROJECT

DEPLOY = PROJECT / "deploy"


def call(*command, env=None, **options):
    """All the output of a command that must exit with 0."""
    environment = os.environ | {"PATH": PATH} | (env or {})
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=environment, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def unpinned(environment):
    """What is installed there at another version than constraints.txt gives."""
    freeze = (environment / "bin/python", "-I", "-m", "pip", "freeze", "--exclude", "hushgrid")
    installed = set(call(*freeze).split())
    assert installed
    return installed - set((PROJECT / "constraints.txt").read_text().split())


def moved(words, places):
    """A container's command, with its paths and addresses replaced by ones on this machine."""
    inside = re.compile("|".join(map(re.escape, places)))
    return [inside.sub(lambda found: str(places[found[0]]), word) for word in words]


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
