"""One attempt as the coordinator sees it: open the sums, give orders, and gather the verdicts."""

import secrets
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from coordinator.planning import keeper_checks, negotiation
from coordinator.planning.blame import Inquiry
from coordinator.planning.iteration_control import IterationControl
from coordinator.planning.keeper_checks import Doubt
from coordinator.planning.outcome import Outcome, Status
from coordinator.planning.participants import Participants
from coordinator.planning.roll_call import Stall
from hushgrid_core.arrays import Elements
from hushgrid_core.errors import ServiceError, require
from hushgrid_core.methods.residuals import Residuals, figure_words
from hushgrid_core.model.limits import LimitKind
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import Points
from hushgrid_core.mpc.field import SEED_BYTES, WORD_BYTES
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.mpc.quorum import Quorum, WrongShares
from hushgrid_core.mpc.tags import TagCheck
from hushgrid_core.privacy.keepers import place_keepers
from hushgrid_core.prose import listed
from hushgrid_core.protocol.codec import case_to_wire
from hushgrid_core.protocol.party import Peer, Role, Send
from hushgrid_core.protocol.routing import coupling_of
from hushgrid_core.protocol.rules import algorithm_for, orders_to_wire
from hushgrid_core.protocol.votes import decode_votes, vote_words
from hushgrid_core.wire.plan_pb2 import (
    Close,
    Ladders,
    Open,
    PlanMessage,
    Prepare,
    Ready,
    Rules,
    Sums,
)

_LADDERS = 0  # in place of a round, for their tags


class Attempt:
    """`doubted` agents keep only the limits on themselves, if the others can take the rest."""

    def __init__(
        self,
        number: int,
        case: PublicCase,
        roster: Participants,
        points: dict[str, int],
        stance: object,
        doubted: Collection[str],
        *,
        study: bool,
        cautious: bool,
        rolling: bool,
        patience_s: float,
        ladder_patience_s: float,
    ) -> None:
        self.number, self.roster, self._study = number, roster, study
        self._linear = negotiation.linear_agents(case, roster)
        case = negotiation.case_for(case, roster)
        self._envelopes = asked = negotiation.envelopes_for(case, roster, rolling=rolling)
        self._unable = frozenset(asked.without if asked and asked.spare else ())
        can_spare = doubted and negotiation.can_spare(case, roster, self._unable, doubted)
        self._spared = frozenset(doubted if can_spare else ())
        spared = self._unable | self._spared
        case = negotiation.guarded(case, roster, spared)
        self._coupling = coupling_of(case, frozenset(roster.absent), roster.unheld, spared)
        self.clouds = [Peer(Role.CLOUD, cloud) for cloud in roster.clouds]
        self.agents = {Peer(Role.AGENT, a) for a in case.agents if a not in roster.absent}
        self._random = case.sharing.points is Points.RANDOM
        self.quorum = Quorum(
            roster.clouds,
            case.sharing.threshold,
            case.sharing.prime,
            wait_for_all=cautious or self._random,
        )
        senders = sorted(peer.name for peer in self.agents)
        self.tags = TagCheck(senders, roster.clouds, case.sharing.threshold, case.sharing.prime)
        self.inquiry: Inquiry | None = None  # from the first sign of wrong shares
        self.is_closed = False
        self.stuck: set[str] = set()  # agents that say they never settled
        self.lost: set[str] = set()  # clouds that have missed a message, and cannot catch up
        self._points = points
        self._prepare = Prepare(patience_s=patience_s, ladder_patience_s=ladder_patience_s)
        self._no_envelope = set(asked.without if asked else ())
        self._rules = Rules(
            seats=(Rules.Seat(cloud=cloud, point=points[cloud]) for cloud in roster.clouds),
            cautious=cautious,
            tagged=negotiation.can_tag(case, roster),
            compact=negotiation.can_compact(case, roster),
            uses_held=any(roster.absent.values()),
            warm=stance is not None,
            cost_unit=self._coupling.cost_unit,
            tuning=negotiation.tuning_for(case, roster),
        )
        algorithm = algorithm_for(case.solver, self._rules)
        self.control = IterationControl(
            self._coupling,
            algorithm,
            stance,
            study=study,
            proofs=negotiation.can_prove(case, roster),
        )
        self.rounds = 0
        self.status: Status | None = None  # once the rounds are over
        self.unready = {peer.name for peer in self.agents}
        self.head_flow_kw: tuple[float, ...] = ()
        self.broken: dict[str, tuple[int, ...]] = {}
        self.binding: dict[str, tuple[int, ...]] = {}

    @property
    def has_enough_clouds(self) -> bool:
        return bool(self.head_flow_kw) or len(self.clouds) - len(self.lost) >= self.quorum.needed

    @property
    def is_prepared(self) -> bool:
        return bool(self.head_flow_kw) and not self.unready

    @property
    def awaits_spare_shares(self) -> bool:
        return not self.quorum.owing() <= self.lost

    @property
    def is_safe(self) -> bool:
        """Whether it may be applied: it has converged, or its last check broke no limit."""
        return self.status is not Status.NOT_CONVERGED or not (
            self.control.broken or self.broken or self._unreported()
        )

    @property
    def awaits_first_tags(self) -> bool:
        """Once closed, clouds never drop its failsafe shares, so these are checked before."""
        return not self.tags.owing(1) <= self.lost

    def doubt(self) -> Doubt | None:
        """Of its keepers, once it is prepared."""
        coupling = self._coupling
        if self._unreported():
            return Doubt.of(
                keeper_checks.MISSED_BREACH, coupling, keeper_checks.head_bounds(coupling)
            )
        if self.is_safe:
            return None
        broken = (coupling.bounds[index] for index in self.control.broken)
        return Doubt.of(keeper_checks.HELD_UP, coupling, broken)

    def can_spare(self, agents: Collection[str]) -> bool:
        return negotiation.can_spare(self._coupling.case, self.roster, self._unable, agents)

    def stall(self) -> Stall:
        if self.head_flow_kw:
            return Stall()
        unfinished = self.rounds if self.status else self.rounds + 1
        return Stall(unfinished, self.quorum.silent(self.quorum.opened + 1))

    def hold_up(self) -> str:
        """Why its time ran out, in words."""
        if self.status is None:
            return f"round {self.rounds + 1} was never finished"
        return f"{listed(sorted(self.unready or self.stall().clouds))} did not confirm the plan"

    def described(self, outcome: Outcome) -> Outcome:
        # Each agent reports its own part of the losses, so the part of a held profile is missing.
        coupling, feeder = self._coupling, self._coupling.case.feeder
        envelopes = bool(self._prepare.ladder_patience_s)
        ladders = any(b.reach and b.limit.kind is not LimitKind.METER for b in coupling.bounds)
        head = {keeper_checks.HEAD: slots} if (slots := self._unreported()) else {}
        unmet = head and outcome.status is Status.OPTIMAL
        known = not (self._rules.uses_held or self.control.false_objective)
        return replace(
            outcome,
            status=Status.LIMITS_UNMET if unmet else outcome.status,
            rounds=outcome.rounds + (envelopes and ladders),
            envelopes=envelopes,
            outdated=tuple(self._linear),
            no_envelope=tuple(sorted(self._no_envelope)) if envelopes else (),
            background=len(feeder.background),
            estimated=() if feeder.unjoined_kw is None else tuple(sorted(self.roster.unheld)),
            objective=self.control.objective if known else None,
            false_objective=self.control.false_objective,
            absent=tuple(self.roster.absent),
            stand_ins=tuple(sorted(self.roster.stand_ins)),
            broken=self.broken | head,
            binding=self.binding,
            unwatched=tuple(self._unwatched()),
            households_short=self.control.short,
            head_flow_kw=self.head_flow_kw,
        )

    def open(self) -> list[Send]:
        opening = Open(
            case=case_to_wire(self._coupling.case),
            rules=self._rules,
            absent=self.roster.absent,
            envelopes=self._envelopes,
            linear=self._linear,
            spared=sorted(self._spared),
            tag_seed=secrets.token_bytes(SEED_BYTES * self._rules.tagged),
            spoiled=(Open.Spoiled(agent=a, attempt=n) for a, n in sorted(self.roster.spoiled)),
            orders=[orders_to_wire(self.control.orders(round)) for round in (1, 2)],
        )
        return self._to_clouds(PlanMessage(attempt=self.number, open=opening))

    def close(self) -> list[Send]:
        self.is_closed = True
        close = Close(round=self._prepare.round)
        return self._to_clouds(PlanMessage(attempt=self.number, close=close))

    def take_sums(self, cloud: str, sums: Sums) -> list[Send]:
        """Raises ServiceError if nothing can agree. During an inquiry only their tags count."""
        case, round = self._coupling.case, sums.round
        words = max(case.horizon.slots, sum(self._words(1, checked=True)))
        require(0 < round <= self.quorum.opened + 1, "sums for a round that has not begun")
        require(len(sums.shares) <= WORD_BYTES * words and len(sums.digest) <= 64, "misshapen sums")
        point = sums.point if self._random else self._points.get(cloud, 0)
        if self._rules.tagged and (self.status is None or round <= self.rounds):
            self._take_tags(round, cloud, point, sums.tags)
        if self.inquiry:
            return []
        try:
            values = self.quorum.add(round, cloud, (sums.digest, sums.exponent), point, sums.shares)
        except WrongShares as wrong:
            self.inquiry = Inquiry(sums=wrong.culprit)
            return []
        if values is None:
            if self.quorum.is_split(round):
                raise ServiceError("the clouds computed different matrices")
            return []
        if self.status is None:
            return self._steer(round, values)
        if len(values) == case.horizon.slots and abs(sums.exponent) < 1000:
            flow = Encoding.of(case.sharing).decode(values[None], np.array([sums.exponent]))
            self.head_flow_kw = tuple(flow[0].tolist())
        return []

    def take_ladders(self, cloud: str, ladders: Ladders) -> None:
        require(self._rules.tagged and self.status, "tags that nobody asked for")
        self._take_tags(_LADDERS, cloud, self._points.get(cloud, 0), ladders.tags)

    def take_complaint(self, agent: str, culprit: str) -> None:
        self.inquiry = self.inquiry or Inquiry()
        self.inquiry.complaints.setdefault(agent, culprit if culprit in self.roster.clouds else "")

    def take_ready(self, agent: str, ready: Ready) -> None:
        require(self.status and agent in self.unready, "a readiness that nobody asked for")
        kept, slots = self._coupling.members[agent].limits, self._coupling.case.horizon.slots
        for limit in ready.limits:
            require(limit.limit < len(kept), "a limit that this agent does not keep")
            require(max((*limit.broken, *limit.binding), default=0) < slots, "a slot past the end")
        for limit in ready.limits:
            bound = self._coupling.bounds[kept[limit.limit]]
            # A released agent also tells when a limit on itself alone binds, which shows its power.
            binding = limit.binding if self._coupling.is_shared(bound) else ()
            for table, found in ((self.broken, limit.broken), (self.binding, binding)):
                if found:
                    table[bound.name] = tuple(sorted(set(found)))
        self.unready.remove(agent)
        if ready.stuck and self.status is Status.NOT_CONVERGED:
            self.stuck.add(agent)
        if ready.no_ladder:
            self._no_envelope.add(agent)

    def _take_tags(self, round: int, cloud: str, point: int, tags: bytes) -> None:
        self.tags.add(round, cloud, point, tags)
        if self.tags.failed:
            self.inquiry = self.inquiry or Inquiry()

    def _unreported(self) -> tuple[int, ...]:
        return keeper_checks.unreported_slots(
            self._coupling, self.head_flow_kw, self.broken, set(self._unwatched())
        )

    def _unwatched(self) -> Iterator[str]:
        case = self._coupling.case
        kept = {replace(bound.limit, keeper="") for bound in self._coupling.bounds}
        for limit in place_keepers(case) if self.roster.absent else ():
            if replace(limit, keeper="") not in kept and limit.kind is not LimitKind.METER:
                yield from (replace(limit, places=(b,)).name(case.feeder) for b in limit.places)

    def _words(self, told_of: int, *, checked: bool, proved: bool = False) -> tuple[int, int, int]:
        """Of the figures, the votes and the counts that tell of a round."""
        case = self._coupling.case
        return (
            figure_words(case.sharing.prime, told_of, checked, proved),
            vote_words(case.horizon.slots, case.sharing.prime) * checked,
            2 * len(self._coupling.bounds) * checked,
        )

    def _steer(self, round: int, values: Elements) -> list[Send]:
        case, told_of = self._coupling.case, round - 1
        given = self.control.given(told_of)
        words = self._words(told_of, checked=given.check, proved=given.prove)
        if len(values) != sum(words):
            raise ServiceError("the clouds sent sums of the wrong shape")
        self.rounds = round
        if told_of:
            figures, votes, counts = np.split(values, np.cumsum(words[:-1]))
            self.status = self.control.hear(
                told_of,
                Residuals.decode(figures, case.sharing.prime, given.prove),
                decode_votes(votes, case.horizon.slots, case.sharing.prime),
                counts.astype(np.int64).reshape(-1, 2),
            )
        if self.status is None:
            return self._to_clouds(
                PlanMessage(
                    attempt=self.number, orders=orders_to_wire(self.control.orders(round + 2))
                )
            )
        self._prepare.round = told_of
        unfit = self.status is Status.NOT_CONVERGED and (self._study or self.control.broken)
        if self._envelopes is None or unfit:
            self._prepare.ladder_patience_s = 0
        prepare = PlanMessage(attempt=self.number, prepare=self._prepare)
        closes = [] if self.awaits_first_tags else self.close()
        return [*closes, *(Send(agent, prepare) for agent in sorted(self.agents))]

    def _to_clouds(self, message: PlanMessage) -> list[Send]:
        return [Send(cloud, message) for cloud in self.clouds]
