"""What one plan in memory costs each party, and work that must start in a process of its own."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from multiprocessing import get_context
from typing import ParamSpec, TypeVar

from coordinator.planning.outcome import Outcome
from hushgrid.local.memory import Fleet
from hushgrid_core.model.evaluation import Powers
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.protocol.party import Party, Peer, Role, Send
from hushgrid_core.wire.plan_pb2 import PlanMessage

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class Bill:
    """A party's CPU time covers all that it does for a plan, from roll call to commit."""

    outcome: Outcome
    total_s: float
    cpu_s: dict[Peer, float] = field(repr=False)
    schedule: Powers = field(repr=False)

    def a_round_s(self, agents: Sequence[str]) -> float:
        """The mean over these agents and the plan's rounds."""
        spent_s = sum(self.cpu_s[Peer(Role.AGENT, agent)] for agent in agents)
        return spent_s / len(agents) / self.outcome.rounds


def bill(scenario: Scenario) -> Bill:
    def meter(peer: Peer, party: Party) -> None:
        receive, cpu_s[peer] = party.receive, 0.0

        def metered(sender: Peer, message: PlanMessage, now: float) -> Sequence[Send]:
            before = time.process_time()
            sends = receive(sender, message, now)
            cpu_s[peer] += time.process_time() - before
            return sends

        vars(party)["receive"] = metered

    started, cpu_s = time.process_time(), dict[Peer, float]()
    fleet = Fleet(scenario)
    for peer, party in fleet.network.parties.items():
        meter(peer, party)
    outcome, total_s = fleet.plan(scenario), time.process_time() - started
    columns = (
        each for plan in fleet.plans for each in (*plan.power_kw.items(), *plan.kvar.items())
    )
    return Bill(outcome, total_s, cpu_s, dict(columns))


def afresh(work: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """In a new process, where no cache is warm and no other row has left anything behind."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments, **keywords).result()
