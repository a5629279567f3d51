"""The scenario argument, and the flags that override the file, for every command that has them."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hushgrid.cases import PAPER_CASE
from hushgrid_core.model.settings import Aggregation, Method

if TYPE_CHECKING:
    from hushgrid_core.model.scenario import Scenario


def add_scenario_arguments(
    parser: argparse.ArgumentParser, *, required: bool = False, what: str = "a scenario file"
) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        type=Path,
        nargs=None if required else "?",
        default=PAPER_CASE,
        help=f"{what}, or its folder" + ("" if required else " (default: the paper's case)"),
    )
    flags = parser.add_argument_group("overriding the scenario")
    flags.add_argument(
        "--method",
        choices=[method.value for method in Method],
        help="admm is quick and needs no tuning; pgm is the paper's",
    )
    flags.add_argument(
        "--aggregation",
        choices=[mode.value for mode in Aggregation],
        help="one agent for each bus, device or cluster",
    )
    flags.add_argument("--clouds", type=int, metavar="N", help="the number of cloud nodes")
    flags.add_argument(
        "--threshold",
        type=int,
        metavar="N",
        help="how many clouds it takes to finish a round; fewer learn nothing",
    )


def load_scenario(options: argparse.Namespace) -> "Scenario":
    """Read the scenario as overridden, and print its warnings."""
    from hushgrid_core.io.scenario import read_scenario

    scenario = read_scenario(
        options.scenario,
        method=options.method,
        aggregation=options.aggregation,
        clouds=options.clouds,
        threshold=options.threshold,
    )
    for warning in scenario.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return scenario
