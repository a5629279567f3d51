"""The roll calls of one plan: who is there, who is worth waiting for, and who keeps failing."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from coordinator.planning.negotiation import needed_of
from coordinator.planning.participants import Participants, choose_participants, spoiled_holdings
from hushgrid_core.errors import ServiceError
from hushgrid_core.model.public import PublicCase
from hushgrid_core.prose import listed
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.wire.plan_pb2 import Here

_STRIKES = 2  # a party or a link that has held up this many attempts is left out of the plan
_LULL = 1 / 3  # of the time to gather; by default, longer than a dialler's longest pause


@dataclass
class Attendance:
    """What the coordinator remembers of the fleet from plan to plan."""

    linked: set[Peer] = field(default_factory=set)
    known: set[Peer] = field(default_factory=set)  # have linked, or had a whole roll call to do so
    missed: set[Peer] = field(default_factory=set)  # were offline when the last plan ended


class Stall(NamedTuple):
    """The round that an attempt never finished, and the clouds that sent no sums for it."""

    round: int = 0
    clouds: Collection[str] = ()


class RollCalls:
    """A roll call ends once all have answered, after a lull in the answers, or at its time limit.

    With `everyone`, no roster will do that leaves an agent out.
    """

    def __init__(
        self,
        case: PublicCase,
        clouds: Sequence[str],
        attendance: Attendance,
        gather_s: float,
        *,
        everyone: bool,
    ) -> None:
        self._case, self._agents, self.clouds = case, case.agents, tuple(clouds)
        self.points = {cloud: point for point, cloud in enumerate(clouds, 1)}
        self._threshold, self._everyone = case.sharing.threshold, everyone
        self._attendance, self._gather_s = attendance, gather_s
        self.peers = {Peer(Role.AGENT, agent) for agent in case.agents}
        self.peers |= {Peer(Role.CLOUD, cloud) for cloud in clouds}
        self.barred: dict[Peer, str] = {}  # for the rest of this plan, and why
        self._refused: set[str] = set()  # clouds
        self._absent: list[str] = []  # from the last roster
        self.unchecked: dict[str, int] = {}  # held shares that were used with none spare, by agent
        self.spoiled: set[tuple[str, int]] = set()  # held shares in doubt, by agent and attempt
        self._strikes: Counter[Peer | tuple[str, str]] = Counter()  # a link is (agent, cloud)

    def call(self, now: float, excused: Collection[Peer], stall: Stall) -> None:
        """The `excused` are not waited for while they are offline."""
        self._until, self._lull_at = now + self._gather_s, now + self._gather_s * _LULL
        self._excused, self._stall = excused, stall
        self._answers: dict[Peer, Here] = {}
        self._most_links: dict[Peer, int] = {}
        self._unheard = {peer for peer in self.peers if self._is_expected(peer)}

    def deadline(self, now: float) -> float:
        return self._lull_at if now < self._lull_at < self._until else self._until

    def hear(self, peer: Peer, here: Here, now: float) -> None:
        if peer.role is Role.CLOUD and peer not in self._most_links:
            self._blame(peer, here)
        if len(here.clouds) > self._most_links.get(peer, -1):  # saying it again ends no lull
            self._most_links[peer], self._lull_at = len(here.clouds), now + self._gather_s * _LULL
        for capability, key in needed_of(peer.role, self._case).items():
            if capability not in here.capabilities:
                self.bar(peer, f"its release does not know {key}; upgrade it")
        if peer not in self.barred:
            self._answers[peer] = here
            self._unheard.discard(peer)

    def forget(self, peer: Peer) -> None:
        """Its link has come or gone, or it was barred, so its answer no longer counts."""
        self._answers.pop(peer, None)
        (self._unheard.add if self._is_expected(peer) else self._unheard.discard)(peer)

    def bar(self, peer: Peer, reason: str) -> None:
        self.barred.setdefault(peer, reason)
        self.forget(peer)

    def pardon(self, peer: Peer) -> None:
        self.barred.pop(peer, None)

    def hear_refusal(self, cloud: str) -> None:
        self._refused.add(cloud)

    def strike(self, peer: Peer) -> None:
        self._strikes[peer] += 1
        if self._strikes[peer] == _STRIKES:
            self.bar(peer, f"it held up {_STRIKES} attempts")

    def strike_link(self, agent: str, cloud: str) -> None:
        self._strikes[agent, cloud] += 1

    def silent(self) -> set[Peer]:
        return self.peers - self._answers.keys() - self.barred.keys()

    def explained(self, failure: str) -> str:
        """Held shares that are wrong make the agents that are present give up, each in turn."""
        gave_up = {peer.name for peer in self.barred if peer.role is Role.AGENT}
        if not ((gave_up or self.spoiled) and (doubted := self.unchecked.keys() - gave_up)):
            return failure
        return (
            f"{failure}; the failsafe shares held for {listed(sorted(doubted))} may be to blame, "
            "as no spare cloud could check them: bring each back, or take it off the feeder"
        )

    def roster(self, now: float) -> Participants | None:
        """None while it is worth waiting. Raises ServiceError if no roster will do."""
        known, over = self._attendance.known, now >= self._until
        lull = now >= self._lull_at and self._unheard <= known
        if not (over or lull or self._is_complete()):
            return None
        if over:
            known |= self.peers
        try:
            return self._choose()
        except ServiceError:
            if over or self._is_hopeless():
                raise
            return None

    def _is_expected(self, peer: Peer) -> bool:
        waited_for = peer in self._attendance.linked or peer not in self._excused
        return waited_for and peer not in self.barred

    def _blame(self, cloud: Peer, here: Here) -> None:
        # A cloud that got further was itself waiting on the others, and blames everyone.
        awaited = set(here.awaited if here.round <= self._stall.round else ())
        for agent in awaited.intersection(self._agents):
            self.strike_link(agent, cloud.name)
        if not awaited and cloud.name in self._stall.clouds:
            self.strike(cloud)

    def _here(self, role: Role, names: Sequence[str]) -> dict[str, Here]:
        peers = (Peer(role, name) for name in names)
        return {peer.name: self._answers[peer] for peer in peers if peer in self._answers}

    def _is_complete(self) -> bool:
        """Whether all who are expected have answered, and each agent reaches each cloud."""
        if self._unheard:
            return False
        clouds = set(self._here(Role.CLOUD, self.clouds))
        agents = (here for peer, here in self._answers.items() if peer.role is Role.AGENT)
        return all(clouds.issubset(here.clouds) for here in agents)

    def _is_hopeless(self) -> bool:
        """Whether nobody who might yet come would help."""
        barred = Counter(peer.role for peer in self.barred)
        return (
            len(self.clouds) - barred[Role.CLOUD] < self._threshold
            or barred[Role.AGENT] >= (1 if self._everyone else len(self._agents))
            or (not self.silent() and self._is_complete())
        )

    def _choose(self) -> Participants:
        clouds = self._here(Role.CLOUD, self.clouds)
        if len(clouds) < self._threshold:
            raise ServiceError(self._why_too_few(len(clouds)))
        reaches = dict.fromkeys(self._agents, frozenset[str]())
        for agent, here in self._here(Role.AGENT, self._agents).items():
            linked = clouds.keys() & here.clouds
            reaches[agent] = frozenset(c for c in linked if self._strikes[agent, c] < _STRIKES)
        try:
            spoiled = spoiled_holdings(clouds, self.points, self._case.sharing) | self.spoiled
            roster = choose_participants(reaches, clouds, self._threshold, spoiled)
        except ServiceError as error:
            raise ServiceError("; ".join([str(error), *self._missing(Role.AGENT)[:4]])) from None
        if self._everyone and roster.absent:
            first = Peer(Role.AGENT, next(iter(roster.absent)))
            raise ServiceError(f"{first}: {self.barred.get(first, 'no answer')}")
        self._absent = sorted(roster.absent)
        if len(roster.clouds) == self._threshold:
            self.unchecked |= {agent: held for agent, held in roster.absent.items() if held}
        return roster._replace(answers=dict(self._answers))

    def _why_too_few(self, willing: int) -> str:
        """Clouds that refuse a plan are online and in order, so the reason says why they do."""
        missing = self._missing(Role.CLOUD)
        if len(self.clouds) - len(self._refused) >= self._threshold or not self._refused:
            count = f"{willing} of the clouds can take part, and {self._threshold} are needed"
            return "; ".join([count, *missing])
        lead, absent = "the clouds refuse this plan", self._absent
        if any("accept_exposures" in words for words in missing):  # as every release puts it
            lead = "no plan would keep every household private"
            if absent:
                lead += f" while {listed(absent)} {'is' if len(absent) == 1 else 'are'} absent"
            lead += ", so the clouds refuse"
        return "; ".join([lead, *missing])

    def _missing(self, role: Role) -> list[str]:
        silent = sorted(peer.name for peer in self.silent() if peer.role is role)
        names: dict[str, list[str]] = {}
        for peer, reason in self.barred.items():
            if peer.role is role:
                names.setdefault(reason, []).append(peer.name)
        return [
            *([f"no answer from {listed(silent, len(self.clouds))}"] if silent else []),
            *(f"{listed(sorted(who))}: {reason}" for reason, who in names.items()),
        ]
