"""What the coordinator can tell of a keeper's work, from the head flow and the keepers' counts."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hushgrid_core.model.coupling import Bound, Coupling
from hushgrid_core.model.head import head_limits_kw
from hushgrid_core.model.limits import LimitKind
from hushgrid_core.model.settings import LINE_TOLERANCE_KW

HEAD = "feeder head"
MISSED_BREACH = "it kept a limit at the feeder head, and reported no breach where there was one"
HELD_UP = "the rounds ran out on a limit that it kept"
_MOST_LOSS = 0.1  # of the head flow, and of 1 kW a home for what flows between homes


class Doubt(NamedTuple):
    """`movable` tells for each keeper whether another agent could keep the limits in question."""

    reason: str
    movable: dict[str, bool]

    @classmethod
    def of(cls, reason: str, coupling: Coupling, bounds: Iterable[Bound]) -> "Doubt":
        movable: dict[str, bool] = {}
        for bound in bounds:
            keeper = bound.limit.keeper
            movable[keeper] = movable.get(keeper, False) or coupling.is_shared(bound)
        return cls(reason, movable)


def head_bounds(coupling: Coupling) -> list[Bound]:
    feeder = coupling.case.feeder
    first = {line.bus for line in feeder.lines if line.parent == feeder.root}
    lines = (bound for bound in coupling.bounds if bound.limit.kind is LimitKind.LINE)
    return [bound for bound in lines if bound.limit.places[0] in first]


def unreported_slots(
    coupling: Coupling,
    head_flow_kw: Sequence[float],
    broken: Mapping[str, Sequence[int]],
    unwatched: Collection[str],
) -> tuple[int, ...]:
    """Where the head flow is outside its limits, and no line out of the root is said to be.

    With such a line `unwatched`, the head flow says nothing of the others' keepers.
    """
    feeder, flow_kw = coupling.case.feeder, np.array(head_flow_kw)
    if any(line.parent == feeder.root and line.name in unwatched for line in feeder.lines):
        return ()
    low_kw, high_kw = head_limits_kw(coupling.case)
    if coupling.case.by_phase:  # keepers count the losses, which take a part of what is exported
        low_kw = low_kw - _MOST_LOSS * (np.abs(flow_kw) + len(coupling.connections))
    tolerance_kw = LINE_TOLERANCE_KW * sum(line.parent == feeder.root for line in feeder.lines)
    outside = np.maximum(low_kw - flow_kw, flow_kw - high_kw) > tolerance_kw
    reported = {slot for bound in head_bounds(coupling) for slot in broken.get(bound.name, ())}
    return tuple(slot for slot in np.flatnonzero(outside).tolist() if slot not in reported)
