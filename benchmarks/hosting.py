"""A town as feeders of ten homes, all served by one coordinator's process and one a cloud."""

import asyncio
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil
import yaml

from benchmarks.cases import PAPER, TOWN, Cases
from benchmarks.table import Row, at_most, duration, number
from coordinator.config import load_coordinator_config
from coordinator.service.control import request_plan
from hushgrid.deployment.trial import Deployment, free_ports, write_deployment
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.privacy.audit import exposures
from hushgrid_core.transport.address import Address
from hushgrid_core.units import MIB

_HOMES = 10
_WAVE = 20  # feeders that come at once, and whose agents share a process
_IDLE_S = 0.2  # for each feeder
_PATIENCE_S = 900
_ROLES = "the coordinator", "one cloud"


class _Use(NamedTuple):
    mib: float
    cpu_s: float
    files: int


def feeders(cases: Cases) -> Iterator[Row]:
    """The first feeder plans alone. The rest then appear in the watched folders, and all plan."""
    count = len(cases.read(TOWN).households) // _HOMES
    with ExitStack() as stack:
        top = Path(stack.enter_context(TemporaryDirectory()))
        fleets = _write(_ten_homes(cases.read(PAPER)), count, top)
        for name in "coordinator", *fleets[0].clouds:
            (top / name).mkdir()
        hosts = [
            _start(stack, "coordinator", [top / "coordinator"]),
            *(_start(stack, "cloud", [top / name]) for name in fleets[0].clouds),
        ]
        _add(stack, top, fleets[:1])
        _await_links(hosts, 1)
        faults = [_plan(fleets[0])]
        alone = _uses(hosts)

        for done in range(1, count, _WAVE):
            _add(stack, top, fleets[done : done + _WAVE])
            _await_links(hosts, min(done + _WAVE, count))
        linked, started_s = _uses(hosts), time.monotonic()
        faults += map(_plan, fleets)
        planned, planning_s = _uses(hosts), time.monotonic() - started_s
        time.sleep(idle_s := _IDLE_S * count)
        rested = _uses(hosts)

    what, fault = f"{count:,} feeders of {_HOMES} homes in one process", max(faults)
    for role, first, before, after, last in zip(
        _ROLES, alone, linked, planned, rested, strict=True
    ):
        further_mib = (after.mib - first.mib) / (count - 1)
        idle = (last.cpu_s - after.cpu_s) / idle_s
        plan_s = (after.cpu_s - before.cpu_s - idle * planning_s) / count
        alone_mib = f"one feeder: {number(first.mib)} MiB"
        yield Row(what, f"{number(after.mib)} MiB", alone_mib, fault=fault, case=role)
        target = at_most(further_mib, 8, " MiB") if role == _ROLES[1] else None
        yield Row("… a further feeder", f"{number(further_mib)} MiB", target=target, case=role)
        yield Row("… CPU for a cold plan", duration(plan_s), case=role)
        yield Row("… CPU between plans", f"{100 * idle:.1f} %", case=role)
        yield Row("… open files", f"{after.files:,}", case=role, aside=True)


def _ten_homes(paper: Scenario) -> Scenario:
    """Each on a bus of its own, so that each has an agent, and all with devices."""
    by_bus = {home.bus: home for home in paper.households}
    return replace(paper, households=tuple(by_bus.values())[:_HOMES])


def _write(scenario: Scenario, count: int, top: Path) -> list[Deployment]:
    free = set(free_ports())
    # A coordinator takes the next port too.
    addresses = (Address("127.0.0.1", p) for p in sorted(free) if p % 2 and p + 1 in free)
    accepted = [exposure.name for exposure in exposures(scenario.public())]
    fleets = [
        write_deployment(
            replace(scenario, name=f"feeder-{index}"),
            top / f"feeder-{index}",
            address=next(addresses),
            cloud_addresses=[next(addresses) for _ in range(scenario.sharing.clouds)],
            accepted=accepted,
        )
        for index in range(count)
    ]
    for config in top.rglob("config.yaml"):
        keys = yaml.safe_load(config.read_text())
        pages = {key: "off" for key in ("metrics", "dashboard") if key in keys}
        config.write_text(yaml_text(keys | pages))
    return fleets


def _start(stack: ExitStack, role: str, configs: Sequence[Path]) -> psutil.Process:
    line = [sys.executable, "-m", "hushgrid", role, *(f"--config={each}" for each in configs)]
    process = stack.enter_context(subprocess.Popen(line, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return psutil.Process(process.pid)


def _add(stack: ExitStack, top: Path, fleets: Sequence[Deployment]) -> None:
    for fleet in fleets:
        for name, config in {"coordinator": fleet.coordinator, **fleet.clouds}.items():
            (top / name / fleet.coordinator.parents[1].name).symlink_to(config.parent)
    _start(stack, "agent", [config for fleet in fleets for config in fleet.agents.values()])


def _await_links(hosts: Sequence[psutil.Process], count: int) -> None:
    """A cloud has one from each agent, and two to the coordinator."""

    def links(cloud: psutil.Process) -> int:
        return sum(each.status == psutil.CONN_ESTABLISHED for each in cloud.net_connections())

    until = time.monotonic() + _PATIENCE_S
    while any(links(cloud) < count * (_HOMES + 2) for cloud in hosts[1:]):
        if time.monotonic() > until:
            raise TimeoutError("the services did not all link up")
        time.sleep(2)


def _plan(fleet: Deployment) -> str:
    """Says what went wrong."""
    plan = asyncio.run(request_plan(load_coordinator_config(fleet.coordinator), _PATIENCE_S))
    whole = plan["status"] == "optimal" and not plan["absent"]
    return "" if whole else f"one ended as {plan['status']}, with {len(plan['absent'])} absent"


def _uses(hosts: Sequence[psutil.Process]) -> list[_Use]:
    return [
        _Use(host.memory_info().rss / MIB, sum(host.cpu_times()[:2]), host.num_fds())
        for host in hosts[: len(_ROLES)]
    ]
