"""Finds who can tell a home's load from its devices, though their sum stays hidden.

Only loads draw unplanned kvar, at a nearly fixed multiple of their kW. So a sum that weighs kvar,
less one that does not, holds the loads alone, and then the devices follow.
"""

from collections.abc import Iterator

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.balanced import BalancedCoupling
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.feeder import kvar_per_kw
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.public import BACKGROUND, PublicCase
from hushgrid_core.model.unbalanced import PhaseCoupling
from hushgrid_core.privacy.audit.exposure import Exposure
from hushgrid_core.privacy.audit.party_views import PartyViews
from hushgrid_core.privacy.audit.readings import read_parts
from hushgrid_core.privacy.keepers.sums import Part, Sums, sums_of
from hushgrid_core.privacy.keepers.view import NEARLY_ALL
from hushgrid_core.prose import listed

_KVAR_PER_KW = kvar_per_kw(0.95)  # the observer is taken to know it, and its value hardly matters
_ROUNDING = 1e-10  # of a singular value, relative to the largest
_LOAD, _DEVICES, _KVAR = "load", "devices", "reactive power"


def read_apart(
    case: PublicCase,
    limits: tuple[Limit, ...],
    absent: frozenset[str] = frozenset(),
    stand_ins: frozenset[str] = frozenset(),
) -> Iterator[Exposure]:
    """One for each home's secret, with all who read it and cannot read its net power anyway."""
    if not case.by_phase and all(limit.kind is not LimitKind.VOLTAGE for limit in limits):
        return
    absent |= stand_ins
    coupling = (
        PhaseCoupling(case, limits, absent)
        if case.by_phase
        else BalancedCoupling(case, limits, absent, scale_free=False)
    )
    views = PartyViews(sums_of(case, stand_ins), limits, absent)
    secrets = _secrets(coupling, views.sums)
    listing, reports = list(secrets), np.array(list(secrets.values()), np.int64)
    owners = np.array([part.owner for part, _ in listing])
    kvar = np.array([_KVAR_PER_KW * (what == _LOAD) for _, what in listing])
    readers: dict[tuple[str, str], dict[str, Part]] = {}
    for agent in views.agents:
        owner, (on_kw, on_kvar) = views.sums.owner_of[agent], rows_seen(coupling, agent)
        rows = (on_kw[:, reports] + on_kvar[:, reports] * kvar) * (owners != owner)
        read = [listing[column] for column in np.flatnonzero(leverage(rows) >= NEARLY_ALL)]
        anyway = read_parts(views.view([agent]), [owner]) if read else {}
        for part, what in read:
            if part not in anyway:
                readers.setdefault((part.owner, what), {})[agent] = part
    for (owner, what), parts in readers.items():
        homes = list(dict.fromkeys(home for part in parts.values() for home in part.households))
        yield Exposure(
            f"the {what} of {owner}",
            f"From sums that weigh reactive power, {listed(list(parts))} can compute or closely "
            f"estimate the {what} of {listed(homes)}, though not the net power.",
            "More households with devices on that branch and phase would hide it.",
            refused=False,
        )


def rows_seen(coupling: Coupling, agent: str) -> Floats:
    """On the reports or on the loads' kvar × row × report: what the agent opens at a check."""
    member, reports = coupling.members[agent], len(coupling.reports)
    own = slice(member.reports.start, member.reports.stop)
    prices, bounds = coupling.loss_prices[own], [coupling.bounds[n] for n in member.limits]
    nothing = np.zeros(reports)
    on_kvar = [
        *(0 * prices if coupling.kvar_prices is None else coupling.kvar_prices[own]),
        *(nothing if bound.kvar_weights is None else bound.kvar_weights for bound in bounds),
    ]
    rows = np.array([[*prices, *(bound.weights for bound in bounds)], on_kvar])
    if not isinstance(coupling, PhaseCoupling):
        return rows
    # A sweep's other columns hold the few per cent by which the AC power flow differs.
    sweep = coupling.sweep_matrix([agent])[0][:, -2 * reports :]
    return np.concatenate((rows, np.split(sweep, 2, axis=1)), axis=1)


def leverage(rows: Floats) -> Floats:
    """For each column, the share of its variance that the rows explain if all vary alike."""
    lengths = np.linalg.norm(rows, axis=1)
    _, sizes, directions = np.linalg.svd(
        rows[lengths > 0] / lengths[lengths > 0, None], full_matrices=False
    )
    explained: Floats = np.square(directions[sizes > _ROUNDING * sizes.max(initial=0)]).sum(axis=0)
    return explained


def _secrets(coupling: Coupling, sums: Sums) -> dict[tuple[Part, str], int]:
    """Each with a report that it weighs in."""
    parts = {(p.owner, p.bus, p.phase): p for parts in sums.parts_of.values() for p in parts}
    secrets: dict[tuple[Part, str], int] = {}
    for row, report in enumerate(coupling.reports):
        if report.agent == BACKGROUND:
            continue
        if part := parts.get((sums.owner_of[report.agent], report.bus, report.phase)):
            kinds = [_KVAR] if report.reactive else [_LOAD, *[_DEVICES] * bool(report.controllable)]
            secrets |= {(part, what): row for what in kinds}
    return secrets
