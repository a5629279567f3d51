"""`hushgrid import forecast` and `import prices`: turn a service's saved reply into profiles."""

import argparse
import sys
from pathlib import Path

from hushgrid.commands import Commands, Exit
from hushgrid.commands._profiles_output import add_output_options, save_csv, zone_and_step
from hushgrid_core.errors import InputError, Problem


def register(kinds: Commands) -> None:
    sun = _add(kinds, "forecast", "Open-Meteo, Forecast.Solar or Solcast", "pv_kw")
    sun.add_argument(
        "--peak-kw", metavar="KW", type=float, help="the panels' rating, which Open-Meteo needs"
    )
    sun.set_defaults(is_sun=True, area="", home="")
    prices = _add(kinds, "prices", "Nord Pool, ENTSO-E, Octopus or Tibber", "price, per kWh")
    which = prices.add_mutually_exclusive_group()
    which.add_argument("--area", default="", help="which area, if there are several")
    which.add_argument("--home", metavar="N", default="", help="which of Tibber's homes, from 1")
    prices.set_defaults(is_sun=False, peak_kw=None)


def _add(kinds: Commands, name: str, services: str, column: str) -> argparse.ArgumentParser:
    parser = kinds.add_parser(
        name,
        help=f"turn a saved reply of {services} into profiles",
        description=f"Read a saved reply of {services}, and write time and {column}.",
    )
    parser.add_argument("file", metavar="FILE", type=Path, help="the reply, as JSON or XML")
    add_output_options(parser)
    parser.set_defaults(handler=_import_reply)
    return parser


def _import_reply(options: argparse.Namespace) -> Exit:
    from edge_agent.feeds.replies import Wanted
    from hushgrid.importers.replies import import_reply
    from hushgrid_core.io.numbers import LARGEST

    zone, problems = zone_and_step(options)
    if options.peak_kw is not None and not 0 < options.peak_kw < LARGEST:
        problems.append(Problem("", "--peak-kw", "must be a number of kW above 0"))
    if problems:
        raise InputError(*problems)
    wanted = Wanted(options.area or options.home, options.peak_kw, zone)
    column = import_reply(options.file, options.is_sun, wanted, options.step_minutes)
    save_csv(options, column.csv(), "forecast.csv" if options.is_sun else "prices.csv")
    for warning in column.warnings:
        print(f"warning: {options.file}: {warning}", file=sys.stderr)
    horizon = column.horizon
    span = f"from {horizon.start} to {horizon.time_of(horizon.slots)}"
    found = f"{column.name} of {column.service} in steps of {horizon.step_minutes} min"
    print(f"{options.out}: {found}, {span}")
    return Exit.DONE
