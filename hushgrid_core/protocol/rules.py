"""How an attempt is run, on the wire, and what clouds and agents alike demand of it."""

from itertools import chain, repeat

import numpy as np

from hushgrid_core.errors import require
from hushgrid_core.methods.base import Algorithm
from hushgrid_core.methods.orders import RHO_RANGE, Orders, SharedTuning
from hushgrid_core.methods.registry import ALGORITHMS
from hushgrid_core.model.envelopes import Ladder, Split
from hushgrid_core.model.public import Terms
from hushgrid_core.model.settings import Sharing, Solver
from hushgrid_core.mpc import shamir
from hushgrid_core.protocol.assignment import Assignment, Kept, Listed, Room
from hushgrid_core.protocol.codec import check_bounds, is_scale
from hushgrid_core.wire import plan_pb2 as wire

# Built into every party without the capability `tuning`, so these can never change.
PROTOCOL_2_TUNING = SharedTuning(0.5, 2.4, 1.62)


def check_rules(rules: wire.Rules, sharing: Sharing, least_threshold: int) -> dict[str, int]:
    """Each cloud's point."""
    require(
        sharing.threshold >= least_threshold,
        f"a threshold of {sharing.threshold}, below the {least_threshold} in this party's config",
    )
    points = {seat.cloud: seat.point for seat in rules.seats}
    require(len(points) == len(rules.seats), "one cloud with two seats")
    require(sharing.threshold <= len(points) <= sharing.clouds, "an invalid number of seats")
    shamir.check_points(points.values(), sharing.prime)
    require(is_scale(rules.cost_unit), "an invalid cost unit")
    return points


def check_orders(orders: wire.Orders, rules: wire.Rules, limits: int, slots: int) -> None:
    least, most = rules.cost_unit * RHO_RANGE[0], rules.cost_unit * RHO_RANGE[1]
    require(least <= orders.stiffness <= most and is_scale(orders.cap or 1), "an invalid step size")
    if tight := orders.tight:
        require(least <= orders.tight_stiffness <= most, "an invalid step size")
        require(
            int.from_bytes(tight, "little") < 1 << slots and tight[-1], "invalid congested slots"
        )
    if active := orders.active[:]:
        require(active == sorted(set(active)), "limits out of order")
        require(active[-1] < limits, "a limit that does not follow from the feeder")
    require(orders.check or orders.round > 1, "a first round without a check")
    require(not orders.prove or (orders.check and orders.round > 1), "a proof without a check")
    require(0 <= orders.memory < 1, "an invalid mean")


def algorithm_for(solver: Solver, rules: wire.Rules) -> Algorithm:
    tuning = PROTOCOL_2_TUNING
    if rules.HasField("tuning"):
        sent = rules.tuning
        tuning = SharedTuning(sent.free_limit_rho, sent.congested_limit_rho, sent.relaxation)
    *limit_rhos, relaxation = tuning
    require(all(1 / 16 <= rho <= 16 for rho in limit_rhos) and 0 < relaxation < 2, "invalid tuning")
    return ALGORITHMS[solver.method](solver, tuning)


def orders_to_wire(orders: Orders) -> wire.Orders:
    return wire.Orders(
        round=orders.round,
        stiffness=orders.rho,
        cap=orders.cap,
        check=orders.check,
        adopt=orders.adopt,
        active=orders.active,
        tight=orders.congested,
        tight_stiffness=orders.congested_rho,
        prove=orders.prove,
        memory=orders.memory,
    )


def orders_from_wire(sent: wire.Orders) -> Orders:
    steps = sent.round, sent.stiffness, sent.cap, sent.check, sent.adopt, (*sent.active,)
    return Orders(*steps, sent.tight, sent.tight_stiffness, sent.prove, sent.memory)


def assignment_from_wire(brief: wire.Brief, terms: Terms) -> Assignment:
    slots, rules = terms.horizon.slots, brief.rules
    check_orders(brief.orders, rules, len(brief.limits), slots)
    require(brief.orders.round == 1, "orders for another round")
    for report in brief.reports:
        prices = report.background_price
        require(len(prices) in (0, slots) and np.isfinite(prices).all(), "an invalid price")
        require(
            0 <= report.room < len(Room) and all(kw >= 0 for kw in report.connection_kw),
            "an invalid envelope",
        )
    require(0 <= brief.source_pu < 10, "an invalid voltage")
    require(len(brief.background) % (2 * slots) == 0, "invalid background")
    return Assignment(
        terms=terms,
        algorithm=algorithm_for(terms.solver, rules),
        cost_unit=rules.cost_unit,
        own_price=brief.coupling,
        warm=rules.warm,
        uses_held=rules.uses_held,
        rooms=tuple(Room(report.room) for report in brief.reports),
        background_prices=np.array([r.background_price or [0.0] * slots for r in brief.reports]),
        ladder=Ladder(slots, min(brief.fine_slots, slots)),
        phases=tuple(0 if r.reactive else 1 if len(r.phase) == 1 else 3 for r in brief.reports),
        kvar_rows={
            h: row for row, r in enumerate(brief.reports) if r.reactive for h in r.households
        },
        background=np.reshape(brief.background, (-1, 2, slots)),
        source_pu=brief.source_pu,
        homes=tuple(
            Listed(household, row, controlled, kw)
            for row, report in enumerate(brief.reports)
            if not report.reactive
            for household, controlled, kw in zip(
                report.households,
                report.controllable,
                chain(report.connection_kw, repeat(0.0)),
                strict=False,
            )
        ),
        limits=tuple(_kept(kept, slots) for kept in brief.limits),
        orders=orders_from_wire(brief.orders),
    )


def _kept(kept: wire.Brief.Kept, slots: int) -> Kept:
    check_bounds(kept.low_kw, kept.high_kw, slots)
    require(is_scale(kept.reach or 1) and kept.tolerance_kw >= 0, "an invalid limit")
    low_kw, high_kw = np.array(kept.low_kw), np.array(kept.high_kw)
    require(is_scale(kept.kw_per_drop or 1, kept.ampacity_kva or 1), "an invalid limit")
    rows = (2,) if kept.kw_per_drop else (1,) if kept.ampacity_kva else (0, 1, 12)
    require(kept.sweep_rows in rows, "an invalid limit")
    sent, split = kept.split, None
    if kept.HasField("split"):
        require(is_scale(sent.margins_kw), "an invalid split")
        split = Split(sent.ladder, sent.margins_kw, sent.public)
    return Kept(
        kept.name,
        kept.meter,
        low_kw,
        high_kw,
        kept.tolerance_kw,
        kept.reach,
        kept.votes,
        split,
        kept.sweep_rows,
        kept.kw_per_drop,
        kept.ampacity_kva,
    )
