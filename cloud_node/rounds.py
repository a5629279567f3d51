"""One attempt as a cloud sees it: gather a round's shares, apply the map, send each row home."""

import hashlib
import secrets
from collections.abc import Iterable, Iterator

import numpy as np

from cloud_node import briefs, maps
from cloud_node.abridging import Abridger
from cloud_node.envelopes import EnvelopeSums
from cloud_node.fallback_shares import Holdings
from cloud_node.products import Product, Products, meter_cuts
from cloud_node.tagging import Tagging
from hushgrid_core.arrays import Elements
from hushgrid_core.errors import require
from hushgrid_core.methods import orders as decoded
from hushgrid_core.methods.residuals import figure_words
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.settings import Aggregation, Points
from hushgrid_core.model.unbalanced import PhaseCoupling
from hushgrid_core.mpc.field import WORD_BYTES, pack, total, unpack
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.mpc.quorum import MOST_LAG
from hushgrid_core.protocol.dealing import expanded
from hushgrid_core.protocol.parts import Parts
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role, Send
from hushgrid_core.protocol.rules import algorithm_for, check_orders, orders_from_wire
from hushgrid_core.protocol.votes import vote_words
from hushgrid_core.wire.plan_pb2 import Answer, Ladders, Open, Orders, PlanMessage, Shares, Sums

_CHECKS_KEPT = 32  # the plan is one of the latest checks


class Rounds:
    """Answers each round once, in order, and only when every share of it has come."""

    def __init__(
        self,
        attempt: int,
        opening: Open,
        coupling: Coupling,
        point: int,
        holdings: Holdings,
        envelopes: EnvelopeSums | None,
    ) -> None:
        self.attempt, self.round = attempt, 1
        self._opening, self._coupling, self._holdings = opening, coupling, holdings
        case, self._envelopes = coupling.case, envelopes
        self._algorithm = algorithm_for(case.solver, opening.rules)
        self._encoding, self._slots = Encoding.of(case.sharing), case.horizon.slots
        self._vote_words = vote_words(self._slots, case.sharing.prime)
        self._random = case.sharing.points is Points.RANDOM
        self._point = self._draw_point() if self._random else point
        self._present = {n: m for n, m in coupling.members.items() if n not in coupling.absent}
        roster = repr(sorted(opening.absent.items())).encode()
        roster += opening.envelopes.SerializeToString() + "\0".join(opening.linear).encode()
        # Tags under different seeds would not hide what they are of, so all must have the same.
        roster += Open(tag_seed=opening.tag_seed, spared=opening.spared).SerializeToString()
        self._tagging = Tagging(opening.tag_seed, self._present, case.sharing.prime)
        self._abridger = Abridger(case.sharing.prime)
        self._ladders: dict[str, tuple[bytes, bytes]] = {}
        self._digest = hashlib.sha256(opening.case.SerializeToString() + roster).digest()

        self._orders: dict[int, Orders] = {}
        require([orders.round for orders in opening.orders] == [1, 2], "no orders to begin with")
        for orders in opening.orders:
            self._take_orders(orders)
        self._standing = self._encoding.encode(  # a public value is its own share at every point
            coupling.public_kw(agent for agent, held in opening.absent.items() if not held)
        )
        for agent, held in opening.absent.items():
            rows = coupling.members[agent].reports
            shares = holdings.recall(agent, held, case, point, len(rows))
            self._standing[:, rows.start : rows.stop] += shares

        self._check = maps.check_map(coupling)
        self._sweep, self._sweep_rows, self._terminals = None, dict[str, range](), dict[str, int]()
        if isinstance(coupling, PhaseCoupling):
            sweeping = tuple(agent for agent in self._present if agent not in opening.linear)
            self._sweep, self._sweep_rows = maps.sweep_map(coupling, sweeping)
            self._terminals = {agent: len(coupling.terminals(agent)) for agent in sweeping}
        self._map = maps.RoundMap(coupling, self._algorithm, orders_from_wire(self._orders[1]))
        self._inbox: dict[int, dict[str, Parts]] = {}
        self._speakers = self._present
        self._peers = {agent: Peer(Role.AGENT, agent) for agent in self._present}
        self._active_rows = coupling.rows_by_keeper(self._orders[1].active)
        self._after_check, self._figure_words = False, 0
        self._telling: set[str] = set()  # households whose devices may learn their meter's plan
        self._head_flows: dict[int, Sums] = {}
        self._last_round: int | None = None

    @property
    def awaited(self) -> list[str]:
        return [agent for agent in self._speakers if agent not in self._inbox.get(self.round, ())]

    def briefs(self, agents: Iterable[str]) -> Iterator[Send]:
        for agent in agents:
            if self.round == 1 and agent in self._present:
                brief = briefs.brief(
                    self._coupling,
                    agent,
                    self._opening,
                    self._digest,
                    self._envelopes,
                )
                brief.point = self._point
                yield Send(self._peers[agent], PlanMessage(attempt=self.attempt, brief=brief))

    def take_shares(self, agent: str, shares: Shares) -> list[Send]:
        require(agent in self._present, "shares from an agent that is not on the roster")
        round, member = shares.round, self._present[agent]
        require(round >= self.round, "shares for a round that has been answered")
        require(round > 1 or shares.digest == self._digest, "shares for another case or roster")
        if round > self.round + MOST_LAG:
            return []  # the others have gone on without this cloud
        inbox = self._inbox.get(round, {})
        require(agent not in inbox, "a second set of shares for one round")
        most = (10 * len(member.reports) + 3 * len(member.limits)) * self._slots
        most += figure_words(self._encoding.prime) + self._vote_words + 1
        sent = Parts.of(expanded(shares, self._encoding.prime, most))
        data = b"".join(sent)
        if round == self.round:
            require(self._fits(agent, sent), "shares of the wrong shape for this round")
        else:  # this cloud is behind, and does not know that round's shape yet
            require(len(data) <= WORD_BYTES * most, "too many shares")
        unpack(data, self._encoding.prime)
        inbox[agent], self._inbox[round] = sent, inbox
        if round == 1:
            self._abridger.note(agent, shares)
            if shares.tell_devices and self._coupling.case.aggregation is Aggregation.DER:
                self._telling.add(agent)
        return self._advance() if len(inbox) == len(self._speakers) else []

    def recall(self, agent: str) -> list[Send]:
        return [Send(self._peers[agent], message) for message in self._abridger.recall(agent)]

    def take_ladders(self, keeper: str, ladders: Ladders) -> list[Send]:
        require(self._envelopes, "ladders in a plan without envelopes")
        assert self._envelopes is not None
        ladders = expanded(ladders, self._encoding.prime, self._envelopes.words_due(keeper) + 1)
        self._tagging.check(ladders.mask)
        sums = self._envelopes.take(keeper, ladders.shares)
        self._ladders[keeper] = ladders.shares, ladders.mask
        replies = {self._peers[agent]: Ladders(shares=data) for agent, data in sums.items()}
        for peer, reply in replies.items():
            self._abridger.narrow(peer.name, reply)
        if sums and (tags := self._tagging.tags(sorted(self._ladders), self._ladders)):
            replies = {COORDINATOR: Ladders(tags=tags), **replies}
        return [
            Send(to, PlanMessage(attempt=self.attempt, ladders=own)) for to, own in replies.items()
        ]

    def take_orders(self, orders: Orders) -> list[Send]:
        if orders.round > self.round + MOST_LAG:
            return []
        require(orders.round > self.round and orders.round not in self._orders, "orders sent twice")
        self._take_orders(orders)
        return self._advance()

    def close(self, checked_round: int) -> list[Send]:
        """Finish the rounds that others have seen, then give the coordinator one head flow."""
        require(self._last_round is None, "a second close")
        self._last_round = checked_round + 1
        self._holdings.close(self.attempt)
        return self._advance()

    def _take_orders(self, orders: Orders) -> None:
        bounds = self._coupling.bounds
        check_orders(orders, self._opening.rules, len(bounds), self._slots)
        require(all(bounds[n].reach for n in orders.active), "a limit that nobody can act on")
        require(not (orders.prove and self._coupling.case.by_phase), "a proof in a plan by phase")
        self._orders[orders.round] = orders

    def _fits(self, agent: str, sent: Parts) -> bool:
        member = self._speakers.get(agent)
        if member is None:
            return False
        row_bytes = WORD_BYTES * self._slots
        reports = row_bytes * len(member.reports)
        return tuple(map(len, sent)) == (
            reports * (1 + self._coupling.wants_kvar) * (self.round == 1 or self._random),
            reports * member.moving,
            reports * (member.moving and self._orders[self.round].check),
            row_bytes
            * len(self._active_rows.get(agent, ()))
            * (1 + self._orders[self.round].prove),
            row_bytes * 2 * self._terminals.get(agent, 0) * self._orders[self.round].check,
            WORD_BYTES * self._figure_words,
            WORD_BYTES * self._vote_words * bool(member.limits) * self._after_check,
            WORD_BYTES * 2 * len(member.limits) * self._after_check,
            WORD_BYTES * bool(sent.mask),
        )

    def _advance(self) -> list[Send]:
        sends: list[Send] = []
        while len(self._inbox.get(self.round, ())) == len(self._speakers):
            if self.round + 1 not in self._orders:
                break
            sends += self._answer(self._inbox.pop(self.round, {}))
            early = self._inbox.get(self.round, {})
            self._inbox[self.round] = {a: sent for a, sent in early.items() if self._fits(a, sent)}
        if self._last_round is not None and self.round > self._last_round:
            if head_flow := self._head_flows.get(self._last_round - 1):
                sends.append(Send(COORDINATOR, PlanMessage(attempt=self.attempt, sums=head_flow)))
            self._head_flows.clear()
            self._orders = {self.round: self._orders[self.round]}
        return sends

    def _answer(self, inbox: dict[str, Parts]) -> list[Send]:
        orders = self._orders.pop(self.round)
        parts = Parts.joined(inbox[agent] for agent in self._speakers)
        tags = self._tagging.tags(self._speakers, inbox)
        if self.round == 1 or self._random:
            self._take_standing(inbox, tags)
        elif self.round == 2:
            self._holdings.confirm(self.attempt)
        self._update_map(orders_from_wire(orders))
        limits, limit_prices = self._rows(parts.limits), None
        if orders.prove and orders.active:
            price_map = maps.limit_price_map(self._coupling, tuple(orders.active))
            limits, limit_prices = (
                limits[::2],
                Product(price_map(limits[1::2]), price_map.exponents),
            )
        steps = self._map(np.concatenate((limits, self._rows(parts.offers))))
        checks = self._checks(parts.checked) if orders.check else None
        sweep = None
        if orders.check and self._sweep:
            sweep = Product(
                self._sweep(self._rows(parts.currents + parts.checked)), self._sweep.exponents
            )
        meters = {}
        if orders.check and self._telling:
            fixed = self._standing[0, self._coupling.moving_reports :]
            reports = np.concatenate((self._rows(parts.checked), fixed))
            meters = meter_cuts(self._coupling, self._telling, reports)
        sums = self._sums(parts, tags)  # at this round's point, before the next is drawn
        products = Products(steps, checks, sweep, self._sweep_rows, limit_prices, meters)
        return [sums, *self._send_home(orders, products)]

    def _send_home(self, orders: Orders, products: Products) -> list[Send]:
        """Answer everyone who has a part in the next round, and go on to it."""
        coupling, checked = self._coupling, products.checks is not None
        next_orders, point = self._orders[self.round + 1], 0
        if self._random:
            self._point = point = self._draw_point()
        next_rows = coupling.rows_by_keeper(next_orders.active)
        keepers = self._active_rows.keys() | next_rows.keys()
        everyone = self.round == 1 or self._random
        self._speakers = {
            agent: member
            for agent, member in self._present.items()
            if member.moving
            or everyone
            or agent in self._terminals
            or agent in keepers
            or (checked and member.limits)
        }
        common = Answer(
            round=self.round,
            checked=checked,
            proved=orders.prove,
            limit_prices=products.limit_prices is not None,
            digest=self._map.digest,
            orders=briefs.narrowed(next_orders, None),
            point=point,
        )
        blank = PlanMessage(attempt=self.attempt, answer=common).SerializeToString()
        sends = []
        for agent, member in self._speakers.items():
            message = PlanMessage.FromString(blank)  # far quicker than setting each field
            answer = message.answer
            answer.metered = agent in products.meters
            if agent in next_rows:
                answer.orders.CopyFrom(briefs.narrowed(next_orders, member))
            if cuts := products.cuts(agent, coupling, self._active_rows, self.round):
                joined = map(b"".join, zip(*cuts, strict=True))
                answer.shares, answer.exponents, answer.tight_exponents = joined
            sends.append(Send(self._peers[agent], self._abridger.answer(agent, message)))
        self._figure_words = figure_words(self._encoding.prime, self.round, checked, orders.prove)
        self.round, self._after_check = self.round + 1, checked
        self._active_rows = next_rows
        return sends

    def _take_standing(self, inbox: dict[str, Parts], tags: bytes) -> None:
        case, held = self._coupling.case, {}
        for agent, member in self._present.items():
            rows, data = member.reports, inbox[agent].standing
            shares = self._rows(data).reshape(-1, len(rows), self._slots)
            self._standing[: len(shares), rows.start : rows.stop] = shares
            held[agent] = len(rows), data
        self._holdings.keep(self.attempt, case, self._point, held, self._tagging.by_agent(tags))
        for share_map in filter(None, (self._check, self._sweep)):
            share_map.hold(self._standing_rows())

    def _standing_rows(self) -> Elements:
        return self._standing.reshape(-1, self._slots)[self._coupling.moving_reports :]

    def _update_map(self, orders: decoded.Orders) -> None:
        if not self._map.suits(orders):
            self._map = maps.RoundMap(self._coupling, self._algorithm, orders)
        elif self.round > 1 and not self._random:
            return
        self._map.hold(self._standing_rows())

    def _checks(self, checked: bytes) -> Product:
        coupling = self._coupling
        # An agent without devices needs its loss price once, for its part of the objective.
        priced = len(coupling.reports) if self.round == 1 else coupling.moving_reports
        rows = slice(1 + len(coupling.bounds) + priced)
        shares = self._check(self._rows(checked), rows)
        self._head_flows[self.round] = Sums(
            round=self.round + 2,
            shares=pack(shares[0]),
            exponent=int(self._check.exponents[0]),
            point=self._point,
        )
        if len(self._head_flows) > _CHECKS_KEPT:
            del self._head_flows[min(self._head_flows)]
        return Product(shares, self._check.exponents[rows])

    def _sums(self, parts: Parts, tags: bytes) -> Send:
        prime, shares = self._encoding.prime, b""
        for data, words in (
            (parts.figures, self._figure_words),
            (parts.votes, self._vote_words * self._after_check),
        ):
            shares += pack(total(unpack(data, prime).reshape(-1, words), prime)) if words else b""
        shares += parts.counts
        sums = Sums(
            round=self.round, shares=shares, digest=self._map.digest, point=self._point, tags=tags
        )
        return Send(COORDINATOR, PlanMessage(attempt=self.attempt, sums=sums))

    def _rows(self, data: bytes) -> Elements:
        return unpack(data, self._encoding.prime).reshape(-1, self._slots)

    def _draw_point(self) -> int:
        return 1 + secrets.randbelow(self._encoding.prime - 1)
