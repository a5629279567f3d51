"""`hushgrid run`: start every role on this machine and plan once."""

import argparse
import sys
import time
from pathlib import Path

from hushgrid.commands import Commands, Exit
from hushgrid.commands._overrides import add_scenario_arguments

_MOST_WARNINGS = 20


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "run",
        help="plan a scenario once, with every role on this machine",
        description="Start a coordinator, the clouds and the agents on this machine, plan once, "
        "and write schedule.csv, envelopes.csv, summary.json and report.html.",
    )
    add_scenario_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the results; earlier ones in it are replaced",
    )
    parser.add_argument(
        "--transport",
        choices=["grpc", "memory", "clear"],
        default="grpc",
        help="grpc (default): processes and mutual TLS; memory: one process, real shares; "
        "clear: the same arithmetic without shares, for comparison",
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="fixes the random start, never the shares (default: 0)",
    )
    parser.add_argument(
        "--verify-ac", action="store_true", help="put the schedule through an AC power flow"
    )
    parser.set_defaults(handler=_run)


class _Display:
    """Progress on standard error: one changing line on a terminal, and a few lines elsewhere."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._quiet_until, self._warnings = 0.0, 0

    def round(self, number: int, broken: int) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + (0.1 if self._live else 2)
            self.clear()
            text = f"round {number}, limits broken: {broken}"
            print(text, end="" if self._live else "\n", file=sys.stderr, flush=True)

    def warning(self, text: str) -> None:
        self._warnings += 1
        self.clear()
        if self._warnings <= _MOST_WARNINGS:
            print(f"warning: {text}", file=sys.stderr)
        elif self._warnings == _MOST_WARNINGS + 1:
            print("warning: `hushgrid check` and `hushgrid audit` list the rest", file=sys.stderr)

    def clear(self) -> None:
        if self._live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _run(options: argparse.Namespace) -> Exit:
    from hushgrid.api import run

    display = _Display()
    try:
        result = run(
            options.scenario,
            out=options.out,
            method=options.method,
            aggregation=options.aggregation,
            clouds=options.clouds,
            threshold=options.threshold,
            seed=options.seed,
            transport=options.transport,
            verify_ac=options.verify_ac,
            on_round=display.round,
            on_warning=display.warning,
        )
    finally:
        display.clear()
    print(result.text, f"results, which hold household data: {options.out}", sep="\n")
    return Exit.DONE if result.status == "optimal" else Exit.PLAN_UNMET
