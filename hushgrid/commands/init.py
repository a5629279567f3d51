"""`hushgrid init`: a scenario as one folder a party, for a trial."""

import argparse
import shlex
import sys
import time

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_out, cloud_address, coordinator_address, number
from hushgrid.commands._overrides import add_scenario_arguments, load_scenario
from hushgrid_core.prose import counted


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "init",
        help="split a scenario into one folder a party, for a trial",
        description="Write a config and credentials for the coordinator, each cloud and each "
        "agent, each folder with only its own data. Whoever runs this sees every key, so in the "
        "field use `create` and `join`.",
    )
    add_scenario_arguments(parser, required=True)
    add_out(parser)
    add = parser.add_argument
    add(
        "--address",
        type=coordinator_address,
        metavar="HOST[:PORT]",
        help="where the others find the coordinator (default: a free port of loopback)",
    )
    add(
        "--cloud-address",
        type=cloud_address,
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="once for each cloud (default: free ports of loopback)",
    )
    add("--rolling", action="store_true", help="plan every slot, and not only on request")
    add(
        "--speed",
        type=number(0.01, 100_000),
        metavar="N",
        help="set the parties' clock to the scenario's start, and run it N times as fast",
    )
    add("--accept-exposures", action="store_true", help="plan despite what `audit` finds")
    parser.set_defaults(handler=_init)


def _init(options: argparse.Namespace) -> Exit:
    from hushgrid.deployment import write_deployment
    from hushgrid_core.privacy.audit import exposures
    from hushgrid_core.service.clock import FastClock

    scenario = load_scenario(options)
    exposed = exposures(scenario.public())
    written = write_deployment(
        scenario,
        options.out,
        address=options.address,
        cloud_addresses=options.cloud_address,
        rolling=options.rolling,
        clock=options.speed and FastClock(scenario.horizon.start, int(time.time()), options.speed),
        accepted=[exposure.name for exposure in exposed if options.accept_exposures],
    )
    for exposure in exposed:
        print(f"warning: {exposure}", file=sys.stderr)
    if exposed and not options.accept_exposures:
        print(
            "warning: nothing is planned until the coordinator's and the clouds' configs name "
            "these under `accept_exposures`, which --accept-exposures does",
            file=sys.stderr,
        )
    out = shlex.quote(str(options.out))
    print(
        f"# {len(written.clouds)} clouds and {counted(len(written.agents), 'agent')}. "
        "To start them and plan:\n"
        f"hushgrid coordinator --config {out}/coordinator &\n"
        f'for folder in {out}/clouds/*; do hushgrid cloud --config "$folder" & done\n'
        f'for folder in {out}/agents/*; do hushgrid agent --config "$folder" & done\n'
        f"hushgrid plan --config {out}/coordinator\n"
        "# The coordinator and each agent log the address of their dashboard.\n"
        "# In a bash with no other jobs, this stops them all: kill $(jobs -p)"
    )
    return Exit.DONE
