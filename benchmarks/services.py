"""The paper's case as the real services, one process each: on a slow network, and on a gateway."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil
import yaml

from benchmarks.cases import PAPER, Cases
from benchmarks.delay import delaying
from benchmarks.table import Lacking, Row, Target, at_most, duration, number, times
from hushgrid.deployment.trial import free_ports, write_deployment
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.model.scenario import Scenario

_HUSHGRID = sys.executable, "-m", "hushgrid"
_ROUND_TRIP_S = 0.1
_IDLE_S = 10
_HEAVY = "pandas", "scipy"  # each maps compiled code from a folder of its name
_PATIENCE_S = 300


@dataclass(frozen=True)
class _Running:
    coordinator: Path
    agents: list[psutil.Process]

    def ask(self, command: str) -> dict[str, Any]:
        line = [*_HUSHGRID, command, "--config", str(self.coordinator), "--json"]
        answer: dict[str, Any] = json.loads(
            subprocess.run(line, capture_output=True).stdout or "{}"
        )
        return answer


def round_trip(cases: Cases) -> Iterator[Row]:
    with _services(cases.read(PAPER), _ROUND_TRIP_S) as running:
        plan = running.ask("plan")
    least_s = plan["rounds"] * _ROUND_TRIP_S
    yield Row(
        f"Time to plan {PAPER}, {duration(_ROUND_TRIP_S)} round trip",
        duration(plan["seconds"]),
        f"{plan['rounds']} round trips: {duration(least_s)}",
        times(plan["seconds"] / least_s),
        at_most(plan["seconds"] / least_s, 1.3, "×"),
        fault=_fault(plan),
    )
    with _services(cases.read(PAPER), 0) as running:
        plan = running.ask("plan")
    figure = f"{duration(plan['seconds'])}, {plan['rounds']} rounds"
    yield Row("… the same services with no delay", figure, fault=_fault(plan), aside=True)


def gateway(cases: Cases) -> Iterator[Row]:
    """The worst of the agents, each of which plans two PV systems and two batteries."""
    if not psutil.LINUX:
        raise Lacking("needs Linux")
    with _services(cases.read(PAPER), 0) as running:
        fault = "".join(_fault(running.ask("plan")) for _ in range(2))
        before = [sum(agent.cpu_times()[:2]) for agent in running.agents]
        time.sleep(_IDLE_S)
        after = [sum(agent.cpu_times()[:2]) for agent in running.agents]
        peak_mib = max(map(_peak_mib, running.agents))
        mapped = [Path(area.path) for agent in running.agents for area in agent.memory_maps()]
    idle = 100 * max(b - a for a, b in zip(before, after, strict=True)) / _IDLE_S
    heavy = [name for name in _HEAVY if any(name in path.parts for path in mapped)]
    what = "The agent service"
    yield Row(
        f"{what}: peak memory",
        f"{number(peak_mib)} MiB",
        target=at_most(peak_mib, 90, " MiB"),
        fault=fault,
    )
    yield Row(f"{what}: CPU when idle", f"{idle:.1f} %", target=at_most(idle, 0.5, " %"))
    yield Row(
        f"{what}: SciPy or pandas",
        ", ".join(heavy) or "none",
        target=Target("none", not heavy),
        aside=True,
    )


def _fault(plan: Mapping[str, Any]) -> str:
    whole = plan["status"] == "optimal" and not plan["absent"]
    return "" if whole else f"it ended as {plan['status']}, with {len(plan['absent'])} absent"


def _peak_mib(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


@contextmanager
def _services(scenario: Scenario, round_trip_s: float) -> Iterator[_Running]:
    """Every link has that round trip: the agents', and those between clouds and coordinator."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        configs = write_deployment(scenario, folder / "fleet")
        if round_trip_s:
            listeners = configs.coordinator, *configs.clouds.values()
            ports = dict(map(_moved_aside, listeners, free_ports()))
            stack.enter_context(delaying(ports, round_trip_s / 2))

        def start(role: str, config: Path) -> psutil.Process:
            line = [*_HUSHGRID, role, "--config", str(config)]
            process = stack.enter_context(
                subprocess.Popen(line, stderr=subprocess.DEVNULL, env=_as_deployed())
            )
            stack.callback(process.kill)
            return psutil.Process(process.pid)

        start("coordinator", configs.coordinator)
        for config in configs.clouds.values():
            start("cloud", config)
        running = _Running(
            configs.coordinator, [start("agent", c) for c in configs.agents.values()]
        )
        _await_links(running, len(configs.clouds) + 1)
        yield running


def _as_deployed() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}


def _moved_aside(config: Path, port: int) -> tuple[int, int]:
    """Has a service listen on this port. Returns the one that its peers still dial, and this."""
    keys = yaml.safe_load(config.read_text())
    config.write_text(yaml_text(keys | {"listen": f"127.0.0.1:{port}"}))
    return int(keys["address"].rpartition(":")[2]), port


def _await_links(running: _Running, each: int) -> None:
    def linked(agent: psutil.Process) -> bool:
        states = [connection.status for connection in agent.net_connections()]
        return states.count(psutil.CONN_ESTABLISHED) >= each

    until = time.monotonic() + _PATIENCE_S
    while not all(map(linked, running.agents)):
        if time.monotonic() > until:
            raise TimeoutError("the services did not all link up")
        time.sleep(0.5)
    time.sleep(1)  # for the last handshakes
