"""The real services in one event loop, over real sockets: quicker to start than processes."""

import asyncio
import contextlib
import functools
import itertools
from dataclasses import replace

from cloud_node.config import load_cloud_config
from cloud_node.service import CloudService
from coordinator.config import load_coordinator_config
from coordinator.service.daemon import CoordinatorService
from edge_agent.config import load_agent_config
from edge_agent.service import AgentService
from hushgrid.deployment.trial import free_ports
from hushgrid_core.io.writing import yaml_text
from tests.support.commands import hushgrid, succeed
from tests.support.deployment import Folders
from tests.support.links import eventually

_KINDS = {
    "coordinator": (CoordinatorService, load_coordinator_config),
    "clouds": (CloudService, load_cloud_config),
    "agents": (AgentService, load_agent_config),
}
HOMES = range(1, 9)
_given = set()


def street(**changes):
    """Eight homes, each on a line of its own from one corner, so that none can read another."""
    spurs = [{"from": "corner", "to": f"b{n}", "r_ohm": 0.01 * n} for n in HOMES]
    head = {"from": "root", "to": "corner", "r_ohm": 0.02, "min_kw": -10, "max_kw": 30}
    return {
        "format": 1,
        "name": "street",
        "horizon": {"start": "2026-06-16T11:00:00+01:00", "step_minutes": 30, "slots": 4},
        "objective": {"loss": 1, "curtailment": 0.1, "degradation": 0.1},
        "sharing": {"clouds": 3, "threshold": 2},
        "feeder": {"root": "root", "base_kv": 0.4, "lines": [head, *spurs]},
        "households": [home(n) for n in HOMES],
    } | changes


def home(number):
    battery = {
        "id": "store",
        "capacity_kwh": 4,
        "initial_kwh": 3,
        "charge_kw": 2,
        "discharge_kw": 2,
    }
    return {
        "id": f"h{number}",
        "bus": f"b{number}",
        "load": 0.3 + number / 10,
        "pv": [{"id": "roof", "rated_kw": 4, "forecast": 3}],
        "batteries": [battery],
    }


def save(folder, content, name="scenario.yaml"):
    (folder / name).write_text(yaml_text({k: v for k, v in content.items() if v is not None}))
    return folder / name


def free_address():
    """On loopback, with the port after it free too. Neither is given out again."""
    ports = [port for port in itertools.islice(free_ports(), 1000) if port not in _given]
    port = next(port for port in ports if port + 1 in ports)
    _given.update((port, port + 1))
    return f"127.0.0.1:{port}"


class Loop(Folders):
    """Each service has a task of its own, as it would have a process."""

    def __init__(self, folder):
        super().__init__(folder)
        self.services, self._tasks = {}, {}
        self.metered = set()  # only these serve metrics, whose thread is slow to stop

    def __getitem__(self, party):
        return self.services[party]

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        await self.stop()

    async def start(self, *parties, clock=None):
        for party in parties or self.parties:
            kind, load = _KINDS[party.partition("/")[0]]
            config, started = load(self.config(party)), asyncio.Event()
            if party not in self.metered:
                config = replace(config, service=replace(config.service, metrics=None))
            self.services[party] = kind(config, clock)
            task = self._tasks[party] = asyncio.create_task(self._serve(party, started))
            task.add_done_callback(lambda _, started=started: started.set())
            await started.wait()
            if task.done():
                await self.stop(party)

    async def _serve(self, party, started):
        async with self.services[party]:
            started.set()
            await asyncio.Future()

    async def stop(self, *parties):
        tasks = [self._tasks.pop(party) for party in parties or list(self._tasks)]
        for task in tasks:
            task.cancel()
        for task in tasks:
            with contextlib.suppress(asyncio.CancelledError):
                await task

    async def linked(self, *parties):
        """Until each has a link to the coordinator, and each agent to every running cloud."""
        clouds = sum(party.startswith("clouds/") for party in self._tasks)

        def is_linked(party):
            dialled = [peer for peer in self[party].links.peers if peer.role != "agent"]
            return len(dialled) == 1 + clouds * party.startswith("agents/")

        members = parties or [party for party in self._tasks if party != "coordinator"]
        await eventually(lambda: all(map(is_linked, members)))

    async def run(self, *arguments):
        """A command with the coordinator's config."""
        return await asyncio.to_thread(hushgrid, *arguments, "--config", self.config())

    def invite(self, party, *flags):
        role, _, name = party.partition("s/")
        return succeed("invite", role, name, "--config", self.config(), *flags).strip()

    async def join(self, token, party, *flags):
        if party.startswith("clouds/") and "--address" not in flags:
            flags = (*flags, "--address", free_address())
        return await asyncio.to_thread(
            hushgrid, "join", token, "--out", self.folder / party, *flags
        )

    async def enrol(self, party):
        done = await self.join(self.invite(party), party)
        assert done.returncode == 0, done.stderr
        return done.stdout


def in_loop(test):
    """Runs an async test."""

    @functools.wraps(test)
    def run(*arguments, **keywords):
        asyncio.run(test(*arguments, **keywords))

    return run
