"""The roll calls of one plan: who is there, who keeps failing, and who takes part next."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

from hushgrid_core.audit.exposure import listed
from hushgrid_core.errors import ServiceError
from hushgrid_core.party import Peer, Role
from hushgrid_core.public import PublicCase
from hushgrid_core.wire.plan_pb2 import Here

_STRIKES = 2  # a link that has held up this many attempts is left out of the plan


class Roster(NamedTuple):
    """`absent` gives the attempt whose failsafe shares take each agent's place, or 0."""

    clouds: tuple[str, ...]
    absent: dict[str, int]
    stand_ins: frozenset[str]


class Muster:
    def __init__(self, case: PublicCase, clouds: Sequence[str]) -> None:
        self._agents, self.clouds, self._threshold = (
            case.agents,
            tuple(clouds),
            case.sharing.threshold,
        )
        self.peers = {Peer(Role.AGENT, agent) for agent in case.agents}
        self.peers |= {Peer(Role.CLOUD, cloud) for cloud in clouds}
        self.barred: dict[Peer, str] = {}  # for the rest of this plan, and why
        self._strikes: Counter[tuple[str, str]] = Counter()  # by agent and cloud
        self.begin(0)

    def begin(self, stuck_round: int) -> None:
        """`stuck_round` is the one that the last attempt never finished, or 0."""
        self._stuck_round = stuck_round
        self._clouds_here: dict[str, Here] = {}
        self._links: dict[str, frozenset[str]] = {}

    def hear(self, peer: Peer, here: Here) -> None:
        if peer.role is Role.AGENT:
            self._links[peer.name] = frozenset(self.clouds).intersection(here.clouds)
            return
        # A cloud that got further was itself waiting on the others, and blames everyone.
        if peer.name not in self._clouds_here and here.round <= self._stuck_round:
            for agent in set(here.awaited).intersection(self._agents):
                self._strikes[agent, peer.name] += 1
        self._clouds_here[peer.name] = here

    def strike(self, agent: str) -> None:
        self._strikes.update((agent, cloud) for cloud in self.clouds)

    def forget(self, peer: Peer) -> None:
        (self._links if peer.role is Role.AGENT else self._clouds_here).pop(peer.name, None)

    def has_all(self, expected: Collection[Peer]) -> bool:
        """Whether these have answered, and each of the agents reaches each of the clouds."""
        if len(self._links) + len(self._clouds_here) < len(expected):
            return False
        clouds = {peer.name for peer in expected if peer.role is Role.CLOUD}
        return clouds <= self._clouds_here.keys() and all(
            peer.name in self._links and clouds <= self._links[peer.name]
            for peer in expected
            if peer.role is Role.AGENT
        )

    def roster(self) -> Roster:
        """As many agents as can be, then as many clouds. Raises ServiceError if none will do."""
        clouds = [
            c
            for c in self.clouds
            if c in self._clouds_here and Peer(Role.CLOUD, c) not in self.barred
        ]
        if len(clouds) < self._threshold:
            raise ServiceError(self._too_few(clouds))
        reaches = {
            agent: frozenset(cloud for cloud in links if self._strikes[agent, cloud] < _STRIKES)
            for agent, links in self._links.items()
            if Peer(Role.AGENT, agent) not in self.barred
        }
        kinds = Counter(reaches.values())
        choices = [
            (sum(count for reach, count in kinds.items() if reach.issuperset(seated)), seated)
            for size in range(len(clouds), self._threshold - 1, -1)
            for seated in combinations(clouds, size)
        ]
        fault = f"no agent is online and linked to {self._threshold} clouds"
        for present, seated in sorted(choices, key=lambda choice: -choice[0]):
            if present:
                absent = [
                    a for a in self._agents if not reaches.get(a, frozenset()).issuperset(seated)
                ]
                try:
                    return self._with_holdings(seated, absent)
                except ServiceError as error:
                    fault = str(error)
        raise ServiceError("; ".join([fault, *self._reasons(Role.AGENT)[:3]]))

    def _with_holdings(self, clouds: tuple[str, ...], absent: list[str]) -> Roster:
        attempts, stand_ins = {}, set()
        for agent in absent:
            held = [self._clouds_here[cloud].held.get(agent) or Here.Held() for cloud in clouds]
            attempts[agent] = max(set.intersection(*(set(h.attempts) for h in held)), default=0)
            if not attempts[agent] and any(h.confirmed for h in held):
                raise ServiceError(
                    f"agent {agent} is missing, and fewer than {self._threshold} of the clouds "
                    "that are online hold its failsafe shares; bring back the agent or another cloud"
                )
            if not attempts[agent] or any(attempts[agent] in h.partial for h in held):
                stand_ins.add(agent)
        return Roster(clouds, attempts, frozenset(stand_ins))

    def _too_few(self, usable: list[str]) -> str:
        silent = [
            c for c in self.clouds if c not in usable and Peer(Role.CLOUD, c) not in self.barred
        ]
        count = f"{len(usable)} clouds can take part, and {self._threshold} are needed"
        missing = [f"no answer from {listed(silent, len(silent))}"] if silent else []
        return "; ".join([count, *missing, *self._reasons(Role.CLOUD)])

    def _reasons(self, role: Role) -> list[str]:
        names: dict[str, list[str]] = {}
        for peer, reason in self.barred.items():
            if peer.role is role:
                names.setdefault(reason, []).append(peer.name)
        return [f"{listed(sorted(who))}: {reason}" for reason, who in names.items()]
