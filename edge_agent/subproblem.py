"""An agent's subproblem in kW and prices: its households, and the limits that it keeps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from edge_agent.controlled import Controlled
from edge_agent.figures import Losses, with_moves, with_scale
from edge_agent.keeper import Keeper, Verdict, keepers_for
from edge_agent.qp.on_off import OnOffSolver
from edge_agent.sweep import Sweep
from edge_agent.warm_start import Offsets, State
from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.errors import ServiceError, require
from hushgrid_core.methods.orders import Orders
from hushgrid_core.methods.residuals import Residuals
from hushgrid_core.model import evaluation
from hushgrid_core.model.der.base import KVAR_SHARE
from hushgrid_core.model.household import Household
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.model.settings import Aggregation
from hushgrid_core.protocol.assignment import Assignment


class Offer(NamedTuple):
    """Row × slot, as in a Shares message."""

    offers: Floats
    checked: Floats
    limits: Floats
    currents: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Checked:
    """The schedule of a round with a check. Only such a schedule can become the plan."""

    plan: SitePlan
    state: State
    verdicts: tuple[Verdict, ...]
    votes: Flags  # the slots in which one of its shared limits binds or is broken


class Subproblem:
    """Each round is an `offer`, and then a `hear`. Only an `Exchange` deals in shares."""

    def __init__(
        self,
        assignment: Assignment,
        homes: Sequence[Household],
        offsets: Offsets,
        last: State | None,
    ) -> None:
        self._assignment, terms = assignment, assignment.terms
        self._terms, self._unit, horizon = terms, assignment.cost_unit, terms.horizon
        listed = list(_with_reports(assignment, homes))
        if terms.aggregation is Aggregation.DER:
            listed = [
                (evaluation.device_alone(h) if own else h, row, own) for h, row, own in listed
            ]
        self._homes = [home for home, _, _ in listed]
        self.ratings_kw = {home.id: home.connection_kw for home in self._homes}
        self._places = keepers_for(assignment, self._homes[0])
        self.keepers = [k for k in self._places for _ in np.atleast_2d(k.flow_kw)]  # by limit
        self.sweep = Sweep(assignment)

        self.failsafe_kw = np.zeros((len(assignment.rooms), horizon.slots))
        self.kvar, self._fixed_kw = np.zeros((2, *self.failsafe_kw.shape))
        self._controlled: list[Controlled] = []
        warm = last and assignment.warm and last.reactive == assignment.kvar_rows.keys()
        self._earlier = earlier = last.moved_to(horizon) if last and warm else State(horizon)
        for home, row, controlled in listed:
            self.failsafe_kw[row] += evaluation.failsafe_net_kw(home, horizon)
            self.kvar[row] += home.load_kvar
            if controlled:
                self._controlled.append(self._control(home, row, offsets, earlier))
            else:
                self._fixed_kw[row] += home.load_kw
        for keeper in self._keeping(assignment.orders):
            if keeper.name in earlier.multipliers:
                keeper.start(earlier.flows_kw[keeper.name], earlier.multipliers[keeper.name])

        self.moving = bool(self._controlled)
        self._active: list[Keeper] = []
        self._step_rows = 0
        self._steps, self._proving = assignment.orders.by_slot(horizon.slots), False
        self._losses = Losses(assignment, moving=self.moving)
        self._objective = self._cap = 0.0

    def offer(self, orders: Orders) -> Offer:
        by_phase = self.sweep.rows or self._assignment.kvar_rows
        require(not (by_phase and (orders.prove or orders.memory)), "a proof in a plan by phase")
        self._cap, self._proving = orders.cap, orders.prove
        if orders.adopt:
            for controlled in self._controlled:
                controlled.solver.adopt_directions()
        self._steps = steps = orders.by_slot(self._terms.horizon.slots)
        nothing = self._fixed_kw[:0]
        offers = self._fixed_kw.copy() if self.moving else nothing
        for controlled in self._controlled:
            offers[controlled.report] += controlled.offer(steps.rho, orders.memory)

        active = self._keeping(orders)
        for keeper in self._active:
            if keeper not in active:
                keeper.iterate = None
        self._active = active
        limits = np.vstack([nothing, *(keeper.offer(orders, steps) for keeper in active)])
        self._step_rows = len(offers) + len(limits) // (1 + orders.prove)
        if not orders.check:
            return Offer(offers, nothing, limits, nothing)
        for controlled in self._controlled:
            controlled.put_forward(self._terms.horizon)
        reports = self._reports_kw()
        return Offer(offers, reports if self.moving else nothing, limits, self._currents(reports))

    def rows_due(self, round: int) -> tuple[int, int, int]:
        """For the step, for a check if there is one, and for the limit prices of a proof."""
        priced = len(self._fixed_kw) * (self.moving or round == 1)
        checks = priced + len(self.keepers) + self.sweep.rows
        return self._step_rows, checks, len(self._fixed_kw) * (self.moving and self._proving)

    def hear(self, round: int, rows: Floats) -> tuple[Residuals, Checked | None]:
        """Take a round's answer, whose rows are as in an Answer message."""
        reports = len(self._fixed_kw) * self.moving
        limits = [keeper.iterate for keeper in self._active if keeper.iterate]
        residual = sum(own.iterate.hear(rows[own.report]) for own in self._controlled)
        ends = accumulate((limit.price.size // rows.shape[1] for limit in limits), initial=reports)
        residual += sum(
            limit.hear(rows[first:last].reshape(limit.price.shape))
            for limit, (first, last) in zip(limits, pairwise(ends), strict=True)
        )
        iterates = (*(own.iterate for own in self._controlled), *limits)
        stride = sum(iterate.stride for iterate in iterates)
        multipliers = sum(float(np.vdot(limit.price, limit.price)) for limit in limits) / self._unit
        figures = Residuals(residual / self._unit, multipliers / self._unit, stride / self._unit)
        if len(rows) == self._step_rows:
            return figures, None
        steps, checks, _ = self.rows_due(round)
        checks_rows, limit_prices = rows[steps : steps + checks], rows[steps + checks :]
        figures = with_moves(figures, iterates, self._steps.congested, self._unit)
        return self._check(round, checks_rows, limit_prices, figures)

    def _keeping(self, orders: Orders) -> list[Keeper]:
        return list(dict.fromkeys(self.keepers[index] for index in orders.active))

    def _control(self, home: Household, row: int, offsets: Offsets, earlier: State) -> Controlled:
        horizon, assignment = self._terms.horizon, self._assignment
        kvar_row = assignment.kvar_rows.get(home.id)
        solver = OnOffSolver(home, horizon, self._terms.weights, reactive=kvar_row is not None)
        price = earlier.prices.get(home.id)
        if price is not None:
            solver.resume(earlier.power_for(home))
        else:
            price = np.zeros(solver.net_kw.shape)
        offsets_kw = offsets.of(home, earlier, assignment.own_price)
        if kvar_row is not None:
            of_kvar = offsets.of(replace(home, id=f"{home.id} kvar"), earlier, assignment.own_price)
            offsets_kw = np.stack((offsets_kw, KVAR_SHARE * of_kvar), axis=1)
        iterate = assignment.algorithm.household(solver, price, offsets_kw[0])
        report = row if kvar_row is None else [row, kvar_row]
        return Controlled(home, report, solver, iterate, offsets_kw[1])

    def _currents(self, reports_kw: Floats) -> Floats:
        if not self.sweep.rows:
            return reports_kw[:0]
        kva = reports_kw + 1j * self.kvar
        for own in self._controlled:
            if isinstance(own.report, list):
                kva[own.report[0]] += 1j * own.iterate.value[1]
        return self.sweep.offer(kva)

    def _restart(self, loss_prices: Floats) -> None:
        """After round 1, go by its check and drop its step: `edge_agent.warm_start` says why."""
        for own in self._controlled:
            dearer = loss_prices[own.report] - self._earlier.loss_prices.get(own.home.id, 0.0)
            price = self._earlier.prices.get(own.home.id, 0.0) - dearer
            own.iterate.restart(own.iterate.value + own.offset_kw, price)
        for keeper in self._active:
            if keeper.iterate:
                keeper.iterate.restart(keeper.flow_kw, keeper.iterate.price)

    def _switch(self, round: int) -> bool:
        """Whether a car has yet to settle on its slots."""
        each = [
            own.solver.switch(round, -np.atleast_2d(own.iterate.price)[0], self._cap)
            for own in self._controlled
        ]
        return any(each)

    def _reports_kw(self) -> Floats:
        reports = self._fixed_kw.copy()
        for controlled in self._controlled:
            reports[controlled.report] += controlled.net_kw
        return reports

    def _with_gap(
        self, figures: Residuals, loss: Floats, limits: Floats, verdicts: Sequence[Verdict]
    ) -> Residuals:
        """By weak duality, the sum over all agents bounds how far the objective can still fall."""
        prices = loss + limits * self._steps.rho if len(limits) else loss
        gap = sum(own.solver.regret(own.power_kw, prices[own.report]) for own in self._controlled)
        judged = zip(self.keepers, verdicts, strict=True)
        kept = sum(keeper.regret(verdict.settled) for keeper, verdict in judged)
        return figures._replace(gap=(gap + kept) / self._unit, gap_of_prices=kept / self._unit)

    def _check(
        self, round: int, rows: Floats, limit_prices: Floats, figures: Residuals
    ) -> tuple[Residuals, Checked]:
        horizon, weights = self._terms.horizon, self._terms.weights
        priced = len(rows) - len(self.keepers) - self.sweep.rows
        loss_prices, linear_kw = rows[:priced], rows[priced : priced + len(self.keepers)]
        flows_kw = self.sweep.hear(rows[priced + len(self.keepers) :], linear_kw)
        verdicts = tuple(
            verdict
            for keeper, place in self._places.items()
            for verdict in keeper.judge(linear_kw[place], flows_kw[place])
        )
        kvar = {name: q for own in self._controlled for name, q in own.solver.kvar.items()}
        power_kw = {k: kw for own in self._controlled for k, kw in own.power_kw.items()}
        net_kw = {home.id: home.load_kw for home in self._homes}
        net_kw |= {own.home.id: np.atleast_2d(own.net_kw)[0] for own in self._controlled}

        # A meter's bill and connection concern its whole household, and not its load alone.
        metered = [keeper.flow_kw for keeper in self.keepers if keeper.is_meter]
        homes = [replace(self._homes[0], load_kw=metered[0])] if metered else self._homes
        objective = self._losses.at(self._reports_kw(), loss_prices)
        objective += sum(evaluation.own_cost(home, power_kw, horizon, weights) for home in homes)
        if self._proving:
            figures = self._with_gap(figures, loss_prices, limit_prices, verdicts)
        figures = figures._replace(
            objective=(objective - self._objective) / self._unit,
            slackness=sum(verdict.slackness for verdict in verdicts) / self._unit,
            unsettled=sum(not verdict.settled for verdict in verdicts)
            + (not self.sweep.settled)
            + self._switch(round),
            choosing=any(own.solver.has_chosen for own in self._controlled),
        )
        self._objective = objective
        state = self._state(power_kw | kvar, loss_prices)
        if round == 1:
            judged = [] if metered else self._homes
            short = sum(any(evaluation.own_breaches(home, power_kw, horizon)) for home in judged)
            figures = with_scale(figures, self._assignment, self._homes)._replace(short=short)
            self._restart(loss_prices)
        plan = SitePlan(horizon, power_kw, net_kw, kvar=kvar)
        return figures, Checked(plan, state, verdicts, self._votes(round, verdicts))

    def _votes(self, round: int, verdicts: Sequence[Verdict]) -> Flags:
        """None in round 1, whose flows are mostly offset."""
        votes = np.zeros(self._terms.horizon.slots, np.bool_)
        for keeper, verdict in zip(self.keepers, verdicts, strict=True):
            if keeper.votes and round > 1:
                votes |= verdict.broken | verdict.binding
        return votes

    def _state(self, power_kw: evaluation.Powers, loss_prices: Floats) -> State:
        limits = {keeper.name: keeper.iterate for keeper in self._active if keeper.iterate}
        return State(
            self._terms.horizon,
            power_kw,
            curtailed_kw={
                home.column(pv): pv.forecast_kw - power_kw[home.column(pv)]
                for home in self._homes
                for pv in home.pv
            },
            prices={own.home.id: own.iterate.means[1].value for own in self._controlled},
            flows_kw={name: limit.means[0].value for name, limit in limits.items()},
            multipliers={name: limit.means[1].value for name, limit in limits.items()},
            loss_prices={own.home.id: loss_prices[own.report] for own in self._controlled},
            reactive=frozenset(self._assignment.kvar_rows),
            plans=self._earlier.plans + 1,
        )


def _with_reports(
    assignment: Assignment, homes: Sequence[Household]
) -> Iterator[tuple[Household, int, bool]]:
    """Each household with its report, and whether the plan counts on its devices."""
    own = {home.id: home for home in homes}
    listed = assignment.homes
    if not listed or sorted(own) != sorted(name for name, *_ in listed):
        raise ServiceError("its config and the coordinator's registry list different households")
    for name, row, controlled, _ in listed:
        if own[name].devices and not controlled:
            raise ServiceError(f"the coordinator's registry does not list {name} as controllable")
        yield own[name], row, controlled
