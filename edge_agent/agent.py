"""An edge agent as a state machine: join a roll call, start on a brief, prepare, and commit."""

import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from edge_agent.envelopes import EnvelopeExchange
from edge_agent.exchange import Exchange
from edge_agent.plausibility import CostCheck, check_plausible
from edge_agent.subproblem import Checked, Subproblem
from edge_agent.tally import Deviation, TallyShares
from edge_agent.warm_start import SPREAD, Offsets, State
from hushgrid_core.errors import InputError, ProtocolError, ServiceError, require
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.model.settings import Points
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.quorum import WrongShares
from hushgrid_core.protocol.capabilities import CAPABILITIES
from hushgrid_core.protocol.codec import terms_from_wire
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role, Send
from hushgrid_core.protocol.rules import assignment_from_wire, check_rules
from hushgrid_core.wire.plan_pb2 import (
    Answer,
    Brief,
    Commit,
    Complaint,
    Here,
    Ladders,
    PlanMessage,
    Prepare,
    Ready,
)

_MOST_PATIENCE_S = 600.0


class Site(Protocol):
    def households(self, horizon: Horizon) -> Sequence[Household]:
        """Called as each attempt begins. After an InputError or ServiceError the agent sits out."""

    def apply(self, plan: SitePlan) -> None:
        """Called once a plan is committed, and never otherwise."""


class Agent:
    """Shares go to `clouds` alone, and only in plans with at least this `threshold`.

    `seed` fixes the private random start, for studies; `spread` 0 switches it off, for tests.
    A `study` shares any figures, where a gateway sits out with those that cannot be right.
    `tell_devices` lets a `der` household's devices learn the plan for its meter, to hold it.
    `on_trouble` hears why the agent gave up an attempt, in words that may be private.
    `on_brief` hears the brief that the clouds agree on, as an attempt begins.
    `on_left_out` hears the Unix time from which the others' plan counts on this site's failsafe.
    `deviation_kw` says how far its meters were above a plan in a slot, if they were read.
    """

    def __init__(
        self,
        name: str,
        clouds: Sequence[str],
        threshold: int,
        site: Site,
        *,
        seed: int | None = None,
        spread: float = SPREAD,
        study: bool = False,
        tell_devices: bool = False,
        on_trouble: Callable[[str], None] = lambda _: None,
        on_brief: Callable[[Brief], None] = lambda _: None,
        on_left_out: Callable[[float], None] = lambda _: None,
        deviation_kw: Deviation = lambda *_: None,
    ) -> None:
        self.name, self._site = name, site
        self.trust(clouds, threshold)
        self._offsets = Offsets(secrets.randbits(256) if seed is None else seed, spread)
        self._tell_devices, self._on_trouble = tell_devices, on_trouble
        self._on_left_out, self._study = on_left_out, study
        self._on_brief, self._tally = on_brief, TallyShares(deviation_kw)
        self._linked: set[str] = set()
        self._attempt = self._in_force = 0  # the latest called, and the latest known committed
        self._briefs: dict[str, tuple[bytes, int]] | None = None  # until the attempt has begun
        self._exchange: Exchange | None = None
        self._prepared: tuple[int, Checked] | None = None
        self._patience_s: float | None = None  # for late shares, while it waits for its ladders
        self._last: State | None = None
        self._ready_by: float | None = None  # for late shares of a prepared plan

    @property
    def deadline(self) -> float | None:
        recall_at = self._exchange.recall_at if self._exchange else None
        return self._ready_by if recall_at is None else recall_at

    def trust(self, clouds: Sequence[str], threshold: int) -> None:
        self._clouds, self._threshold = frozenset(clouds), threshold

    def link_up(self, peer: Peer, now: float) -> list[Send]:
        if peer.role is not Role.CLOUD:
            return []
        self._linked.add(peer.name)
        return [self._here()] if self._briefs is not None else []

    def link_down(self, peer: Peer, now: float) -> list[Send]:
        if peer.role is not Role.CLOUD:
            return []
        self._linked.discard(peer.name)
        if self._briefs is not None or (self._exchange and not self._exchange.stopped):
            return [self._here()]
        return self._ready_if_checked()

    def tick(self, now: float) -> list[Send]:
        if self.deadline is None or now < self.deadline:
            return []
        assert self._exchange is not None
        return self._exchange.recall() if self._ready_by is None else self._ready()

    def receive(self, peer: Peer, message: PlanMessage, now: float) -> list[Send]:
        kind, attempt = message.WhichOneof("body"), message.attempt
        if peer.role is Role.CLOUD and peer.name in self._clouds:
            if kind == "answer":
                return self._take_answer(attempt, peer.name, message.answer, now)
            if kind == "ladders":
                return self._take_ladders(attempt, peer.name, message.ladders, now)
            if kind == "brief":
                return self._take_brief(attempt, peer.name, message.brief)
        elif peer == COORDINATOR:
            if kind == "roll_call":
                return self._answer_roll_call(attempt)
            if kind == "prepare":
                return self._prepare(attempt, message.prepare, now)
            if kind == "commit":
                return self._commit(attempt)
            if kind == "left_out":
                return self._stand_down(attempt, message.left_out.start_s)
            if kind == "tally":
                return self._tally.share(attempt, message.tally, self._linked)
        raise ProtocolError(f"a message that {peer} may not send to this agent")

    def _answer_roll_call(self, attempt: int) -> list[Send]:
        require(attempt and attempt >= self._attempt, "a stale roll call")
        if attempt > self._attempt:
            self._attempt, self._briefs, self._ready_by = attempt, {}, None
            if self._exchange:
                self._exchange.stopped = True
        return [self._here()]

    def _here(self) -> Send:
        here = Here(clouds=sorted(self._linked & self._clouds), capabilities=CAPABILITIES)
        return Send(COORDINATOR, PlanMessage(attempt=self._attempt, here=here))

    def _take_brief(self, attempt: int, cloud: str, received: Brief) -> list[Send]:
        if attempt != self._attempt or self._briefs is None:
            return []
        brief = Brief()
        brief.CopyFrom(received)
        brief.point = 0
        common = brief.SerializeToString(deterministic=True)
        self._briefs[cloud] = common, received.point
        alike = {name: point for name, (other, point) in self._briefs.items() if other == common}
        if len(alike) < max(self._threshold, brief.terms.threshold):
            return []
        if brief.terms.points == Points.RANDOM and any(
            s.cloud not in alike for s in brief.rules.seats
        ):
            return []
        self._briefs = self._exchange = None
        try:
            self._exchange = self._exchange_for(brief, alike)
            return self._exchange.begin(late=self._clouds - alike.keys())
        except (InputError, ProtocolError, ServiceError) as error:
            return self._give_up(attempt, error)

    def _exchange_for(self, brief: Brief, announced: dict[str, int]) -> Exchange:
        terms = terms_from_wire(brief.terms)
        points = check_rules(brief.rules, terms.sharing, self._threshold)
        require(points.keys() <= self._clouds, "a cloud that is not in this agent's config")
        assignment = assignment_from_wire(brief, terms)
        self._on_brief(brief)
        envelopes = EnvelopeExchange(assignment, points, brief.rules)
        if terms.sharing.points is Points.RANDOM:
            points = {cloud: announced[cloud] for cloud in points}
            shamir.check_points(points.values(), terms.sharing.prime)
        try:
            homes = self._site.households(terms.horizon)
        except ServiceError as error:
            self._on_trouble(str(error))
            raise ServiceError("its devices cannot be read; its own log says why") from None
        # A neighbour that has left the plans must not take the others on this gateway with it.
        names = {home.household for home in assignment.homes}
        homes = [home for home in homes if home.id in names]
        costs = None
        if not self._study:
            listed_kw = {home.household: home.connection_kw for home in assignment.homes}
            check_plausible(homes, terms.horizon, listed_kw)
            costs = CostCheck(assignment, homes, listed_kw)
        subproblem = Subproblem(assignment, homes, self._offsets, self._last)
        return Exchange(
            self._attempt, brief, terms, points, subproblem, envelopes, costs, self._tell_devices
        )

    def _take_answer(self, attempt: int, cloud: str, answer: Answer, now: float) -> list[Send]:
        exchange = self._exchange
        if exchange is None or exchange.attempt != attempt:
            return []
        opened = exchange.quorum.opened
        try:
            return exchange.take_answer(cloud, answer, now) or self._ready_if_checked()
        except WrongShares as wrong:
            return self._reject(exchange, wrong)
        except (ProtocolError, ServiceError) as error:
            if exchange.quorum.opened == opened:
                raise  # one cloud's fault, which the others may make up for
            return self._give_up(attempt, error, unchecked=bool(exchange.quorum.owing()))

    def _take_ladders(self, attempt: int, cloud: str, ladders: Ladders, now: float) -> list[Send]:
        exchange = self._exchange
        if exchange is None or exchange.attempt != attempt:
            return []
        try:
            exchange.envelopes.take(cloud, ladders)
        except WrongShares as wrong:
            return self._reject(exchange, wrong)
        if (
            self._ready_by is not None
            and self._patience_s is not None
            and not exchange.envelopes.is_waiting
        ):
            self._ready_by, self._patience_s = now + self._patience_s, None
        return self._ready_if_checked()

    def _reject(self, exchange: Exchange, wrong: WrongShares) -> list[Send]:
        exchange.stopped, self._ready_by = True, None
        if self._prepared and self._prepared[0] == exchange.attempt:
            self._prepared = None
        exchange.checked.clear()
        complaint = Complaint(wrong_shares=True, culprit=wrong.culprit)
        return [Send(COORDINATOR, PlanMessage(attempt=exchange.attempt, complaint=complaint))]

    def _give_up(self, attempt: int, error: Exception, *, unchecked: bool = False) -> list[Send]:
        self._on_trouble(str(error))
        reason = str(error)
        if isinstance(error, InputError):
            reason = "its own files cannot be used; its own log says why"
        elif isinstance(error, ProtocolError):
            reason = f"it refused {error}"
        complaint = Complaint(reason=reason, unchecked=unchecked)
        return [Send(COORDINATOR, PlanMessage(attempt=attempt, complaint=complaint))]

    def _prepare(self, attempt: int, prepare: Prepare, now: float) -> list[Send]:
        exchange = self._exchange
        if exchange is None or not exchange.attempt == attempt == self._attempt:
            return []
        # An agent with no devices and no limits hears of the first check alone, which is enough.
        idle = not exchange.subproblem.moving and not exchange.subproblem.keepers
        checked = exchange.checked.get(1 if idle else prepare.round)
        require(checked and prepare.patience_s >= 0, "a plan that was never checked")
        assert checked is not None
        require(not self._prepared or self._prepared[0] != attempt, "a second plan in one attempt")
        exchange.stopped, self._prepared = True, (attempt, checked)
        patience_s, self._patience_s, ladders = min(prepare.patience_s, _MOST_PATIENCE_S), None, {}
        if prepare.ladder_patience_s > 0:
            ladders = exchange.envelopes.share([verdict.slack_kw for verdict in checked.verdicts])
            if exchange.envelopes.is_waiting:
                self._patience_s = patience_s
                patience_s = min(prepare.ladder_patience_s, _MOST_PATIENCE_S)
        self._ready_by = now + patience_s
        return [
            *(
                Send(Peer(Role.CLOUD, cloud), PlanMessage(attempt=attempt, ladders=own))
                for cloud, own in ladders.items()
            ),
            *self._ready_if_checked(),
        ]

    def _ready_if_checked(self) -> list[Send]:
        exchange = self._exchange
        if self._ready_by is None or exchange is None or self._patience_s is not None:
            return []
        owing = exchange.quorum.owing() | exchange.envelopes.quorum.owing()
        return [] if owing & self._linked else self._ready()

    def _ready(self) -> list[Send]:
        assert self._prepared and self._exchange
        (attempt, checked), self._ready_by = self._prepared, None
        envelopes = self._exchange.envelopes
        plan = envelopes.around(checked.plan, self._exchange.subproblem.ratings_kw)
        self._prepared = attempt, replace(checked, plan=plan)
        verdicts = zip(self._exchange.subproblem.keepers, checked.verdicts, strict=True)
        ready = Ready(
            stuck=self._exchange.is_stuck,
            no_ladder=envelopes.is_waiting,
            limits=(
                Ready.Slots(
                    limit=index,
                    broken=np.flatnonzero(verdict.broken).tolist(),
                    binding=np.flatnonzero(
                        verdict.binding & ~verdict.broken & keeper.votes
                    ).tolist(),
                )
                for index, (keeper, verdict) in enumerate(verdicts)
                if not keeper.is_meter
            ),
        )
        return [Send(COORDINATOR, PlanMessage(attempt=attempt, ready=ready))]

    def _commit(self, attempt: int) -> list[Send]:
        if self._prepared and self._prepared[0] == attempt > self._in_force:
            require(self._ready_by is None, "a commit before this agent was ready")
            checked, self._prepared = self._prepared[1], None
            if self._exchange and self._exchange.attempt == attempt:
                self._tally.note(attempt, self._exchange.brief, checked.plan)
                self._exchange = None
            self._site.apply(checked.plan)
            self._last, self._in_force = checked.state, attempt
        confirmation = PlanMessage(attempt=attempt, commit=Commit())
        return [Send(COORDINATOR, confirmation)] if attempt == self._in_force else []

    def _stand_down(self, attempt: int, start_s: float) -> list[Send]:
        require(math.isfinite(start_s), "a plan with no start")
        if attempt > self._in_force:
            self._in_force = attempt
            self._on_left_out(start_s)
        return []
