"""`hushgrid check`: read a scenario without planning it."""

import argparse

from hushgrid.commands import Commands, Exit
from hushgrid.commands._overrides import add_scenario_arguments, load_scenario
from hushgrid_core.prose import counted


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "check",
        help="report every problem in a scenario",
        description="Read a scenario and its profiles, and report every problem at once.",
    )
    add_scenario_arguments(parser, required=True)
    parser.set_defaults(handler=_check)


def _check(options: argparse.Namespace) -> Exit:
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
