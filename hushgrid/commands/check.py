"""`hushgrid check`: read a scenario, a feeder's file or a service's config without using it."""

import argparse
import os
import sys
from pathlib import Path

from hushgrid.commands import Commands, Exit
from hushgrid.commands._overrides import add_scenario_arguments, load_scenario
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.prose import counted

_USUAL_NAMES = ("scenario.yaml", "config.yaml", "feeder.yaml")
_CONFIG_KEYS = {"role", "address", "coordinator"}


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "check",
        help="report every problem in a scenario, feeder or config",
        description="Read a scenario, a feeder's file or a service's config, with the files that "
        "it names, and report every problem at once. Nothing is written.",
    )
    add_scenario_arguments(parser, required=True, what="a scenario, a feeder's file or a config")
    parser.set_defaults(handler=_check)


def _check(options: argparse.Namespace) -> Exit:
    from hushgrid_core.io.document import load_yaml

    path = _file_meant(options.scenario)
    keys = load_yaml(path)[0].pairs.keys()
    is_config = bool(keys & _CONFIG_KEYS) and "horizon" not in keys
    if "households" in keys and not is_config:
        options.scenario = path
        return _check_scenario(options)
    for flag in ("method", "aggregation", "clouds", "threshold"):
        if getattr(options, flag) is not None:
            message = f"overrides a scenario with households, and {path} is none; leave it out"
            raise InputError(Problem("", f"--{flag}", message))

    from hushgrid.deployment.checking import check_config, check_feeder

    checked = check_config(path) if is_config else check_feeder(path)
    for warning in checked.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"{path}: no errors")
    print(f"  {checked.kind}: " + ", ".join(f"{k} {count}" for k, count in checked.counts.items()))
    return Exit.DONE


def _file_meant(path: Path) -> Path:
    from hushgrid_core.io.text import file_meant

    files = [file_meant(path, name) for name in _USUAL_NAMES]
    return next(filter(os.path.exists, files), files[0])


def _check_scenario(options: argparse.Namespace) -> Exit:
    from hushgrid_core.model.household import KINDS

    scenario = load_scenario(options)
    homes, horizon = scenario.households, scenario.horizon
    counts = {
        "lines": len(scenario.feeder.lines),
        "households": len(homes),
        **{
            kind.plural: sum(len(getattr(h, field)) for h in homes) for field, kind in KINDS.items()
        },
        "agents": len(scenario.public().agents),
    }
    if background := scenario.feeder.background:
        counts["homes in the background"] = len(background)
    load_kwh = horizon.step_hours * sum(home.load_kw.sum() for home in homes)
    pv_kwh = horizon.step_hours * sum(pv.forecast_kw.sum() for home in homes for pv in home.pv)
    print(f"{scenario.name}: no errors")
    print("  " + ", ".join(f"{name} {count}" for name, count in counts.items()))
    slots = f"{counted(horizon.slots, 'slot')} of {horizon.step_minutes} min"
    print(f"  {slots} from {horizon.start.isoformat()}")
    print(f"  load {load_kwh:.1f} kWh, PV forecast {pv_kwh:.1f} kWh")
    return Exit.DONE
