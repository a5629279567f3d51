# PYTHON_ARGCOMPLETE_OK
"""The `hushgrid` command: finds the subcommands and turns errors into exit codes."""

import argparse
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib.metadata import version

import argcomplete

from hushgrid import commands
from hushgrid.commands import Exit
from hushgrid_core.errors import InputError, ServiceError


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hushgrid",
        description="Schedule a feeder's PV, batteries and cars without anyone seeing a "
        "household's data. Start with `hushgrid run --out out`.",
        epilog="Exit codes: 0 done; 1 a service or device failed; 2 bad input or usage; "
        "3 the plan does not meet every limit, or did not converge.",
    )
    parser.add_argument("--version", action="version", version=f"hushgrid {version('hushgrid')}")
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{commands.__name__}.{module.name}").register(subcommands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are small and the processes many, so BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be beyond the terminal's alphabet
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = build_parser()
    argcomplete.autocomplete(parser)
    options = parser.parse_args(arguments)
    try:
        return int(options.handler(options))
    except InputError as error:
        print(error, file=sys.stderr)
        return Exit.BAD_INPUT
    except ServiceError as error:
        print(f"hushgrid: {error}", file=sys.stderr)
        return Exit.FAILED
    except KeyboardInterrupt:
        print("hushgrid: interrupted", file=sys.stderr)
        return Exit.INTERRUPTED
