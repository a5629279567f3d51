"""`hushgrid hil`: a closed-loop run against emulated inverters and an AC power flow."""

import argparse
import sys
from pathlib import Path
from typing import Any

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import number, whole
from hushgrid.commands._overrides import add_scenario_arguments, load_scenario
from hushgrid.emulator.quirks import Quirk


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "hil",
        help="run a day in closed loop, with emulated inverters",
        description="Live through a scenario on a faster clock. The real services replan over "
        "TLS and command emulated inverters over Modbus TCP, and an AC power flow is the feeder. "
        "Exits with 3 if a tolerance is missed.",
    )
    add_scenario_arguments(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the results"
    )

    def group(title: str) -> Any:
        return parser.add_argument_group(title, argument_default=argparse.SUPPRESS).add_argument

    add = group("what happens")
    add("--actual", metavar="CSV", help="what really happened, with the columns of `profiles`")
    add("--forecast-error", type=_share, metavar="SHARE", help="of sun and load: 0.2 or 20%%")
    add("--passing-clouds", type=_share, metavar="SHARE", help="of the time under a cloud")
    add("--wrong-phases", type=_share, metavar="SHARE", help="of homes not on their listed phase")
    add("--seed", type=whole(0, 2**63), metavar="N", help="fixes the weather (default: 0)")
    add(
        "--fault",
        dest="faults",
        action="append",
        metavar="PART:NAME@FROM[-TO]",
        help="break a cloud, agent, link, inverter, meter or charger, as in agent:b4@11:00-12:30",
    )
    add = group("devices")
    add("--family", choices=["1xx", "7xx"], help="of SunSpec models (default: each in turn)")
    add(
        "--quirk",
        dest="quirks",
        action="append",
        choices=[quirk.value for quirk in Quirk],
        metavar="NAME",
        help="make every inverter misbehave, as `emulate` does",
    )
    add(
        "--makers",
        metavar="NAME[,NAME...]",
        help="give the homes these makers' hybrids in turn, or all with `mixed`",
    )
    add(
        "--chargers",
        choices=["1.6", "2.0.1", "mixed"],
        help="put each car on an emulated charger of this OCPP version",
    )
    add(
        "--real",
        action="append",
        metavar="NAME=HOST:PORT[/UNIT]",
        help="COMMAND a real device in place of an emulated one; the run is then at real speed",
    )
    add = group("time")
    add("--start", metavar="HH:MM", help="when to begin (default: the scenario's start)")
    add(
        "--minutes",
        type=number(0.01, 1e6),
        metavar="N",
        help="how long to run (default: to the scenario's end)",
    )
    add("--replan-minutes", type=whole(1, 10**6), metavar="N", help="between plans (default: 120)")
    add(
        "--period-seconds",
        type=whole(1, 60),
        metavar="N",
        help="between control steps (default: 60, or 5 with --real)",
    )
    add = group("tolerances")
    add(
        "--settle-seconds", type=number(0, 3600), metavar="N", help="after a setpoint (default: 60)"
    )
    add("--tolerance-kw", type=number(0, 1e9), metavar="KW", help="of a line limit (default: 0.2)")
    add("--tolerance-pu", type=number(0, 1), metavar="PU", help="of the band (default: 0.002)")
    add("--tolerance-energy", type=_share, metavar="SHARE", help="of no control's (default: 5%%)")
    parser.set_defaults(handler=_hil)


def _share(text: str) -> float:
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = -1
    if not 0 <= share <= 1:
        raise argparse.ArgumentTypeError("must be from 0 to 1, or a percentage such as 20%")
    return share


def _hil(options: argparse.Namespace) -> Exit:
    from dataclasses import fields

    from hushgrid.hil.rig import run_trial
    from hushgrid.hil.trial import Trial

    given = {f.name: getattr(options, f.name) for f in fields(Trial) if f.name in options}
    outcome = run_trial(load_scenario(options), Trial(**given), options.out, _show_plan, _warn)
    print(outcome, f"results: {options.out}", sep="\n")
    return Exit.DONE if outcome.passed else Exit.PLAN_UNMET


def _warn(problem: object) -> None:
    print(f"warning: {problem}", file=sys.stderr)


def _show_plan(plan: dict[str, Any]) -> None:
    absent = f", without {', '.join(plan['absent'])}" if plan["absent"] else ""
    print(
        f"{plan['start'][:16].replace('T', ' ')} plan {plan['status']}{absent}: "
        f"{plan['rounds']} rounds, {plan['seconds']:.1f} s",
        file=sys.stderr,
    )
