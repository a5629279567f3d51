"""One process of a local run. It takes a job on standard input, and lives until that closes."""

import asyncio
import gc
import logging
import os
import pickle
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cloud_node.node import CloudNode
from coordinator.planning.planner import Planner, Timing
from edge_agent.agent import Agent
from hushgrid.local.job import Sample
from hushgrid.local.parties import Notepad, StudySite, cloud_names, study_policy
from hushgrid_core.model.household import Household
from hushgrid_core.model.public import PublicCase
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role, Send
from hushgrid_core.transport.links import Links, Target
from hushgrid_core.transport.pki import Identity
from hushgrid_core.transport.sockets import allow_many_sockets
from hushgrid_core.wire.plan_pb2 import PlanMessage

_LOOPBACK = "127.0.0.1"
_PATIENT = Timing(
    gather_s=600, round_s=600, late_s=60, attempts=3
)  # a dead process is seen at once
# A round leaves thousands of waiting reads behind, and no cycles. By default they would set off
# collections that take a tenth of the time.
_OBJECTS_BEFORE_COLLECTING = 200_000
_DIALLING_AT_ONCE = 32  # agents; more would only make handshakes time out on a small machine


class Parent:
    """The pipes to the process that started this one."""

    def __init__(self) -> None:
        self._out = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's chatter must not get in

    def tell(self, kind: str, value: object) -> None:
        pickle.dump((kind, value), self._out)
        self._out.flush()

    def hear(self) -> Any:
        return pickle.load(sys.stdin.buffer)

    def addresses(self) -> Mapping[Peer, str]:
        """The last thing that the parent says. When it then hangs up or dies, so does this."""
        addresses: Mapping[Peer, str] = self.hear()
        threading.Thread(target=lambda: (sys.stdin.buffer.read(), os._exit(0)), daemon=True).start()
        return addresses


@dataclass(frozen=True)
class CoordinatorJob:
    identity: Identity
    case: PublicCase

    async def run(self, parent: Parent) -> None:
        planner, shown = Planner(timing=_PATIENT, study=True), 0
        links = Links(planner, self.identity)
        port = await links.listen(f"{_LOOPBACK}:0", {Role.AGENT, Role.CLOUD})
        parent.tell("listening", (COORDINATOR, f"{_LOOPBACK}:{port}"))
        parent.addresses()
        await links.until(
            lambda: len(links.peers) == len(self.case.agents) + self.case.sharing.clouds
        )
        links.act(lambda now: planner.open(self.case, cloud_names(self.case), 1, now))

        def has_news() -> bool:
            return planner.outcome is not None or len(planner.progress.steps) > shown

        while planner.outcome is None:
            await links.until(has_news)
            if shown := len(steps := planner.progress.steps):
                parent.tell("step", steps[-1])
        parent.tell("outcome", planner.outcome)
        await links.until(lambda: False)


@dataclass(frozen=True)
class CloudJob:
    identity: Identity
    case: PublicCase
    sample: Sample

    async def run(self, parent: Parent) -> None:
        sample, peer = self.sample, self.identity.peer

        class Sampled(CloudNode):
            def receive(self, sender: Peer, message: PlanMessage, now: float) -> list[Send]:
                sample.see(sender, peer, message)
                return super().receive(sender, message, now)

        links = Links(Sampled(peer.name, study_policy(self.case), Notepad()), self.identity)
        port = await links.listen(f"{_LOOPBACK}:0", {Role.AGENT})
        parent.tell("listening", (peer, f"{_LOOPBACK}:{port}"))
        links.dial(Target(COORDINATOR, parent.addresses()[COORDINATOR]))
        await links.until(lambda: sample.standing)
        parent.tell("sample", sample)
        await links.until(lambda: False)


@dataclass(frozen=True)
class AgentsJob:
    """Several agents in one process, each with its own identity, streams and data."""

    agents: Sequence[tuple[Identity, Sequence[Household]]]
    threshold: int
    seed: int

    async def run(self, parent: Parent) -> None:
        addresses, turn = parent.addresses(), asyncio.Semaphore(_DIALLING_AT_ONCE)
        clouds = [peer.name for peer in addresses if peer.role is Role.CLOUD]

        async def take_part(identity: Identity, site: StudySite) -> None:
            agent = Agent(
                identity.peer.name,
                clouds,
                self.threshold,
                site,
                seed=self.seed,
                study=True,
                tell_devices=True,
            )
            links = Links(agent, identity)
            async with turn:
                for peer, address in addresses.items():
                    links.dial(Target(peer, address))
                await links.until(lambda: len(links.peers) == len(addresses))
            await links.until(lambda: site.plan)
            traffic = sum(each.sent_bytes + each.received_bytes for each in links.traffic.values())
            parent.tell("plan", (site.plan, traffic))
            await links.until(lambda: False)

        await asyncio.gather(*(take_part(who, StudySite(homes)) for who, homes in self.agents))


Job = CoordinatorJob | CloudJob | AgentsJob


def main() -> None:
    logging.disable(logging.WARNING)  # links that end with the run are no news
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    allow_many_sockets(sys.maxsize)  # each of its agents has one to every cloud
    parent = Parent()
    with suppress(EOFError, BrokenPipeError):
        asyncio.run(parent.hear().run(parent))
