"""Planning on with the feeder that the clouds last served, while a change awaits their review."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from statistics import fmean
from typing import TypeAlias

from coordinator.planning.outcome import Outcome
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.model.settings import Aggregation

_Kw: TypeAlias = float | tuple[float, ...]

_SIGNS = ("differs from this cloud's copy", "hushgrid review")  # every release says the first


def awaiting_review(outcome: Outcome) -> list[str]:
    """The clouds that refused this plan until their operators accept a change."""
    return sorted(
        peer.removeprefix("cloud ")
        for peer, reason in outcome.complaints.items()
        if peer.startswith("cloud ") and any(sign in reason for sign in _SIGNS)
    )


def on_old_feeder(case: PublicCase, old: Feeder) -> PublicCase | None:
    """None if that would change nothing. What the clouds let vary by slot stays up to date."""
    new = case.feeder
    lines = []
    for line in old.lines:
        now = new.lines[new.line_into[line.bus]] if line.bus in new.line_into else None
        min_kw = _updated(line.min_kw, now.min_kw if now else None, max, -math.inf)
        max_kw = _updated(line.max_kw, now.max_kw if now else None, min, math.inf)
        lines.append(replace(line, min_kw=min_kw, max_kw=max_kw))
    background, unmatched = [], list(new.background)
    for home in old.background:
        place = next((n for n, each in enumerate(unmatched) if each.bus == home.bus), None)
        load_kw = None if place is None else unmatched.pop(place).load_kw
        background.append(replace(home, load_kw=_updated(home.load_kw, load_kw, fmean, 0.0)))
    feeder = replace(old, lines=tuple(lines), background=tuple(background))
    if old.unjoined_kw is not None:
        feeder = replace(feeder, unjoined_kw=_updated(old.unjoined_kw, new.unjoined_kw, fmean, 0.0))
    if feeder == new:
        return None
    homes = tuple(_placed(home, case, old) for home in case.connections)
    return replace(case, feeder=feeder, connections=homes, interim=True)


def _updated(
    old: _Kw, new: _Kw | None, summary: Callable[[Iterable[float]], float], unknown: float
) -> _Kw:
    """A series that the file no longer has becomes one number: the `summary` of its last values."""
    if not isinstance(old, tuple):
        return old
    if new is not None:
        return new
    return unknown if any(map(math.isnan, old)) else summary(old)


def _placed(home: Connection, case: PublicCase, old: Feeder) -> Connection:
    """A home on a new bus counts where its line leaves the old feeder, and keeps its agent."""
    bus, new = home.bus, case.feeder
    while bus != old.root and bus not in old.line_into:
        bus = new.lines[new.line_into[bus]].parent if bus in new.line_into else old.root
    if bus == home.bus:
        return home
    by_bus = case.aggregation is Aggregation.BUS
    return replace(home, bus=bus, gateway=home.agent(case.aggregation) if by_bus else None)
