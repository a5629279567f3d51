"""A cloud node as a state machine. It holds shares only, and checks every plan for itself."""

from collections.abc import Callable
from dataclasses import replace

from cloud_node.envelopes import EnvelopeSums
from cloud_node.fallback_shares import Holdings, Memory
from cloud_node.policy import Policy
from cloud_node.rounds import Rounds
from cloud_node.tally import TallySums
from cloud_node.witness import Witness, old_feeder
from hushgrid_core.errors import ProtocolError, ServiceError, require
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.envelopes import Ladder
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.privacy.keepers.sums import sums_of
from hushgrid_core.protocol.capabilities import CAPABILITIES
from hushgrid_core.protocol.codec import case_from_wire, terms_from_wire
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role, Send
from hushgrid_core.protocol.routing import coupling_of
from hushgrid_core.protocol.rules import check_rules
from hushgrid_core.wire.plan_pb2 import Complaint, Here, Open, PlanMessage, RollCall


class CloudNode:
    """`on_refusal` hears why a plan was refused, as the coordinator does."""

    deadline = None

    def __init__(
        self,
        name: str,
        policy: Policy,
        memory: Memory,
        on_refusal: Callable[[str], None] = lambda _: None,
        witness: Witness | None = None,
    ) -> None:
        self.name, self.policy = name, policy
        self._memory, self._on_refusal = memory, on_refusal
        self._witness = witness or Witness(memory)
        self._holdings, self._tally = Holdings(memory), TallySums(memory)
        self._opened = int(memory.load("attempt") or 0)
        self._called, self._ends_old_feeder = 0, False
        self.rounds: Rounds | None = None

    def link_up(self, peer: Peer, now: float) -> list[Send]:
        if self.rounds and peer.role is Role.AGENT:
            return list(self.rounds.briefs([peer.name]))
        return []

    def link_down(self, peer: Peer, now: float) -> list[Send]:
        return []

    def tick(self, now: float) -> list[Send]:
        return []

    def receive(self, peer: Peer, message: PlanMessage, now: float) -> list[Send]:
        kind, attempt = message.WhichOneof("body"), message.attempt
        rounds = self.rounds if self.rounds and self.rounds.attempt == attempt else None
        if peer.role is Role.AGENT and kind == "shares":
            return rounds.take_shares(peer.name, message.shares) if rounds else []
        if peer.role is Role.AGENT and kind == "ladders":
            return rounds.take_ladders(peer.name, message.ladders) if rounds else []
        if peer.role is Role.AGENT and kind == "recall":
            return rounds.recall(peer.name) if rounds else []
        if peer.role is Role.AGENT and kind == "tally":
            return self._tally.take(peer.name, attempt, message.tally)
        require(peer == COORDINATOR, f"a message that no {peer.role} may send to a cloud")
        if kind == "roll_call":
            return self._answer_roll_call(attempt, message.roll_call)
        if kind == "open":
            return self._open(attempt, message.open)
        if kind == "orders":
            return rounds.take_orders(message.orders) if rounds else []
        if kind == "close":
            if rounds and self._ends_old_feeder:
                self._memory.save({"old feeder": b""})
            return rounds.close(message.close.round) if rounds else []
        if kind == "tally":
            return self._tally.add_up(attempt, message.tally)
        raise ProtocolError("a message that is not for a cloud")

    def _answer_roll_call(self, attempt: int, call: RollCall) -> list[Send]:
        require(attempt > self._opened and attempt >= self._called, "a stale roll call")
        terms = terms_from_wire(call.terms)
        here = Here(
            capabilities=CAPABILITIES, held=self._holdings.listing(terms.horizon, terms.sharing)
        )
        if self.rounds and self.rounds.attempt == attempt - 1:
            here.round = self.rounds.round
            here.awaited.extend(self.rounds.awaited)
        self._called, self.rounds = attempt, None
        return [Send(COORDINATOR, PlanMessage(attempt=attempt, here=here))]

    def _open(self, attempt: int, opening: Open) -> list[Send]:
        # Two sums of the same shares over different rosters would reveal the difference.
        require(attempt > self._opened and attempt >= self._called, "an attempt opened twice")
        try:
            case, absent = case_from_wire(opening.case), frozenset(opening.absent)
            points = check_rules(opening.rules, case.sharing, self.policy.threshold)
            require(self.name in points, "a plan with no seat for this cloud")
            stand_ins = frozenset(agent for agent, held in opening.absent.items() if not held)
            spared = frozenset(opening.envelopes.without if opening.envelopes.spare else ())
            spared = spared.union(opening.spared)
            self._witness.check(case, opening)
            policy = self._policy_for(case.feeder)
            policy.admit(case, absent, stand_ins, spared)
            coupling = coupling_of(case, absent, stand_ins, spared)
            require(opening.rules.cost_unit == coupling.cost_unit, "a cost unit of its own making")
            envelopes = _envelope_sums(opening, coupling, stand_ins)
            self._holdings.drop(opening.spoiled)
            rounds = Rounds(
                attempt, opening, coupling, points[self.name], self._holdings, envelopes
            )
            self._memory.save({"attempt": str(attempt).encode()})
            self._witness.note(case, opening)
        except (ProtocolError, ServiceError) as refusal:
            self._on_refusal(str(refusal))
            self._witness.note_refusal(opening)
            complaint = Complaint(reason=str(refusal))
            return [Send(COORDINATOR, PlanMessage(attempt=attempt, complaint=complaint))]
        self._opened, self.rounds = attempt, rounds
        self._tally.note(attempt, case)
        self._ends_old_feeder = policy is self.policy and self._is_changed(case.feeder)
        return list(rounds.briefs(case.agents))

    def _policy_for(self, asked: Feeder) -> Policy:
        """Clouds accept a change one by one, and meanwhile too few may agree on the new feeder."""
        if self.policy.difference(asked) and (old := old_feeder(self._memory)):
            earlier = replace(self.policy, feeder=old)
            return self.policy if earlier.difference(asked) else earlier
        return self.policy

    def _is_changed(self, asked: Feeder) -> bool:
        old = old_feeder(self._memory)
        return bool(old and replace(self.policy, feeder=old).difference(asked))


def _envelope_sums(
    opening: Open, coupling: Coupling, stand_ins: frozenset[str]
) -> EnvelopeSums | None:
    if not opening.HasField("envelopes"):
        return None
    asked, slots = opening.envelopes, coupling.case.horizon.slots
    require(asked.fine_slots <= slots, "invalid envelopes")
    sums, ladder = sums_of(coupling.case, stand_ins), Ladder(slots, asked.fine_slots)
    return EnvelopeSums(coupling, sums, ladder, frozenset(asked.without))
