"""`hushgrid plan` and `status`: ask the coordinator that runs on this machine."""

import argparse
import json

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_config, add_configs, number
from hushgrid_core.errors import ServiceError


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "plan",
        help="have the running coordinator plan once",
        description="Wait a bounded time for the fleet, plan once, and print the summary. It names "
        "the agents that were left out, and says nothing of any household or device.",
    )
    add_config(parser)
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    parser.add_argument(
        "--wait",
        type=number(0, 3600),
        default=30.0,
        metavar="SECONDS",
        help="how long to wait for the coordinator to start (default: 30)",
    )
    parser.set_defaults(handler=_plan)

    parser = commands.add_parser(
        "status",
        help="show who is online, the last plan, and certificates near expiry",
        description="Ask the running coordinator about its fleet. Of many feeders it lists each, "
        "those in trouble first, and exits with 1 if any gives no answer.",
    )
    add_configs(parser)
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    parser.set_defaults(handler=_status)


def _plan(options: argparse.Namespace) -> Exit:
    import asyncio

    from coordinator.config import load_coordinator_config
    from coordinator.service.control import request_plan
    from coordinator.service.wording import describe_plan

    summary = asyncio.run(request_plan(load_coordinator_config(options.config), options.wait))
    print(json.dumps(summary, indent=2) if options.json else "\n".join(describe_plan(summary)))
    if summary["status"] == "failed":
        raise ServiceError(f"the plan failed: {summary['reason']}")
    return Exit.DONE if summary["status"] == "optimal" else Exit.PLAN_UNMET


def _status(options: argparse.Namespace) -> Exit:
    import asyncio

    from coordinator.config import load_coordinator_config
    from coordinator.service.control import request_status
    from coordinator.service.wording import describe_status
    from hushgrid_core.service.folders import names_many

    if names_many(options.config):
        return _status_of_many(options)
    status = asyncio.run(request_status(load_coordinator_config(options.config[0])))
    print(json.dumps(status, indent=2) if options.json else "\n".join(describe_status(status)))
    return Exit.DONE


def _status_of_many(options: argparse.Namespace) -> Exit:
    import asyncio

    from coordinator.service.host import ask_feeders
    from coordinator.service.overview import as_json, describe_feeders
    from hushgrid_core.service.folders import configs_in

    feeders = asyncio.run(ask_feeders(configs_in(options.config)))
    lines = [json.dumps(as_json(feeders), indent=2)] if options.json else describe_feeders(feeders)
    print("\n".join(lines))
    return Exit.DONE if all(feeder.status for feeder in feeders) else Exit.FAILED
