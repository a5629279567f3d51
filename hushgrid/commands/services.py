"""`hushgrid coordinator`, `cloud` and `agent`, the three services, and `health`."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_configs
from hushgrid_core.errors import InputError, Problem, ServiceError

if TYPE_CHECKING:
    from hushgrid_core.service.hosting import Host
    from hushgrid_core.service.lifecycle import Service

S = TypeVar("S", bound="Service")


def register(commands: Commands) -> None:
    for role, job, handler in (
        ("coordinator", "run the network operator's service", _coordinator),
        ("cloud", "run a cloud node", _cloud),
        ("agent", "run a gateway's agent", _agent),
    ):
        description = f"{job.capitalize()}, until SIGTERM or Ctrl-C. Services start in any order."
        parser = commands.add_parser(role, help=job, description=description)
        add_configs(parser, f"the {role}'s")
        parser.set_defaults(handler=handler)
    parser = commands.add_parser(
        "health",
        help="ask whether a coordinator or a cloud answers",
        description="Make the gRPC health check of the service on this machine that has this "
        "config. Exits with 0 if it answers, and 1 if not. Of many configs, one answer will do.",
    )
    add_configs(parser, "the coordinator's or a cloud's")
    parser.set_defaults(handler=_health)


def _coordinator(options: argparse.Namespace) -> Exit:
    from coordinator.config import load_coordinator_config
    from coordinator.service.daemon import CoordinatorService
    from coordinator.service.host import CoordinatorHost

    def load(path: Path) -> CoordinatorService:
        return CoordinatorService(load_coordinator_config(path))

    return _serve(options.config, load, CoordinatorHost)


def _cloud(options: argparse.Namespace) -> Exit:
    from cloud_node.config import load_cloud_config
    from cloud_node.service import CloudService

    return _serve(options.config, lambda path: CloudService(load_cloud_config(path)))


def _agent(options: argparse.Namespace) -> Exit:
    from edge_agent.config import load_agent_config
    from edge_agent.service import AgentService

    def load(path: Path) -> AgentService:
        config = load_agent_config(path)
        for warning in config.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        return AgentService(config)

    return _serve(options.config, load)


def _serve(
    paths: Sequence[Path], load: Callable[[Path], S], host: "type[Host[S]] | None" = None
) -> Exit:
    from hushgrid_core.service.folders import names_many
    from hushgrid_core.service.hosting import Host
    from hushgrid_core.service.lifecycle import run_service

    if names_many(paths):
        (host or Host)(paths, load).run()
    else:
        run_service(load(paths[0]))
    return Exit.DONE


def _health(options: argparse.Namespace) -> Exit:
    """One answer shows that a process of many lives, and one feeder's fault must not end it."""
    from hushgrid_core.service.folders import configs_in, names_many

    if not names_many(options.config):
        print(_check_health(options.config[0]))
        return Exit.DONE
    files = configs_in(options.config)
    for file in files:
        try:
            print(f"{file.parent}: {_check_health(file)}")
            return Exit.DONE
        except (InputError, ServiceError) as error:
            print(f"{file.parent}: {error}", file=sys.stderr)
    if files:
        raise ServiceError("not one of them answers")
    print("there is no config to ask about yet")
    return Exit.DONE


def _check_health(path: Path) -> str:
    import asyncio

    from cloud_node.config import load_cloud_config
    from coordinator.config import load_coordinator_config
    from hushgrid_core.protocol.party import Role
    from hushgrid_core.service.config import open_config
    from hushgrid_core.service.health import check_health
    from hushgrid_core.transport.links import Target

    _, service = open_config(path)
    if service.role is Role.AGENT:
        message = "is an agent's, and an agent takes no calls; look at its metrics instead"
        raise InputError(Problem(str(service.file), "", message))
    load = load_cloud_config if service.role is Role.CLOUD else load_coordinator_config
    address, identity = load(path).listen.from_here(), service.identity()
    asyncio.run(check_health(Target(identity.peer, str(address)), identity))
    return f"{identity.peer} is serving at {address}"
