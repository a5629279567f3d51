"""`hushgrid coordinator`, `cloud` and `agent`, the three services, and `health`."""

import argparse
import sys

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_config


def register(commands: Commands) -> None:
    for role, job, handler in (
        ("coordinator", "run the network operator's service", _coordinator),
        ("cloud", "run a cloud node", _cloud),
        ("agent", "run a gateway's agent", _agent),
    ):
        description = f"{job.capitalize()}, until SIGTERM or Ctrl-C. Services start in any order."
        parser = commands.add_parser(role, help=job, description=description)
        add_config(parser, f"the {role}'s")
        parser.set_defaults(handler=handler)
    parser = commands.add_parser(
        "health",
        help="ask whether a coordinator or a cloud answers",
        description="Make the gRPC health check of the service on this machine that has this "
        "config. Exits with 0 if it answers, and 1 if not.",
    )
    add_config(parser, "the coordinator's or a cloud's")
    parser.set_defaults(handler=_health)


def _coordinator(options: argparse.Namespace) -> Exit:
    from coordinator.config import load_coordinator_config
    from coordinator.service.daemon import CoordinatorService
    from hushgrid_core.service.lifecycle import run_service

    run_service(CoordinatorService(load_coordinator_config(options.config)))
    return Exit.DONE


def _cloud(options: argparse.Namespace) -> Exit:
    from cloud_node.config import load_cloud_config
    from cloud_node.service import CloudService
    from hushgrid_core.service.lifecycle import run_service

    run_service(CloudService(load_cloud_config(options.config)))
    return Exit.DONE


def _agent(options: argparse.Namespace) -> Exit:
    from edge_agent.config import load_agent_config
    from edge_agent.service import AgentService
    from hushgrid_core.service.lifecycle import run_service

    config = load_agent_config(options.config)
    for warning in config.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    run_service(AgentService(config))
    return Exit.DONE


def _health(options: argparse.Namespace) -> Exit:
    import asyncio

    from cloud_node.config import load_cloud_config
    from coordinator.config import load_coordinator_config
    from hushgrid_core.errors import InputError, Problem
    from hushgrid_core.protocol.party import Role
    from hushgrid_core.service.config import open_config
    from hushgrid_core.service.health import check_health
    from hushgrid_core.transport.links import Target

    _, service = open_config(options.config)
    if service.role is Role.AGENT:
        message = "is an agent's, and an agent takes no calls; look at its metrics instead"
        raise InputError(Problem(str(service.file), "", message))
    load = load_cloud_config if service.role is Role.CLOUD else load_coordinator_config
    address, identity = load(options.config).listen.from_here(), service.identity()
    asyncio.run(check_health(Target(identity.peer, str(address)), identity))
    print(f"{identity.peer} is serving at {address}")
    return Exit.DONE
