"""`hushgrid report`: make report.html again from saved results."""

import argparse
from pathlib import Path

from hushgrid.commands import Commands, Exit


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "report",
        help="make report.html again from saved results",
        description="Write DIR/report.html from DIR/report.json. It needs no scenario, and plans "
        "nothing.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the --out of `run` or `hil`")
    parser.set_defaults(handler=_report)


def _report(options: argparse.Namespace) -> Exit:
    from hushgrid.results import rebuild_report

    print(rebuild_report(options.folder))
    return Exit.DONE
