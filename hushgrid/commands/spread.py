"""`hushgrid spread`: deal feeders out over the pods of a Kubernetes StatefulSet."""

import argparse
from pathlib import Path

from hushgrid.commands import Commands, Exit


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "spread",
        help="deal feeders out over the pods of a Kubernetes cluster",
        description="Give each new feeder a pod and a port, and write the manifests that follow "
        "from that. Prints each feeder with its pod and its address. It asks no cluster.",
    )
    parser.add_argument(
        "tree", metavar="TREE", type=Path, help="a spread.yaml, or the folder that holds it"
    )
    parser.set_defaults(handler=_spread)


def _spread(options: argparse.Namespace) -> Exit:
    from hushgrid.deployment.manifests import write_manifests
    from hushgrid.deployment.spreading import SPREAD_FILE
    from hushgrid_core.io.text import file_meant

    spread = write_manifests(file_meant(options.tree, SPREAD_FILE))
    for feeder in spread.feeders:
        pod, address = spread.places[feeder]
        print(feeder, f"{spread.role}-{pod}", address)
    return Exit.DONE
