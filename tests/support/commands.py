"""The command line, as a user meets it."""

import contextlib
import io
import subprocess
import sys

from hushgrid.cli import main

HUSHGRID = (sys.executable, "-m", "hushgrid")


def hushgrid(*arguments):
    """Run a command in this process, which saves starting one. Returns a CompletedProcess."""
    arguments, out, err = list(map(str, arguments)), io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main(arguments)
        except SystemExit as usage:
            code = usage.code
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())


def succeed(*arguments):
    """The output of a command that must exit with 0."""
    done = hushgrid(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def hushgrid_process(*arguments, **options):
    """Like `hushgrid`, in a process of its own."""
    command = [*HUSHGRID, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=1200, **options)
