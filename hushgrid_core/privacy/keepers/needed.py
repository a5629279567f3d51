"""The limits that need a keeper: those that can break while all the others hold."""

import math
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from hushgrid_core.model.feeder import Feeder, Line, Phase, phases_of
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.phases import Point, ampacity_kva
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import Aggregation
from hushgrid_core.privacy.keepers.sums import Sums

# Files round r and x, so the buses along one cable lie only nearly on a straight line. A bus that
# is dropped leaves the band by at most this share of the drop that reactive power causes there.
_STRAIGHT = 1e-4
_AC_HEADROOM = 2  # over the ratings in kW, for reactive power, losses and a low voltage


def needed_limits(case: PublicCase, sums: Sums) -> tuple[Limit, ...]:
    """Lines, then voltages, then meters; each in the order of the case, with no keeper yet."""
    rated_kw = dict.fromkeys(sums.below, 0.0)
    for home in case.connections:
        rated_kw[home.bus] += home.connection_kw
    for other in case.feeder.background:
        rated_kw[other.bus] += float(np.abs(other.load_kw).max()) / other.power_factor
        rated_kw[other.bus] += case.feeder.reserve_kw
    for line in reversed(case.feeder.lines):
        rated_kw[line.parent] += rated_kw[line.bus]
    if case.by_phase:
        return (*_by_phase(case, sums, rated_kw), *_meters(case))
    return (
        *_lines(case.feeder, sums, rated_kw),
        *_voltages(case.feeder, sums, rated_kw),
        *_meters(case),
    )


def _lines(feeder: Feeder, sums: Sums, rated_kw: dict[str, float]) -> Iterator[Limit]:
    in_series: dict[range, list[str]] = {}
    for line in feeder.lines:
        low = max(line.min_kw) if isinstance(line.min_kw, tuple) else line.min_kw
        high = min(line.max_kw) if isinstance(line.max_kw, tuple) else line.max_kw
        if sums.below[line.bus] and (low > -rated_kw[line.bus] or high < rated_kw[line.bus]):
            in_series.setdefault(sums.below[line.bus], []).append(line.bus)
    return (Limit(LimitKind.LINE, tuple(buses)) for buses in in_series.values())


def _voltages(feeder: Feeder, sums: Sums, rated_kw: dict[str, float]) -> Iterator[Limit]:
    if feeder.voltage_pu is None:
        return
    low, high = feeder.voltage_pu
    source = feeder.source_pu
    room = min(source * source - low * low, high * high - source * source)

    alike = {feeder.root: [feeder.root]}  # each bus's list of the buses that share its voltage
    swing = {feeder.root: 0.0}  # the most that ratings can move the squared voltage
    path_x_ohm = {feeder.root: 0.0}
    cables: dict[range, list[Line]] = {}
    for line in feeder.lines:
        swing[line.bus] = swing[line.parent]
        path_x_ohm[line.bus] = path_x_ohm[line.parent] + line.x_ohm
        if sums.below[line.bus] and (line.r_ohm or line.x_ohm):
            ohm = abs(line.r_ohm) + abs(line.x_ohm)
            swing[line.bus] += 2 * feeder.per_ohm * ohm * rated_kw[line.bus]
            cables.setdefault(sums.below[line.bus], []).append(line)
            alike[line.bus] = []
        else:
            alike[line.bus] = alike[line.parent]
        alike[line.bus].append(line.bus)

    corners: set[str] = set()
    for cable in cables.values():
        # A source outside the band vouches for nothing, so the first bus takes its part.
        if room < 0 and alike[cable[0].parent] is alike[feeder.root]:
            corners.add(cable.pop(0).bus)
        corners.update(_corners(cable, path_x_ohm))
    for line in feeder.lines:
        if line.bus in corners and swing[line.bus] > room:
            yield Limit(LimitKind.VOLTAGE, tuple(alike[line.bus]))


def _corners(cable: list[Line], path_x_ohm: dict[str, float]) -> Iterator[str]:
    """Of lines that carry the same flows, the buses where the voltage can be highest or lowest.

    The drop from the cable's start is linear in the r and x passed so far, so whatever the flows,
    it peaks at a corner of the convex hull of those points. The start is another cable's end.
    """
    if not cable:
        return
    yield cable[-1].bus
    r = list(accumulate((line.r_ohm for line in cable), initial=0.0))
    for side in (1, -1):
        x = list(accumulate((side * line.x_ohm for line in cable), initial=0.0))
        chords = [(0, len(cable))]
        while chords:
            first, last = chords.pop()
            run = r[last] - r[first]
            slope = (x[last] - x[first]) / run if run else 0.0
            base = x[first] if run else max(x[first], x[last])
            corner, highest = None, -math.inf
            for point in range(first + 1, last):
                height = x[point] - base - slope * (r[point] - r[first])
                if height > max(highest, _STRAIGHT * abs(path_x_ohm[cable[point - 1].bus])):
                    corner, highest = point, height
            if corner is not None:
                yield cable[corner - 1].bus
                chords += [(first, corner), (corner, last)]


def _by_phase(case: PublicCase, sums: Sums, rated_kw: dict[str, float]) -> Iterator[Limit]:
    """Losses set each line's kW apart, and the band counts wherever a home is."""
    feeder, in_series = case.feeder, dict[tuple[Phase, tuple[int, ...]], list[str]]()
    points = list(sums.column)
    for line in feeder.lines:
        below, most_kva = sums.below[line.bus], _AC_HEADROOM * rated_kw[line.bus]
        if below and (np.max(line.min_kw) > -most_kva or np.min(line.max_kw) < most_kva):
            yield Limit(LimitKind.LINE, (line.bus,))
        for phase in phases_of(None) if ampacity_kva(feeder, line) < most_kva else ():
            if carried := tuple(column for column in below if phase in points[column].phase):
                in_series.setdefault((phase, carried), []).append(line.bus)
    for (phase, _), buses in in_series.items():
        yield Limit(LimitKind.CURRENT, tuple(buses), phase=phase)
    if not feeder.voltage_pu:  # the background's currents still take a keeper of its voltage
        points = [Point(report.bus, report.phase) for report in case.background_reports]
    for bus, phase in dict.fromkeys((bus, each) for bus, on in points for each in phases_of(on)):
        if bus != feeder.root:
            yield Limit(LimitKind.VOLTAGE, (bus,), phase=phase)


def _meters(case: PublicCase) -> Iterator[Limit]:
    if case.aggregation is Aggregation.DER:
        for home in case.connections:
            if home.devices and (math.isfinite(home.connection_kw) or case.weights.bills > 0):
                yield Limit(LimitKind.METER, (home.household,))
