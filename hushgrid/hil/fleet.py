"""The real coordinator, clouds and agents, in this process and on the rig's clock."""

import asyncio
import logging
import math
from asyncio import FIRST_COMPLETED
from collections.abc import Collection, Iterator
from contextlib import AsyncExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from cloud_node.config import load_cloud_config
from cloud_node.service import CloudService
from coordinator.config import load_coordinator_config
from coordinator.feeder_file import write_feeder_file
from coordinator.service.control import Summary
from coordinator.service.daemon import CoordinatorService
from edge_agent.config import load_agent_config
from edge_agent.service import AgentService
from hushgrid.deployment import write_deployment
from hushgrid.hil.phases import volts_per_pu
from hushgrid.hil.relay import Relay
from hushgrid.hil.trial import Part, Script
from hushgrid.hil.world import World
from hushgrid_core.errors import InputError, ServiceError
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.model.settings import Aggregation
from hushgrid_core.privacy.audit import exposures
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from hushgrid_core.service.clock import Clock
from hushgrid_core.service.lifecycle import Service
from hushgrid_core.transport.address import Address

log = logging.getLogger(__name__)

# Of real time. A party is late here only because the machine is busy, so nobody gives up on it.
_PATIENCE_S = 300.0
# The first plan after a fault waits this out in full.
_GATHER_WITH_FAULTS_S = 5.0
_TRIES = 4
_SMA_WRITES_PER_HOUR = 1500  # as the manual tells its owners, since each renewal is a long one


class EmulatedFleet:
    def __init__(self, script: Script, world: World, clock: Clock, folder: Path) -> None:
        scenario = script.scenario
        self._script, self._world, self._clock = script, world, clock
        self._case = case = scenario.public()
        accepted = [exposure.name for exposure in exposures(case)]
        written = write_deployment(scenario, folder, accepted=accepted)
        write_feeder_file(written.coordinator.parent, scenario.name, _twice_as_long(case))
        self._configs = {
            COORDINATOR: written.coordinator,
            **{Peer(Role.CLOUD, name): path for name, path in written.clouds.items()},
            **{Peer(Role.AGENT, name): path for name, path in written.agents.items()},
        }
        self._services: dict[Peer, Service] = {}
        self._tasks: dict[Peer, asyncio.Task[None]] = {}
        self._closing: set[object] = set()  # of those tasks. It takes real time
        self._relays: dict[str, list[Relay]] = {}
        self._cut: set[str] = set()

    async def open(self, stack: AsyncExitStack) -> None:
        for peer, path in self._configs.items():
            config = yaml.safe_load(path.read_bytes()) | {"metrics": "off"}
            config.pop("dashboard", None)
            if peer == COORDINATOR:
                gather_s = _GATHER_WITH_FAULTS_S if self._script.faults else _PATIENCE_S
                config["timing"] = {"gather_seconds": gather_s, "round_seconds": _PATIENCE_S}
            elif peer.role is Role.AGENT:
                self._hook_up(config, path.parent)
                if any(f.part is Part.LINK and f.target == peer.name for f in self._script.faults):
                    await self._put_behind_relays(peer.name, config, stack)
            write_whole(path, yaml_text(config), private=True)
        stack.push_async_callback(lambda: self.stop(*reversed(self._tasks)))
        for peer in self._configs:
            await self.start(peer)

    async def start(self, peer: Peer) -> None:
        path, clock = self._configs[peer], self._clock
        service: Service
        if peer.role is Role.AGENT:
            service = AgentService(load_agent_config(path), clock)
        elif peer.role is Role.CLOUD:
            service = CloudService(load_cloud_config(path), clock)
        else:
            service = CoordinatorService(load_coordinator_config(path), clock)
        started = asyncio.get_running_loop().create_future()

        async def serve() -> None:
            async with service:
                self._services[peer] = service
                started.set_result(None)
                try:  # in the field it carries on after a fault, but here nobody gives up on it
                    await service.links.until(lambda: service.links.last_fault)
                finally:
                    self._closing.add(asyncio.current_task())
                assert service.links.last_fault
                raise service.links.last_fault

        task = self._tasks[peer] = asyncio.create_task(serve())
        await asyncio.wait([task, started], return_when=FIRST_COMPLETED)
        await self.check()

    async def stop(self, *peers: Peer) -> None:
        tasks = [self._tasks.pop(peer) for peer in peers]
        for peer, task in zip(peers, tasks, strict=True):
            self._services.pop(peer, None)
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def check(self) -> None:
        """Raise the error of any service that has ended by itself."""
        for peer, task in self._tasks.items():
            if task.done() or task in self._closing:
                with _blaming(peer):
                    await task

    def cut(self, agent: str) -> None:
        self._cut.add(agent)
        for relay in self._relays[agent]:
            relay.unplug()

    def join(self, agent: str) -> None:
        self._cut.discard(agent)
        for relay in self._relays[agent]:
            relay.plug_in()

    async def plan(self, horizon: Horizon) -> Summary:
        """Again if it missed anyone who is there, which only a busy machine brings about."""
        coordinator = self._services[COORDINATOR]
        assert isinstance(coordinator, CoordinatorService)
        for _ in range(_TRIES):
            await self.wait_for_links()
            planning = asyncio.create_task(coordinator.plan(horizon, warm=True))
            try:
                await asyncio.wait([planning, *self._tasks.values()], return_when=FIRST_COMPLETED)
                await self.check()
                with _blaming(COORDINATOR):
                    summary = planning.result()
            finally:
                planning.cancel()
            if not self.missed(summary) and (summary["status"] != "failed" or not self.can_plan):
                break
        return summary

    def missed(self, summary: Summary) -> list[str]:
        """The agents that a plan left out though no fault kept them away."""
        return sorted(self._present_agents().intersection(summary["absent"]))

    @property
    def can_plan(self) -> bool:
        return len(self._clouds()) >= self._case.sharing.threshold

    def plans(self) -> dict[str, SitePlan]:
        """The last plan that each running agent has committed."""
        return {
            peer.name: service.site.plan
            for peer, service in self._services.items()
            if isinstance(service, AgentService) and service.site.plan
        }

    def envelopes(self) -> dict[str, tuple[float, float]]:
        """The least and most net kW that each household holds itself to now, if it does."""
        held: dict[str, tuple[float, float]] = {}
        for service in self._services.values():
            if isinstance(service, AgentService):
                for home in service.site.control.snapshot().homes:
                    if home.min_kw is not None or home.max_kw is not None:
                        low_kw = -math.inf if home.min_kw is None else home.min_kw
                        held[home.id] = low_kw, math.inf if home.max_kw is None else home.max_kw
        return held

    async def wait_for_links(self) -> None:
        """Until every party sees exactly the peers that the faults leave it."""
        agents, clouds = {Peer(Role.AGENT, a) for a in self._present_agents()}, set(self._clouds())
        wanted: dict[Peer, Collection[Peer]] = {COORDINATOR: agents | clouds}
        wanted |= dict.fromkeys(clouds, agents | {COORDINATOR})
        wanted |= dict.fromkeys(agents, clouds | {COORDINATOR})
        try:
            async with asyncio.timeout(_PATIENCE_S):
                while any(set(self._services[p].links.peers) != wanted[p] for p in wanted):
                    await self.check()
                    await asyncio.sleep(0.05)
        except TimeoutError:
            raise ServiceError("the services did not find each other; see services.log") from None

    def _present_agents(self) -> set[str]:
        return {peer.name for peer in self._services if peer.role is Role.AGENT} - self._cut

    def _clouds(self) -> list[Peer]:
        return [peer for peer in self._services if peer.role is Role.CLOUD]

    def _hook_up(self, config: dict[str, Any], folder: Path) -> None:
        script, world = self._script, self._world
        config["control"] = {"period_seconds": script.period_s, "revert_seconds": script.revert_s}
        feeder = script.scenario.feeder
        if script.by_phase and feeder.voltage_pu and feeder.base_kv <= 1 and not script.real:
            config["control"]["voltage_v"] = [pu * volts_per_pu(feeder) for pu in feeder.voltage_pu]
        for entry in config["households"]:
            if script.makers.get(entry["id"]) == "sma":
                config["control"]["writes_per_hour"] = _SMA_WRITES_PER_HOUR
            driven = [*entry.get("pv", ()), *entry.get("batteries", ())]
            driven += entry.get("evs", ()) if script.chargers else ()
            for device in driven:
                device["control"] = world.hookup(f"{entry['id']}/{device['id']}", folder)
            if driven or self._case.aggregation is not Aggregation.DER:
                entry["meter"] = world.hookup(entry["id"], folder)
                entry.setdefault("load", 0)
            if self._case.aggregation is Aggregation.DER:
                home = next(home for home in script.scenario.households if home.id == entry["id"])
                config["control"]["meter_share"] = 1 / max(len(home.pv), len(home.batteries), 1)
                config["tell_devices"] = not driven and "evs" not in entry

    async def _put_behind_relays(
        self, agent: str, config: dict[str, Any], stack: AsyncExitStack
    ) -> None:
        routes = [(config["coordinator"], Address.parse(config["coordinator"]["address"]))]
        for pin in config["clouds"]:
            cloud = load_cloud_config(self._configs[Peer(Role.CLOUD, pin["name"])])
            routes.append((pin, cloud.address))
        for keys, address in routes:
            relay = await stack.enter_async_context(Relay(address.host, address.port))
            self._relays.setdefault(agent, []).append(relay)
            keys["address"] = relay.address


@contextmanager
def _blaming(peer: Peer) -> Iterator[None]:
    """An error that was not written for users goes to the log, with its traceback."""
    try:
        yield
    except (InputError, ServiceError):
        raise
    except Exception as error:
        log.exception("%s failed", peer)
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        raise ServiceError(f"{peer} failed with {error!r}; see services.log") from None


def _twice_as_long(case: PublicCase) -> PublicCase:
    """Plans reach past the scenario's end, where the feeder's series begin again."""

    def twice(limit: float | tuple[float, ...]) -> float | tuple[float, ...]:
        return limit * 2 if isinstance(limit, tuple) else limit

    lines = (
        replace(line, min_kw=twice(line.min_kw), max_kw=twice(line.max_kw))
        for line in case.feeder.lines
    )
    feeder = replace(
        case.feeder,
        lines=tuple(lines),
        background=tuple(replace(b, load_kw=twice(b.load_kw)) for b in case.feeder.background),
        unjoined_kw=case.feeder.unjoined_kw and twice(case.feeder.unjoined_kw),
    )
    return replace(case, feeder=feeder, horizon=replace(case.horizon, slots=2 * case.horizon.slots))
