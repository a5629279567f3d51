"""Tells each agent its own part of a plan, and nothing of the others'."""

from typing import cast

from cloud_node.envelopes import EnvelopeSums
from hushgrid_core.model.coupling import Coupling, Member
from hushgrid_core.model.limits import LimitKind
from hushgrid_core.model.unbalanced import LINEAR_MARGIN_PU, PhaseCoupling
from hushgrid_core.wire.plan_pb2 import Brief, Open, Orders


def brief(
    coupling: Coupling, agent: str, opening: Open, digest: bytes, envelopes: EnvelopeSums | None
) -> Brief:
    orders, member = opening.orders[0], coupling.members[agent]
    own_price = max(coupling.loss_prices[row, row] for row in member.reports)
    brief = Brief(
        terms=opening.case.terms,
        rules=opening.rules,
        digest=digest,
        reports=(
            Brief.Report(
                households=report.households,
                controllable=[
                    bool(report.controllable) and coupling.connections[home].controllable
                    for home in report.households
                ],
            )
            for report in coupling.reports[member.reports.start : member.reports.stop]
        ),
        limits=(
            Brief.Kept(
                name=bound.name,
                meter=bound.limit.kind is LimitKind.METER,
                low_kw=bound.low_kw.tolist(),
                high_kw=bound.high_kw.tolist(),
                tolerance_kw=bound.tolerance_kw,
                reach=bound.reach,
                votes=bool(bound.reach) and coupling.is_shared(bound),
            )
            for bound in coupling.bounds[member.limits.start : member.limits.stop]
        ),
        wants_kvar=coupling.wants_kvar,
        coupling=own_price / opening.rules.cost_unit,
        orders=narrowed(orders, member),
    )
    for row, report in zip(member.reports, brief.reports, strict=True):
        if coupling.background_rows:
            report.background_price.extend(coupling.background_prices[row].tolist())
        if envelopes:
            report.room = cast(Brief.Room, envelopes.rooms[row])
            report.bus = coupling.reports[row].bus
            homes = (coupling.connections[home] for home in report.households)
            report.connection_kw.extend(home.connection_kw for home in homes)
    if envelopes:
        brief.fine_slots = envelopes.ladder.fine_slots
        for index, kept in zip(member.limits, brief.limits, strict=True):
            if split := envelopes.splits.get(index):
                kept.split.CopyFrom(Brief.Split(**split._asdict()))
    if isinstance(coupling, PhaseCoupling):
        _add_phases(brief, coupling, agent, sweeps=agent not in opening.linear)
    return brief


def _add_phases(brief: Brief, coupling: PhaseCoupling, agent: str, *, sweeps: bool) -> None:
    feeder, member = coupling.case.feeder, coupling.members[agent]
    for drawn in coupling.background_of(agent).values() if sweeps else ():
        brief.background.extend(drawn.ravel().tolist())
    brief.source_pu = feeder.source_pu * sweeps
    for row, report in zip(member.reports, brief.reports, strict=True):
        report.phase, report.reactive = coupling.reports[row].phase, coupling.reports[row].reactive
    for index, kept in zip(member.limits, brief.limits, strict=True):
        bound = coupling.bounds[index]
        per_drop = (bound.limit.kind is LimitKind.VOLTAGE) / (2 * feeder.per_ohm * bound.ohm)
        if sweeps:
            kept.sweep_rows, kept.kw_per_drop = coupling.sweep_rows(bound), per_drop
            kept.ampacity_kva = bound.ampacity_kva
        elif per_drop:
            kept.low_kw[0] += 2 * LINEAR_MARGIN_PU * per_drop
            kept.high_kw[0] -= 2 * LINEAR_MARGIN_PU * per_drop


def narrowed(orders: Orders, member: Member | None) -> Orders:
    """With only this agent's active limits, by their place among its own."""
    own = Orders()
    own.CopyFrom(orders)
    limits = member.limits if member else range(0)
    own.active[:] = [index - limits.start for index in orders.active if index in limits]
    return own
