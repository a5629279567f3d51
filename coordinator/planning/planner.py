"""The coordinator as a state machine. A plan is a roll call and an attempt, again after a fault.

Each attempt has one roster and fresh shares. A plan is applied only once it is committed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from coordinator.planning.attempt import Attempt
from coordinator.planning.delivery import Delivery
from coordinator.planning.outcome import Outcome, Status, Step
from coordinator.planning.roll_call import Attendance, RollCalls, Stall
from coordinator.planning.suspects import Suspects
from coordinator.planning.tally import HeadTally
from hushgrid_core.errors import ProtocolError, ServiceError, require
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import MAX_CLOUDS
from hushgrid_core.protocol.codec import terms_to_wire
from hushgrid_core.protocol.party import Peer, Role, Send
from hushgrid_core.wire.plan_pb2 import Complaint, PlanMessage, RollCall

_MAY_SEND = {
    Role.AGENT: ("here", "complaint", "ready", "commit", "tally"),
    Role.CLOUD: ("here", "complaint", "sums", "ladders", "tally"),
}
_MOST_REASON_LETTERS = 1000
_NO_STALL = Stall()


@dataclass(frozen=True)
class Timing:
    gather_s: float = 20.0  # for answers to a roll call; a fleet may have only just been started
    round_s: float = 20.0  # with no round finished, before the attempt is given up
    late_s: float = 2.0  # for spare shares, once a plan, and for all signs of a wrong one
    attempts: int = 6


class Phase(StrEnum):
    IDLE = "idle"
    GATHERING = "gathering"
    PLANNING = "planning"
    INQUIRING = "inquiring"
    PREPARING = "preparing"
    COMMITTING = "committing"


class Progress(NamedTuple):
    phase: Phase
    tries: int
    steps: Sequence[Step]


class Planner:
    """`record` hears each outcome before any agent is told to apply it, and once more if some
    then leave it `unconfirmed`. `committed` is the last plan recorded as such before a restart.

    A `study` commits any plan that has run out of rounds, doubts no keeper, and fails if any
    agent is absent.
    """

    def __init__(
        self,
        record: Callable[[Outcome], None] = lambda _: None,
        timing: Timing | None = None,
        *,
        committed: Delivery | None = None,
        study: bool = False,
    ) -> None:
        self._record, self._timing, self._study = record, timing or Timing(), study
        self.outcome: Outcome | None = None  # once the latest plan has ended
        self.deadline: float | None = None
        self.tally = HeadTally()
        self._phase, self._number, self._tries = Phase.IDLE, 0, 0
        self._fleet, self._delivery = Attendance(), committed or Delivery()
        self._attempt: Attempt | None = None  # while planning or preparing
        self._stance: object = None
        self._steps: Sequence[Step] = ()

    @property
    def progress(self) -> Progress:
        return Progress(self._phase, self._tries, self._steps)

    def open(
        self, case: PublicCase, clouds: Sequence[str], attempt: int, now: float, warm: bool = False
    ) -> list[Send]:
        """Start a plan, in place of any that is running.

        `attempt` must exceed every number used before a restart; each retry adds 1. A cloud's place
        in `clouds` is its point, so new clouds go last. A `warm` plan starts from the last one, and
        does not wait for those who missed that and are still offline.
        """
        self._case, self._warm, self._started = case, warm, now
        self._roll_calls = RollCalls(
            case, clouds, self._fleet, self._timing.gather_s, everyone=self._study
        )
        self._number = max(attempt - 1, self._number)
        self._tries = self._rounds = 0
        self._suspects = Suspects(self._roll_calls, case.sharing.threshold)
        self.outcome = self._attempt = None
        return self._call_roll(now, "")

    def link_up(self, peer: Peer, now: float) -> list[Send]:
        self._fleet.linked.add(peer)
        self._fleet.known.add(peer)
        sends = self._delivery.word_for(peer)
        if self._phase is Phase.GATHERING and peer in self._roll_calls.peers:
            self._roll_calls.forget(peer)
            sends.append(self._roll_call(peer))
        return sends

    def link_down(self, peer: Peer, now: float) -> list[Send]:
        self._fleet.linked.discard(peer)
        if self._phase is Phase.GATHERING and peer in self._roll_calls.peers:
            self._roll_calls.forget(peer)
        return self._go_on_without(peer, now)

    def tick(self, now: float) -> list[Send]:
        return self._advance(now)

    def receive(self, peer: Peer, message: PlanMessage, now: float) -> list[Send]:
        kind, number, attempt = message.WhichOneof("body"), message.attempt, self._attempt
        if kind not in _MAY_SEND.get(peer.role, ()):
            raise ProtocolError(f"a message that no {peer.role} may send to the coordinator")
        if kind == "tally":
            return self.tally.receive(peer, number, message.tally)
        if kind == "commit":
            self._delivery.confirm(peer, number)
            return self._advance(now) if self._phase is Phase.COMMITTING else []
        running = self._phase not in (Phase.IDLE, Phase.COMMITTING)
        if not running or not 0 <= self._number - number < self._tries:
            return []
        require(peer in self._roll_calls.peers, "a message from a party with no part in this plan")
        require(len(message.here.clouds) <= MAX_CLOUDS, "links to too many clouds")
        if kind == "complaint":
            return self._hear_complaint(peer, number, message.complaint, now)
        if number < self._number:
            return []
        if attempt is None:
            if kind == "here":
                self._roll_calls.hear(peer, message.here, now)
        elif kind == "here":
            return self._hear_of_links(attempt, peer, message.here.clouds, now)
        elif kind == "ready":
            attempt.take_ready(peer.name, message.ready)
        elif kind == "ladders":
            attempt.take_ladders(peer.name, message.ladders)
        else:
            return self._take_sums(attempt, peer, message, now)
        return self._advance(now)

    def _advance(self, now: float) -> list[Send]:
        """Take the next step if all that it needs has come, or if its time is up."""
        if self.deadline is None:
            return []
        if self._phase is Phase.GATHERING:
            return self._open_if_gathered(now)
        attempt, overdue = self._attempt, now >= self.deadline
        if attempt is None:
            if overdue or self._delivery.unconfirmed.isdisjoint(self._fleet.linked):
                self._end_delivery()
        elif attempt.inquiry:
            return self._inquire(now)
        elif attempt.status and not attempt.is_closed:
            self.deadline = self._patient_until
            if now >= self.deadline or not attempt.awaits_first_tags:
                self.deadline += self._timing.round_s
                return attempt.close()
        elif attempt.is_prepared:
            self.deadline = self._patient_until
            if now >= self.deadline or not attempt.awaits_spare_shares:
                return self._commit(attempt, now)
        elif overdue:
            for agent in attempt.unready if attempt.status else ():
                self._roll_calls.strike(Peer(Role.AGENT, agent))
            return self._call_roll(now, attempt.hold_up(), attempt.stall())
        return []

    def _call_roll(self, now: float, fault: str, stall: Stall = _NO_STALL) -> list[Send]:
        if self._tries == self._timing.attempts:
            return self._fail(f"gave up after {self._tries} attempts; in the last, {fault}", now)
        roll_calls, missed = self._roll_calls, self._fleet.missed if self._warm else ()
        roll_calls.call(now, roll_calls.peers if self._tries else missed, stall)
        if self._attempt:
            self._rounds += self._attempt.rounds
            self._suspects.note_abandoned(self._attempt)
        self._phase, self._attempt, self._steps = Phase.GATHERING, None, ()
        self._number, self._tries = self._number + 1, self._tries + 1
        self.deadline = roll_calls.deadline(now)
        return [self._roll_call(peer) for peer in sorted(roll_calls.peers & self._fleet.linked)]

    def _roll_call(self, peer: Peer) -> Send:
        terms = terms_to_wire(self._case) if peer.role is Role.CLOUD else None
        return Send(peer, PlanMessage(attempt=self._number, roll_call=RollCall(terms=terms)))

    def _open_if_gathered(self, now: float) -> list[Send]:
        try:
            roster = self._roll_calls.roster(now)
        except ServiceError as error:
            return self._fail(str(error), now)
        if roster is None:
            self.deadline = self._roll_calls.deadline(now)
            return []
        self._attempt = Attempt(
            self._number,
            self._case,
            roster,
            self._roll_calls.points,
            self._stance if self._warm else None,
            self._suspects.spared,
            study=self._study,
            cautious=self._suspects.cautious,
            rolling=self._warm,
            patience_s=self._timing.late_s,
            ladder_patience_s=self._timing.round_s / 2,
        )
        self._phase, self.deadline = Phase.PLANNING, now + self._timing.round_s
        self._steps = self._attempt.control.steps
        return self._attempt.open()

    def _take_sums(
        self, attempt: Attempt, cloud: Peer, message: PlanMessage, now: float
    ) -> list[Send]:
        try:
            sends = attempt.take_sums(cloud.name, message.sums)
        except ServiceError as error:
            return self._fail(str(error), now)
        if not sends:
            return self._advance(now)
        self.deadline = now + self._timing.round_s
        if attempt.status:
            self._phase, self._patient_until = Phase.PREPARING, now + self._timing.late_s
            self.deadline = self._patient_until + self._timing.round_s * attempt.is_closed
        return sends

    def _hear_complaint(
        self, peer: Peer, number: int, complaint: Complaint, now: float
    ) -> list[Send]:
        attempt = self._attempt
        if peer.role is Role.AGENT and complaint.wrong_shares:
            if attempt and number == attempt.number and peer in attempt.agents:
                attempt.take_complaint(peer.name, complaint.culprit)
            return self._advance(now)
        if peer.role is Role.CLOUD:
            self._roll_calls.hear_refusal(peer.name)
        if peer.role is Role.AGENT and complaint.unchecked:
            self._suspects.cautious = True  # a wrong share may be to blame, so it may try again
        else:
            reason = complaint.reason[:_MOST_REASON_LETTERS]
            self._roll_calls.bar(peer, "".join(c if c.isprintable() else " " for c in reason))
            self._suspects.blame_held_shares()
        if number < self._number and peer not in self._roll_calls.barred:
            return []
        return self._go_on_without(peer, now)

    def _inquire(self, now: float) -> list[Send]:
        """One bad share shows in many places, so no verdict rests on the first sign to come."""
        if self._phase is not Phase.INQUIRING:
            self._phase, self.deadline = Phase.INQUIRING, now + self._timing.late_s
        assert self._attempt and self.deadline is not None
        if now < self.deadline:
            return []
        try:
            return self._call_roll(now, self._suspects.end_inquiry(self._attempt))
        except ServiceError as error:
            return self._fail(str(error), now)

    def _hear_of_links(
        self, attempt: Attempt, agent: Peer, linked: Sequence[str], now: float
    ) -> list[Send]:
        """A cloud that has lost one agent's shares can finish no more rounds."""
        if attempt.status or attempt.inquiry or agent not in attempt.agents:
            return []
        cut = [cloud for cloud in attempt.roster.clouds if cloud not in linked]
        attempt.lost.update(cut)
        if attempt.has_enough_clouds:
            return []
        for cloud in cut:
            self._roll_calls.strike_link(agent.name, cloud)
        return self._call_roll(now, f"{agent} lost its link to {' and '.join(cut)}")

    def _go_on_without(self, peer: Peer, now: float) -> list[Send]:
        if (attempt := self._attempt) and not attempt.inquiry:
            if peer in attempt.clouds:
                attempt.lost.add(peer.name)
            if peer in attempt.agents or not attempt.has_enough_clouds:
                self._roll_calls.strike(peer)
                return self._call_roll(now, f"{peer} dropped out")
        return self._advance(now)

    def _commit(self, attempt: Attempt, now: float) -> list[Send]:
        assert attempt.status is not None
        if not self._study and (fault := self._suspects.replace_keepers(attempt)):
            return self._call_roll(now, fault)
        silent = attempt.quorum.owing() | (
            set(self._roll_calls.clouds) - set(attempt.roster.clouds)
        )
        self._result = replace(
            attempt.described(self._outcome(attempt.status, now)),
            committed=attempt.is_safe or self._study,
            absent_clouds=tuple(sorted(silent - self._suspects.clouds)),
        )
        self._record(self._result)
        if not self._result.committed:
            return self._end(self._result)
        start_s, absent = self._case.horizon.start.timestamp(), attempt.roster.absent
        self._delivery = Delivery(attempt.number, start_s, absent, set(attempt.agents))
        points, flow_kw = self._roll_calls.points, attempt.head_flow_kw
        self.tally.note(attempt.number, self._case, attempt.roster, points, flow_kw)
        self._stance, self._attempt = attempt.control.controller.stance, None
        self._phase, self.deadline = Phase.COMMITTING, now + self._timing.round_s
        peers = sorted(self._roll_calls.peers & self._fleet.linked)
        return [send for peer in peers for send in self._delivery.word_for(peer)]

    def _end_delivery(self) -> None:
        if unconfirmed := sorted(peer.name for peer in self._delivery.unconfirmed):
            self._result = replace(self._result, unconfirmed=tuple(unconfirmed))
            self._record(self._result)
        self._end(self._result)

    def _fail(self, reason: str, now: float) -> list[Send]:
        missing = sorted(self._roll_calls.silent() | (self._roll_calls.peers - self._fleet.linked))
        outcome = replace(
            self._outcome(Status.FAILED, now),
            reason=self._roll_calls.explained(reason),
            absent=tuple(peer.name for peer in missing if peer.role is Role.AGENT),
            absent_clouds=tuple(peer.name for peer in missing if peer.role is Role.CLOUD),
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
            faulty_clouds=tuple(sorted(self._suspects.clouds)),
            suspects=dict(self._suspects.agents),
            complaints={str(peer): reason for peer, reason in self._roll_calls.barred.items()},
            steps=tuple(self._steps),
        )

    def _end(self, outcome: Outcome) -> list[Send]:
        self._fleet.missed = self._roll_calls.peers - self._fleet.linked
        self._phase, self.outcome, self._steps = Phase.IDLE, outcome, ()
        self._attempt = self.deadline = None
        return []
