"""`hushgrid import meter`: turn a meter's export into profiles."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hushgrid.commands import Commands, Exit
from hushgrid.commands._profiles_output import add_output_options, save_csv, zone_and_step
from hushgrid_core.errors import InputError, Problem

if TYPE_CHECKING:
    from hushgrid.importers.meter.readings import Hints


def register(kinds: Commands) -> None:
    parser = kinds.add_parser(
        "meter",
        help="turn a meter export into profiles",
        description="Read Green Button XML or CSV, NEM12, Home Assistant history or a portal's "
        "CSV, and write `time` and those of load_kw, pv_kw, import_kw and export_kw that it holds.",
    )
    parser.add_argument("file", metavar="FILE", type=Path, help="the export")
    add_output_options(parser)
    table = parser.add_argument_group("where the file does not say")
    table.add_argument(
        "--column",
        metavar="NAME=KIND",
        action="append",
        default=[],
        help="read this column or sensor as load, pv, import, export or net; repeat it for each "
        "one to read",
    )
    table.add_argument(
        "--unit", type=str.lower, choices=["w", "kw", "wh", "kwh"], help="of columns without one"
    )
    table.add_argument("--date-order", choices=["dmy", "mdy"], help="how to read 01/02/2026")
    table.add_argument("--times-mark", choices=["start", "end"], help="which end of its interval")
    table.add_argument(
        "--counters",
        action=argparse.BooleanOptionalAction,
        help="whether energy is a running total",
    )
    table.add_argument("--meter", metavar="ID", help="which meter, if there are several")
    parser.set_defaults(handler=_import_meter)


def _import_meter(options: argparse.Namespace) -> Exit:
    from hushgrid.importers.meter.formats import read_meter
    from hushgrid_core.io.findings import quoted

    out: Path = options.out
    profile = read_meter(options.file, _hints(options), options.step_minutes)
    save_csv(options, profile.csv(), "meter.csv")
    for warning in profile.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    span = f"from {profile.time_of(0)} to {profile.time_of(profile.slots)}"
    print(f"{out}: {profile.kind} in steps of {profile.step_minutes} min, {span}")
    for channel, sources in profile.sources.items():
        print(
            f"  {channel + '_kw':9} {profile.energy_kwh(channel):12.3f} kWh from {quoted(sources)}"
        )
    return Exit.DONE


def _hints(options: argparse.Namespace) -> "Hints":
    from hushgrid.importers.meter.readings import Channel, Hints
    from hushgrid_core.io.headings import UNITS
    from hushgrid_core.io.times import DateOrder

    zone, problems = zone_and_step(options)
    columns = {}
    for choice in options.column:
        name, _, kind = choice.rpartition("=")
        kind = kind.strip().lower().removesuffix("_kw")
        if name and kind in list(Channel):
            columns[name] = Channel(kind)
        else:
            fix = f"write NAME=KIND, where KIND is one of {', '.join(Channel)}"
            problems.append(Problem("", "--column", f"{choice!r} cannot be read; {fix}"))
    if problems:
        raise InputError(*problems)
    return Hints(
        zone=zone,
        date_order=DateOrder(options.date_order) if options.date_order else None,
        unit=UNITS.get(options.unit),
        marks_end=options.times_mark == "end" if options.times_mark else None,
        counters=options.counters,
        meter=options.meter,
        columns=columns,
    )
