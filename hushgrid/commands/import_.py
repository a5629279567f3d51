"""`hushgrid import`: turn other tools' files into hushgrid's."""

import argparse
import sys
from collections import Counter
from datetime import date
from pathlib import Path

from hushgrid.commands import Commands, Exit, _import_meter, _import_reply


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "import",
        help="convert a feeder model, a meter export, a forecast or prices",
        description="Turn other tools' files into a scenario or into profiles.",
    )
    kinds = parser.add_subparsers(title="kinds", metavar="KIND", required=True)
    feeder = kinds.add_parser(
        "feeder",
        help="MATPOWER, OpenDSS or pandapower JSON, to a scenario",
        description="Write DIR/scenario.yaml, ready to run, and say what was simplified.",
    )
    feeder.add_argument("file", type=Path, metavar="FILE", help="a .m, .dss or .json file")
    feeder.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the scenario"
    )
    feeder.add_argument("--source", metavar="BUS", help="which source, if the file has several")
    feeder.add_argument("--day", type=_day, metavar="DATE", help="which day of the file's profiles")
    feeder.add_argument(
        "--folder",
        type=Path,
        metavar="DIR",
        help="where the files that an OpenDSS script reads may lie (default: beside or below it)",
    )
    feeder.add_argument(
        "--balanced", action="store_true", help="leave out phases, and give ratings in kW"
    )
    feeder.set_defaults(handler=_import_feeder)
    _import_meter.register(kinds)
    _import_reply.register(kinds)


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write {text!r} as a date such as 2016-05-26") from None


def _import_feeder(options: argparse.Namespace) -> Exit:
    from hushgrid.importers.feeder import import_feeder
    from hushgrid.importers.feeder.saving import save_import

    scenario = import_feeder(
        options.file,
        source=options.source,
        day=options.day,
        folder=options.folder,
        balanced=options.balanced,
    )
    kept = save_import(scenario, options.out)
    for note in (*scenario.warnings, *(f"an earlier file is kept as {path}" for path in kept)):
        print(f"note: {note}", file=sys.stderr)
    homes = scenario.households
    peak_kw = max(map(sum, zip(*(home.load_kw for home in homes), strict=True)))
    print(options.out / "scenario.yaml")
    print(
        f"  lines {len(scenario.feeder.lines)}, households {len(homes)}, "
        f"PV systems {sum(len(home.pv) for home in homes)}, "
        f"batteries {sum(len(home.batteries) for home in homes)}, "
        f"peak load {peak_kw:.1f} kW, base {scenario.feeder.base_kv:g} kV"
    )
    if any(home.phase for home in homes):
        counts = Counter(home.phase or "abc" for home in homes)
        print("  households by phase:", ", ".join(f"{p} {n}" for p, n in sorted(counts.items())))
    return Exit.DONE
