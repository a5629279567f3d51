"""The envelopes that gateways hold while they have no plan. They follow from public data alone."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.envelopes import margin_kw
from hushgrid_core.model.feeder import Feeder, kvar_per_kw, phases_of
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.model.schedule import FallbackEnvelope
from hushgrid_core.model.unbalanced import AC_ALLOWANCE, PhaseCoupling

_KVAR_PER_KW = kvar_per_kw(0.9)  # allowed for in what homes draw, whose power factor is private


def fallback_envelopes(case: PublicCase) -> dict[str, FallbackEnvelope]:
    """For each home with devices. Every limit is split by the ratings, at its worst in the horizon.

    Homes without devices get a part of each import limit too, and are taken not to export.
    """
    controlled = [home for home in case.connections if home.controllable]
    if case.by_phase and controlled:
        down, up = _shares_by_phase(case)
    else:
        down, up = _shares(case, controlled, -1), _shares(case, list(case.connections), 1)

    def end_kw(home: Connection, shares: Mapping[str, float]) -> float:
        return min(shares[home.household] * margin_kw(home.connection_kw), home.connection_kw)

    return {h.household: FallbackEnvelope(0 - end_kw(h, down), end_kw(h, up)) for h in controlled}


def _shares(case: PublicCase, homes: list[Connection], sign: int) -> dict[str, float]:
    """By household: the share of its margin that every home can draw, or feed in, at once."""
    feeder, slots = case.feeder, case.horizon.slots
    margins: dict[str, Floats] = {}
    for home in homes:
        margins[home.bus] = margins.get(home.bus, 0.0) + np.array([margin_kw(home.connection_kw)])
    moved_kw = feeder.flows(margins, 1)
    # An estimate is relied on only where it takes room away.
    others_kw, others_kvar = np.maximum(sign * feeder.background_flows(slots), 0)
    limits_kw = [
        np.zeros(slots) + (line.max_kw if sign > 0 else line.min_kw) for line in feeder.lines
    ]
    of_line = _ratios(sign * np.reshape(limits_kw, (-1, slots)) - others_kw, moved_kw)
    if band := feeder.voltage_pu:
        room = sign * (feeder.source_pu**2 - band[sign < 0] ** 2)
        moved = _drops(feeder, moved_kw, moved_kw * _KVAR_PER_KW * (sign > 0))
        of_voltage = _ratios(room - _drops(feeder, others_kw, others_kvar), moved)
        of_line = np.minimum(of_line, _least_below(feeder, of_voltage))
    shares = {feeder.root: math.inf}
    for line, share in zip(feeder.lines, of_line.tolist(), strict=True):
        shares[line.bus] = min(shares[line.parent], share)
    return {home.household: shares[home.bus] for home in homes}


def _shares_by_phase(case: PublicCase) -> tuple[dict[str, float], dict[str, float]]:
    """Down and up. A home that draws on one phase can raise the voltage of another."""
    homes, slots = case.connections, case.horizon.slots
    coupling = PhaseCoupling(case, _every_limit(case), frozenset())
    rows = {
        h: row for row, r in enumerate(coupling.reports) if not r.reactive for h in r.households
    }
    columns = [rows[home.household] for home in homes]
    up_kw = np.array([margin_kw(home.connection_kw) for home in homes])
    margins_kw = np.array([up_kw * [-home.controllable for home in homes], up_kw])
    others_kw, others_kvar = coupling.public_kw(())
    shares = np.full(margins_kw.shape, np.inf)
    for bound in coupling.bounds:
        assert bound.kvar_weights is not None
        on_kw, on_kvar = bound.weights[columns], bound.kvar_weights[columns]
        moves = AC_ALLOWANCE * margins_kw * on_kw
        lagging = AC_ALLOWANCE * np.outer([0, _KVAR_PER_KW], up_kw * on_kvar)
        others = bound.weights @ others_kw + bound.kvar_weights @ others_kvar
        for sign, limit_kw in ((-1, bound.low_kw), (1, bound.high_kw)):
            moved = np.maximum(sign * moves + np.maximum(sign * lagging, 0), 0)
            room = np.zeros(slots) + sign * limit_kw - np.maximum(sign * others, 0)
            if moved.any():
                share = max(room.min(), 0) / moved.sum()
                shares = np.where(moved > 0, np.minimum(shares, share), shares)
    down, up = (
        {h.household: s for h, s in zip(homes, side.tolist(), strict=True)} for side in shares
    )
    return down, up


def _every_limit(case: PublicCase) -> Iterator[Limit]:
    feeder, anyone = case.feeder, case.agents[0]
    for line in feeder.lines:
        if np.isfinite(line.min_kw).any() or np.isfinite(line.max_kw).any():
            yield Limit(LimitKind.LINE, (line.bus,), anyone)
        for phase in phases_of(None) if line.max_a < math.inf else ():
            yield Limit(LimitKind.CURRENT, (line.bus,), anyone, phase)
    reports = (*case.reports, *case.background_reports) if feeder.voltage_pu else ()
    for bus, phase in dict.fromkeys((r.bus, p) for r in reports for p in phases_of(r.phase)):
        yield Limit(LimitKind.VOLTAGE, (bus,), anyone, phase)


def _drops(feeder: Feeder, flows_kw: Floats, flows_kvar: Floats) -> Floats:
    """Line × slot: how far the squared voltage has fallen at its end."""
    drops = np.zeros_like(flows_kw)
    for index, line in enumerate(feeder.lines):
        drops[index] = line.r_ohm * flows_kw[index] + abs(line.x_ohm) * flows_kvar[index]
        if line.parent != feeder.root:
            drops[index] += drops[feeder.line_into[line.parent]]
    return 2 * feeder.per_ohm * drops


def _ratios(room: Floats, moved: Floats) -> Floats:
    ratios = np.full(room.shape, np.inf)
    np.divide(np.maximum(room, 0), moved, out=ratios, where=moved > 0)
    least: Floats = ratios.min(axis=1)
    return least


def _least_below(feeder: Feeder, by_line: Floats) -> Floats:
    """A voltage is moved by every home that shares a line with it."""
    least = by_line.copy()
    for index, line in reversed(list(enumerate(feeder.lines))):
        if (above := feeder.line_into.get(line.parent)) is not None:
            least[above] = min(least[above], least[index])
    return least
