"""The flags by which `probe` and `emulate` choose a maker's registers."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from edge_agent.devices.makers import MAKERS

if TYPE_CHECKING:
    from edge_agent.devices.makers.register_map import RegisterMap


def add_driver_flags(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        "--driver",
        type=str.lower,
        choices=["sunspec", *MAKERS],
        metavar="NAME",
        help=f"sunspec (default), or a maker's own registers: {', '.join(MAKERS)}",
    )
    either.add_argument("--map", type=Path, metavar="FILE", help="a register map of your own")


def chosen_map(options: argparse.Namespace) -> "RegisterMap | None":
    """None for SunSpec."""
    from edge_agent.devices.makers.map_file import built_in, read_map

    if options.map:
        return read_map(options.map)
    return built_in(options.driver) if options.driver in MAKERS else None
