"""`hushgrid create` and `backup`: the coordinator's folder in the field."""

import argparse
import sys
from pathlib import Path

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_config, add_out, coordinator_address


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "create",
        help="set up a coordinator for a feeder, with no household data",
        description="Make a coordinator's folder, with a new certificate authority. Clouds and "
        "gateways then come in through `invite` and `join`.",
    )
    parser.add_argument("feeder", metavar="FEEDER", type=Path, help="a scenario without households")
    add_out(parser)
    parser.add_argument(
        "--address",
        type=coordinator_address,
        required=True,
        metavar="HOST[:PORT]",
        help="where the others find it (default port: 7400); enrolment takes the next port",
    )
    parser.set_defaults(handler=_create)

    parser = commands.add_parser(
        "backup",
        help="copy a coordinator's folder, even while it runs",
        description="Copy the coordinator's config, feeder, keys and registry to a folder from "
        "which it can be started again. The copy holds the authority's key.",
    )
    add_config(parser)
    add_out(parser)
    parser.set_defaults(handler=_backup)


def _create(options: argparse.Namespace) -> Exit:
    from coordinator.feeder_file import read_feeder_file
    from hushgrid.deployment.field import create_coordinator

    for warning in read_feeder_file(options.feeder).warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(create_coordinator(options.feeder, options.out, options.address))
    print("Next: start `hushgrid coordinator`, and `hushgrid invite` each cloud.", file=sys.stderr)
    return Exit.DONE


def _backup(options: argparse.Namespace) -> Exit:
    from coordinator.config import load_coordinator_config
    from hushgrid.deployment.field import back_up_coordinator

    back_up_coordinator(load_coordinator_config(options.config), options.out)
    print(options.out)
    return Exit.DONE
