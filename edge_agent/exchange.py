"""One attempt on the wire, as an agent sees it: values out as shares, and shares back as values."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from edge_agent.envelopes import EnvelopeExchange
from edge_agent.plausibility import CostCheck
from edge_agent.subproblem import Checked, Subproblem
from hushgrid_core.arrays import Elements, Flags, Floats
from hushgrid_core.errors import require
from hushgrid_core.methods.orders import Orders
from hushgrid_core.methods.residuals import STUCK_ROUNDS
from hushgrid_core.model.public import Terms
from hushgrid_core.model.settings import Points
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import WORD_BYTES, random_elements
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.mpc.quorum import Digest, Quorum
from hushgrid_core.protocol.dealing import deal, wide_shares
from hushgrid_core.protocol.parts import Parts
from hushgrid_core.protocol.party import Peer, Role, Send
from hushgrid_core.protocol.rules import check_orders, orders_from_wire
from hushgrid_core.protocol.votes import encode_votes
from hushgrid_core.wire.plan_pb2 import Answer, Brief, PlanMessage, Recall

_NO_WORDS = np.empty(0, np.uint64)
_MASKS_DRAWN = 64  # at a time, which is far quicker than one by one
_GRACE_S = 0.5  # for the other answers, once the spare's digest has come
_CHECKS_KEPT = 3  # the plan is the latest check that the coordinator has heard of


class Exchange:
    def __init__(
        self,
        attempt: int,
        brief: Brief,
        terms: Terms,
        points: Mapping[str, int],
        subproblem: Subproblem,
        envelopes: EnvelopeExchange,
        costs: CostCheck | None,
        tell_devices: bool,
    ) -> None:
        self.attempt, self.subproblem, self.envelopes = attempt, subproblem, envelopes
        self.checked: dict[int, Checked] = {}
        self.stopped = False  # late answers are still checked
        self.brief, self._tell_devices = brief, tell_devices
        self._given = orders_from_wire(brief.orders)  # for the round that awaits its answer
        self._slots, self._sharing = terms.horizon.slots, terms.sharing
        self._most_rows = 3 * len(brief.reports) + 2 * len(brief.limits) + 1 + subproblem.sweep.rows
        self._encoding = Encoding.of(terms.sharing)
        self._random = terms.sharing.points is Points.RANDOM
        self._points, self._next_points = dict(points), dict[str, int]()
        self._masks, self._costs, self._last_settled = _NO_WORDS, costs, 0
        self._spare = ""
        self._recall_at: float | None = None
        self._clouds = [Peer(Role.CLOUD, cloud) for cloud in points]
        self.quorum = Quorum(
            points,
            terms.sharing.threshold,
            self._encoding.prime,
            wait_for_all=self._random or brief.rules.cautious,
        )

    @property
    def recall_at(self) -> float | None:
        return None if self.stopped else self._recall_at

    @property
    def is_stuck(self) -> bool:
        return max(self.checked, default=0) - self._last_settled >= STUCK_ROUNDS

    def begin(self, late: Collection[str]) -> list[Send]:
        """Of the clouds that were `late` with their briefs, one is asked for digests alone."""
        sends = self._share(self._given, _NO_WORDS, None)
        if self.brief.rules.compact and self.quorum.needed < len(self._clouds):
            for cloud, message in reversed(sends):
                if cloud.name in late:
                    self._spare, message.shares.spare = cloud.name, True
                    break
        return sends

    def recall(self) -> list[Send]:
        """Once `recall_at` has come: another cloud is late, so the spare must take its place."""
        self._recall_at = None
        recall = PlanMessage(attempt=self.attempt, recall=Recall())
        return [Send(Peer(Role.CLOUD, self._spare), recall)]

    def take_answer(self, cloud: str, answer: Answer, now: float) -> list[Send]:
        """Raises WrongShares if it contradicts others, and ServiceError if the agent is stuck."""
        if self._random:
            shamir.check_points([answer.point], self._encoding.prime)
        heading = (
            answer.exponents,
            answer.tight_exponents,
            answer.checked,
            answer.metered,
            answer.proved,
            answer.limit_prices,
            answer.digest,
            answer.orders.SerializeToString(),
        )
        shares, awaited = self._shares_in(cloud, answer), answer.round > self.quorum.opened
        values = self.quorum.add(answer.round, cloud, heading, self._points.get(cloud, 0), shares)
        if awaited:
            self._next_points[cloud] = answer.point
            if isinstance(shares, Digest):
                self._recall_at = now + _GRACE_S
        if values is None or self.stopped:
            return []
        return self._go_on(answer, values)

    def _shares_in(self, cloud: str, answer: Answer) -> bytes | Digest:
        rows = len(answer.exponents) // 2
        size = WORD_BYTES * rows * self._slots
        require(rows <= self._most_rows, "a misshapen answer")
        if answer.shares_digest:
            require(cloud == self._spare and not answer.shares, "a digest that nobody asked for")
            return Digest(size, answer.shares_digest)
        shares = wide_shares(answer, self._encoding.prime)
        require(len(shares) == size, "a misshapen answer")
        return shares

    def _go_on(self, answer: Answer, values: Elements) -> list[Send]:
        """A threshold of clouds has said the same, so there is nothing else to wait for."""
        round, orders, rows = answer.round, answer.orders, len(answer.exponents) // 2
        self.stopped, self._recall_at = True, None
        require(orders.round == round + 1, "orders for another round")
        require(answer.checked or not answer.metered, "a meter's plan outside a check")
        given, (steps, checks, proofs) = self._given, self.subproblem.rows_due(round)
        checks_and_proofs = (checks + proofs * answer.limit_prices) * answer.checked
        require(
            len(answer.exponents) == 2 * (steps + checks_and_proofs + answer.metered)
            and len(answer.tight_exponents) == 2 * steps * bool(given.congested),
            "the wrong rows",
        )
        check_orders(orders, self.brief.rules, len(self.brief.limits), self._slots)
        if self._random:
            self._points = {cloud: self._next_points[cloud] for cloud in self._points}
        decoded = decode_answer(
            answer, values, given.by_slot(self._slots).congested, self._encoding
        )
        figures, checked = self.subproblem.hear(round, decoded[: rows - answer.metered])
        if checked:
            if not figures.unsettled:
                self._last_settled = round
            if self._costs:
                priced = checks - len(self.subproblem.keepers) - self.subproblem.sweep.rows
                self._costs.check(figures.objective, decoded[steps : steps + priced])
            if answer.metered:
                meter_kw = dict.fromkeys(checked.plan.net_kw, decoded[-1])
                checked = replace(checked, plan=replace(checked.plan, meter_kw=meter_kw))
            if round == 1 or self.subproblem.moving or self.subproblem.keepers:
                self.checked[round] = checked
            if len(self.checked) > _CHECKS_KEPT:
                del self.checked[min(self.checked)]
        words = figures.encode(self._encoding.prime, round, answer.checked, answer.proved)
        sends = self._share(orders_from_wire(orders), words, checked)
        self.stopped = False
        return sends

    def _share(self, orders: Orders, figures: Elements, checked: Checked | None) -> list[Send]:
        subproblem, prime, self._given = self.subproblem, self._encoding.prime, orders
        standing = subproblem.failsafe_kw[:0]
        if orders.round == 1 or self._random:
            standing = np.vstack(
                [subproblem.failsafe_kw, subproblem.kvar][: 1 + self.brief.wants_kvar]
            )
        powers = [rows.ravel() for rows in (standing, *subproblem.offer(orders))]
        verdicts = checked.verdicts if checked else ()
        counts = [count for verdict in verdicts for count in verdict.counts]
        words = (
            figures,
            encode_votes(checked.votes, prime) if checked and verdicts else _NO_WORDS,
            np.array(counts, np.uint64),
            self._mask(),
        )
        secrets = np.concatenate((self._encoding.encode(np.concatenate(powers)), *words))
        sizes = zip(Parts._fields, map(len, (*powers, *words)), strict=True)
        return self._messages(orders.round, secrets, sizes)

    def _mask(self) -> Elements:
        if self.brief.rules.tagged and not len(self._masks):
            self._masks = random_elements(_MASKS_DRAWN, self._encoding.prime)
        mask, self._masks = self._masks[:1], self._masks[1:]
        return mask

    def _messages(
        self, round: int, secrets: Elements, parts: Iterable[tuple[str, int]]
    ) -> list[Send]:
        sends = [Send(cloud, PlanMessage(attempt=self.attempt)) for cloud in self._clouds]
        bodies, points = [message.shares for _, message in sends], tuple(self._points.values())
        for shares in bodies:
            shares.round = round
            if round == 1:
                shares.tell_devices, shares.digest = self._tell_devices, self.brief.digest
        deal(secrets, parts, bodies, points, self._sharing, compact=self.brief.rules.compact)
        return sends


def decode_answer(answer: Answer, values: Elements, congested: Flags, encoding: Encoding) -> Floats:
    """Row × slot, from the values that the answer's shares opened to."""
    exponents = np.frombuffer(answer.exponents, "<i2")
    rows = encoding.decode(values.reshape(len(exponents), len(congested)), exponents)
    if answer.tight_exponents:
        own = np.frombuffer(answer.tight_exponents, "<i2").astype(np.int32)
        steps = rows[: len(own)]
        np.ldexp(steps, (exponents[: len(own)] - own)[:, None], out=steps, where=congested)
    return rows
