"""The coordinator as a state machine. A plan is a roll call and an attempt, again after a fault.

Each attempt has one roster and fresh shares. A plan is applied only once it is committed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from coordinator.attempt import Attempt
from coordinator.muster import Muster
from coordinator.outcome import Outcome, Status, Step
from coordinator.steering import Stance
from hushgrid_core.errors import ProtocolError, ServiceError
from hushgrid_core.party import Peer, Role, Send
from hushgrid_core.public import PublicCase
from hushgrid_core.quorum import WrongShares
from hushgrid_core.spec import require, terms_to_wire
from hushgrid_core.wire.plan_pb2 import Commit, Complaint, PlanMessage, RollCall

_MOST_REASON_LETTERS = 1000


@dataclass(frozen=True)
class Timing:
    gather_s: float = 10.0  # for answers to a roll call
    round_s: float = 20.0  # with no round finished, before the attempt is given up
    late_s: float = 2.0  # for spare shares, once a plan
    attempts: int = 6


class Phase(StrEnum):
    IDLE = "idle"
    GATHERING = "gathering"
    PLANNING = "planning"
    PREPARING = "preparing"
    COMMITTING = "committing"


class Progress(NamedTuple):
    phase: Phase
    tries: int
    steps: Sequence[Step]


class Planner:
    """`record` hears each outcome before any agent is told to apply it.

    A `study` commits a plan that has run out of rounds too, and fails if any agent is absent.
    """

    def __init__(
        self,
        record: Callable[[Outcome], None] = lambda _: None,
        timing: Timing | None = None,
        *,
        study: bool = False,
    ) -> None:
        self._record, self._timing, self._study = record, timing or Timing(), study
        self.outcome: Outcome | None = None  # once the latest plan has ended
        self.deadline: float | None = None
        self._phase, self._number, self._tries = Phase.IDLE, 0, 0
        self._linked: set[Peer] = set()
        self._attempt: Attempt | None = None
        self._stance: Stance | None = None
        self._missed: set[Peer] = set()  # by the last plan
        self._unacknowledged: set[Peer] = set()
        self._committed: Outcome | None = None

    @property
    def progress(self) -> Progress:
        return Progress(
            self._phase, self._tries, self._attempt.steering.steps if self._attempt else ()
        )

    def open(
        self, case: PublicCase, clouds: Sequence[str], attempt: int, now: float, warm: bool = False
    ) -> list[Send]:
        """Start a plan, in place of any that is running.

        `attempt` must exceed every number used before a restart; each retry adds 1. A cloud's place
        in `clouds` is its point, so new clouds go last. A `warm` plan starts from the last one, and
        does not wait for those who missed that and are still offline.
        """
        self._case, self._muster, self._warm = case, Muster(case, clouds), warm
        self._number = max(attempt, self._number + 1) - 1
        self._first_number, self._started = self._number + 1, now
        self._tries = self._rounds = 0
        self._faulty: set[str] = set()
        self._cautious = False
        self.outcome = self._attempt = None
        return self._call_roll(now, "")

    def link_up(self, peer: Peer, now: float) -> list[Send]:
        self._linked.add(peer)
        sends = []
        if peer in self._unacknowledged and self._committed:
            sends.append(Send(peer, PlanMessage(attempt=self._committed.attempt, commit=Commit())))
        if self._phase is Phase.GATHERING and peer in self._muster.peers:
            self._expect()
            sends.append(self._roll_call(peer))
        return sends

    def link_down(self, peer: Peer, now: float) -> list[Send]:
        self._linked.discard(peer)
        if self._phase is Phase.GATHERING:
            self._muster.forget(peer)
            self._expect()
            return self._open_if_gathered(now)
        if self._phase is Phase.COMMITTING:
            return self._end_if_acknowledged()
        return self._go_on_without(peer, now) if self._attempt else []

    def tick(self, now: float) -> list[Send]:
        if self.deadline is None or now < self.deadline:
            return []
        if self._phase is Phase.GATHERING:
            try:
                return self._open_attempt(now)
            except ServiceError as error:
                return self._fail(str(error), now)
        if self._phase is Phase.COMMITTING:
            return self._end(self._committed)
        attempt = self._attempt
        assert attempt is not None
        if self._phase is Phase.PLANNING:
            return self._call_roll(
                now, f"round {attempt.rounds + 1} was never finished", stuck=True
            )
        if not attempt.unready and attempt.head_flow_kw:
            return self._commit(attempt, now)
        for agent in attempt.unready:
            self._muster.strike(agent)
        return self._call_roll(now, "not every party confirmed the plan")

    def receive(self, peer: Peer, message: PlanMessage, now: float) -> list[Send]:
        kind, number = message.WhichOneof("body"), message.attempt
        allowed = {Role.AGENT: ("ready", "commit"), Role.CLOUD: ("sums",)}.get(peer.role, ())
        if not allowed or kind not in ("here", "complaint", *allowed):
            raise ProtocolError(f"a message that no {peer.role} may send to the coordinator")
        if kind == "commit" and self._committed and number == self._committed.attempt:
            self._unacknowledged.discard(peer)
            return self._end_if_acknowledged()
        if (
            self._phase in (Phase.IDLE, Phase.COMMITTING)
            or not self._first_number <= number <= self._number
        ):
            return []
        require(peer in self._muster.peers, "a message from a party with no part in this plan")
        if kind == "complaint":
            return self._hear_complaint(peer, number, message.complaint, now)
        attempt = self._attempt
        if number < self._number or kind == "commit" or (kind == "here") == bool(attempt):
            return []
        if attempt is None:
            self._muster.hear(peer, message.here)
            return self._open_if_gathered(now)
        if kind == "ready":
            attempt.take_ready(peer.name, message.ready)
            return self._commit_if_ready(attempt, now)
        return self._take_sums(attempt, peer, message, now)

    def _call_roll(self, now: float, fault: str, *, stuck: bool = False) -> list[Send]:
        if self._tries == self._timing.attempts:
            return self._fail(f"gave up after {self._tries} attempts; in the last, {fault}", now)
        rounds = self._attempt.rounds if self._attempt else 0
        self._muster.begin(rounds + 1 if stuck else 0)
        self._rounds += rounds
        self._phase, self._attempt = Phase.GATHERING, None
        self._number, self._tries = self._number + 1, self._tries + 1
        self.deadline = now + self._timing.gather_s
        self._expect()
        return [self._roll_call(peer) for peer in sorted(self._muster.peers & self._linked)]

    def _roll_call(self, peer: Peer) -> Send:
        terms = terms_to_wire(self._case) if peer.role is Role.CLOUD else None
        return Send(peer, PlanMessage(attempt=self._number, roll_call=RollCall(terms=terms)))

    def _expect(self) -> None:
        peers = self._muster.peers - self._muster.barred.keys()
        excused = peers if self._tries > 1 else self._missed if self._warm else set()
        self._expected = peers - (excused - self._linked)

    def _open_if_gathered(self, now: float) -> list[Send]:
        if not self._muster.has_all(self._expected):
            return []
        try:
            return self._open_attempt(now)
        except ServiceError as error:
            may_return = self._muster.peers - self._muster.barred.keys() - self._linked
            return [] if may_return else self._fail(str(error), now)

    def _open_attempt(self, now: float) -> list[Send]:
        roster = self._muster.roster()
        if self._study and roster.absent:
            agent = Peer(Role.AGENT, next(iter(roster.absent)))
            raise ServiceError(f"{agent}: {self._muster.barred.get(agent, 'no answer')}")
        self._attempt = Attempt(
            self._number,
            self._case,
            roster,
            {cloud: point for point, cloud in enumerate(self._muster.clouds, 1)},
            self._stance if self._warm else None,
            cautious=self._cautious,
            patience_s=self._timing.late_s,
        )
        self._phase, self.deadline = Phase.PLANNING, now + self._timing.round_s
        return self._attempt.open()

    def _take_sums(
        self, attempt: Attempt, cloud: Peer, message: PlanMessage, now: float
    ) -> list[Send]:
        try:
            sends = attempt.take_sums(cloud.name, message.sums)
        except WrongShares as wrong:
            return self._hear_of_wrong_shares(attempt.number, wrong.culprit, now)
        except ServiceError as error:
            return self._fail(str(error), now)
        if sends:
            self.deadline = now + self._timing.round_s
            if attempt.status:
                self._phase, self._patient_until = Phase.PREPARING, now + self._timing.late_s
                self.deadline += self._timing.late_s
        return sends or self._commit_if_ready(attempt, now)

    def _hear_complaint(
        self, peer: Peer, number: int, complaint: Complaint, now: float
    ) -> list[Send]:
        if complaint.wrong_shares and peer.role is Role.AGENT:
            return self._hear_of_wrong_shares(number, complaint.culprit, now)
        attempt = self._attempt
        if attempt is None or number != attempt.number:
            return []
        spare = len(attempt.clouds) > self._case.sharing.threshold
        if peer in attempt.agents and spare and not attempt.needs_all:
            self._cautious = True  # it may have acted on a wrong share that it could not yet check
            return self._call_roll(now, f"{peer} gave up")
        reason = complaint.reason[:_MOST_REASON_LETTERS]
        self._muster.barred[peer] = "".join(c if c.isprintable() else " " for c in reason)
        return self._go_on_without(peer, now)

    def _hear_of_wrong_shares(self, number: int, culprit: str, now: float) -> list[Send]:
        if culprit in self._muster.clouds:
            self._faulty.add(culprit)
            self._muster.barred[Peer(Role.CLOUD, culprit)] = "it returned wrong shares"
        attempt = self._attempt
        if attempt is None or number != attempt.number:
            return []
        if not culprit and len(attempt.clouds) < self._case.sharing.threshold + 2:
            reason = "a cloud returned wrong shares, and it takes two spare clouds to tell which"
            return self._fail(reason, now)
        self._cautious = True
        return self._call_roll(now, "a cloud returned wrong shares")

    def _go_on_without(self, peer: Peer, now: float) -> list[Send]:
        attempt = self._attempt
        assert attempt is not None
        left = (set(attempt.clouds) & self._linked) - self._muster.barred.keys()
        needed = len(attempt.clouds) if attempt.needs_all else self._case.sharing.threshold
        if peer in attempt.agents or (len(left) < needed and not attempt.head_flow_kw):
            return self._call_roll(now, f"{peer} dropped out")
        return self._commit_if_ready(attempt, now)

    def _commit_if_ready(self, attempt: Attempt, now: float) -> list[Send]:
        if attempt.unready or not attempt.head_flow_kw:
            return []
        heard = self._linked - self._muster.barred.keys()
        if now < self._patient_until and any(
            Peer(Role.CLOUD, c) in heard for c in attempt.quorum.owing()
        ):
            self.deadline = self._patient_until
            return []
        return self._commit(attempt, now)

    def _commit(self, attempt: Attempt, now: float) -> list[Send]:
        assert attempt.status is not None
        silent = attempt.quorum.owing() | (set(self._muster.clouds) - set(attempt.roster.clouds))
        outcome = replace(
            self._outcome(attempt.status, now),
            committed=attempt.status is not Status.NOT_CONVERGED or self._study,
            objective=attempt.steering.objective,
            absent=tuple(attempt.roster.absent),
            stand_ins=tuple(sorted(attempt.roster.stand_ins)),
            absent_clouds=tuple(sorted(silent - self._faulty)),
            broken=attempt.broken,
            binding=attempt.binding,
            households_short=attempt.steering.short,
            head_flow_kw=attempt.head_flow_kw,
        )
        self._record(outcome)
        if not outcome.committed:
            return self._end(outcome)
        self._stance, self._committed = attempt.steering.stance, outcome
        self._unacknowledged = set(attempt.agents)
        self._phase, self.deadline = Phase.COMMITTING, now + self._timing.round_s
        commit = PlanMessage(attempt=attempt.number, commit=Commit())
        return [Send(agent, commit) for agent in sorted(attempt.agents)]

    def _end_if_acknowledged(self) -> list[Send]:
        if self._phase is Phase.COMMITTING and self._unacknowledged.isdisjoint(self._linked):
            self._end(self._committed)
        return []

    def _fail(self, reason: str, now: float) -> list[Send]:
        offline = sorted(self._muster.peers - self._linked)
        outcome = replace(
            self._outcome(Status.FAILED, now),
            reason=reason,
            absent=tuple(peer.name for peer in offline if peer.role is Role.AGENT),
            absent_clouds=tuple(peer.name for peer in offline if peer.role is Role.CLOUD),
        )
        self._record(outcome)
        return self._end(outcome)

    def _outcome(self, status: Status, now: float) -> Outcome:
        return Outcome(
            status,
            self._case.horizon,
            self._number,
            rounds=self._rounds + (self._attempt.rounds if self._attempt else 0),
            seconds=now - self._started,
            faulty_clouds=tuple(sorted(self._faulty)),
            complaints={str(peer): reason for peer, reason in self._muster.barred.items()},
            steps=tuple(self.progress.steps),
        )

    def _end(self, outcome: Outcome | None) -> list[Send]:
        self._missed = self._muster.peers - self._linked
        self._phase, self.outcome = Phase.IDLE, outcome
        self._attempt = self.deadline = None
        return []
