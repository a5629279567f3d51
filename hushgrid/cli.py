# PYTHON_ARGCOMPLETE_OK
"""The `hushgrid` command: finds the subcommands and turns errors into exit codes."""

import argparse
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Iterator, Sequence

import argcomplete

from hushgrid import commands
from hushgrid.commands import Commands, Exit
from hushgrid.shadowing import refuse_shadows
from hushgrid_core.errors import InputError, ServiceError
from hushgrid_core.version import VERSION

_INTRODUCTION = """\
Schedule a feeder's PV, batteries and cars without anyone seeing a household's
data. To plan the paper's case: hushgrid run --out out"""
_TASKS = {
    "study a feeder": ("new", "import", "check", "run", "audit", "report", "schema"),
    "try it with inverters": ("hil", "emulate", "probe"),
    "set up a deployment": ("init", "create", "household", "invite", "join", "password"),
    "operate it": ("coordinator", "cloud", "agent", "plan", "status", "health"),
    "look after it": ("revoke", "review", "authority", "backup", "spread"),
}
_CLOSING = """\
`hushgrid COMMAND --help` tells more.

Exit codes: 0 done; 1 a service or device failed; 2 bad input or usage; 3 the
plan does not meet every limit, or did not converge."""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hushgrid",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        epilog=_CLOSING,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hushgrid {VERSION}")
    subcommands = parser.add_subparsers(prog=parser.prog, metavar="COMMAND", help=argparse.SUPPRESS)
    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{commands.__name__}.{module.name}").register(subcommands)
    parser.description = "\n\n".join([_INTRODUCTION, *_by_task(subcommands)])
    return parser


def _by_task(subcommands: Commands) -> Iterator[str]:
    """The list of commands under headings, which argparse has no way to give them."""
    jobs = {entry.dest: entry.help for entry in subcommands._choices_actions}
    for task, names in _TASKS.items():
        yield "\n".join([f"{task}:", *(f"  {name:13}{jobs[name]}" for name in names)])


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are small and the processes many, so BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name may be beyond the terminal's alphabet. Writing line by line lets a failure show
        # here, and not as Python shuts down.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        return _dispatch(arguments)
    except InputError as error:
        print(error, file=sys.stderr)
        return Exit.BAD_INPUT
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        return Exit.PIPE_CLOSED
    except (ServiceError, OSError) as error:
        print(f"hushgrid: {error}", file=sys.stderr)
        return Exit.FAILED
    except KeyboardInterrupt:
        print("hushgrid: interrupted", file=sys.stderr)
        return Exit.INTERRUPTED
    finally:
        _drop_unwritable_output()


def _dispatch(arguments: Sequence[str] | None) -> int:
    refuse_shadows()
    parser = build_parser()
    argcomplete.autocomplete(parser)
    options = parser.parse_args(arguments)
    if "handler" not in options:
        parser.print_help(sys.stderr)
        return Exit.BAD_INPUT
    return int(options.handler(options))


def _drop_unwritable_output() -> None:
    """Otherwise Python would try it again on its way out, and complain."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
