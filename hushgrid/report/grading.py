"""How near each line and bus comes to its limits, and the feeder's tree coloured by that."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hushgrid.ac import in_use
from hushgrid.assessment import Assessment
from hushgrid_core.arrays import Flags, Floats, Integers
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import CURRENT_TOLERANCE, LINE_TOLERANCE_KW, VOLTAGE_TOLERANCE_PU
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.content import Diagram, Grade, Key, Node, Section

_MOST_BUSES_IN_FULL = 60
_WORST_LAST = list(Grade)
_AGAINST_LIMITS = {
    Grade.UNLIMITED: "No limit",
    Grade.LOW: "Under 50 %",
    Grade.MIDDLE: "50–80 %",
    Grade.HIGH: "Over 80 %",
    Grade.AT_LIMIT: "At its limit",
    Grade.BROKEN: "Limit broken",
}


class _Colouring(NamedTuple):
    """`use` and `details` go by line."""

    use: Floats
    labels: dict[Grade, str]
    details: list[str]


class State(NamedTuple):
    """Line × moment. By phase, a bus has each phase's voltages, and a line a `current_use`."""

    name: str
    flows_kw: Floats
    voltages_pu: Floats
    current_use: Floats | float = np.nan
    banded: Flags | bool = True  # whether the band applies to the bus

    @classmethod
    def of(cls, name: str, found: Assessment) -> "State":
        if not (flow := found.phases):
            return cls(name, found.flows_kw, found.voltages_pu)
        feeder = found.scenario.feeder
        used = in_use(feeder, found.scenario.households)
        banded = np.asarray(used.any(axis=1))
        used[~banded] = True
        # A phase that no home is on repeats one that a home is on.
        shown = np.where(used, np.arange(3), used.argmax(axis=1)[:, None])
        voltages_pu = np.take_along_axis(flow.voltages_pu, shown[..., None], axis=1)
        max_a = np.array([[line.max_a] for line in feeder.lines])
        use = _use(flow.amps.max(axis=1) / max_a, -np.inf, 1.0, CURRENT_TOLERANCE)
        use[np.isinf(max_a[:, 0])] = np.nan
        return cls(name, found.flows_kw, voltages_pu.reshape(len(used), -1), use, banded)


class Bounds(NamedTuple):
    """Line × moment, and how near to a limit counts as at it."""

    low_kw: Floats
    high_kw: Floats
    tolerance_kw: float = LINE_TOLERANCE_KW
    tolerance_pu: float = VOLTAGE_TOLERANCE_PU

    @classmethod
    def of(cls, scenario: Scenario) -> "Bounds":
        low, high = np.empty((2, len(scenario.feeder.lines), scenario.horizon.slots))
        for row, line in enumerate(scenario.feeder.lines):
            low[row], high[row] = line.min_kw, line.max_kw
        return cls(low, high)

    def during(self, moments: Integers) -> "Bounds":
        return self._replace(low_kw=self.low_kw[:, moments], high_kw=self.high_kw[:, moments])


def line_use(flows_kw: Floats, bounds: Bounds) -> Floats:
    return _use(flows_kw, bounds.low_kw, bounds.high_kw, bounds.tolerance_kw)


def _use(values: Floats, low: Floats | float, high: Floats | float, tolerance: float) -> Floats:
    """For each row, the largest part of the way from 0 to a bound that it goes.

    That is exactly 1 at a bound, more only if the bound is broken, and NaN without any bound.
    """
    excess = np.maximum(low - values, values - high).max(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        part = np.nan_to_num(values / np.where(values > 0, high, low)).max(axis=1).clip(0, 0.999)
    cases = [np.isinf(excess), excess > tolerance, excess >= -tolerance]
    return np.select(cases, [np.nan, 1 + excess / tolerance, 1.0], part)


def feeder_section(scenario: Scenario, states: Sequence[State], bounds: Bounds) -> Section:
    stretches = _stretches(scenario)
    diagrams = tuple(
        _diagram(f"{title}, {state.name}", scenario, stretches, colouring)
        for title, colourings in (
            ("Line loading", _loadings(states, bounds)),
            ("Bus voltage", _voltages(states, scenario.feeder, bounds.tolerance_pu)),
        )
        for state, colouring in zip(states, colourings, strict=True)
    )
    text = "Each line and bus at its worst moment, with the root on the left."
    if scenario.feeder.voltage_pu:
        text += " A voltage counts from the middle of its band."
    if len(stretches) < len(scenario.feeder.lines):
        text += (
            f" The {len(scenario.feeder.lines):,} lines are drawn as {len(stretches):,}: lines in "
            "a row count as their worst one, and dead ends are left out."
        )
    return Section("The feeder", text, diagrams)


def _loadings(states: Sequence[State], bounds: Bounds) -> Iterator[_Colouring]:
    """Against the limits if most lines have one, and else against the largest flow."""
    largest_kw = max(float(np.abs(each.flows_kw).max()) for each in states)
    for each in states:
        use, labels = np.fmax(line_use(each.flows_kw, bounds), each.current_use), _AGAINST_LIMITS
        if np.isnan(use).mean() > 0.5:
            part, labels = _against(np.abs(each.flows_kw).max(axis=1), largest_kw, "kW")
            use = np.where(use >= 1, use, part)
        yield _Colouring(use, labels, _ranges(each.flows_kw, 1, "kW"))


def _voltages(states: Sequence[State], feeder: Feeder, tolerance: float) -> Iterator[_Colouring]:
    shifts = [100 * np.abs(each.voltages_pu - feeder.source_pu).max(axis=1) for each in states]
    for each, shift in zip(states, shifts, strict=True):
        if band := feeder.voltage_pu:
            middle, half = (band[0] + band[1]) / 2, (band[1] - band[0]) / 2
            use = _use(each.voltages_pu - middle, -half, half, tolerance)
            use, labels = np.where(each.banded, use, np.nan), _AGAINST_LIMITS
        else:
            use, labels = _against(shift, float(np.max(shifts)), "% from the source")
        yield _Colouring(use, labels, _ranges(each.voltages_pu, 4, "pu"))


def _against(sizes: Floats, largest: float, unit: str) -> tuple[Floats, dict[Grade, str]]:
    largest = largest or 1.0
    half, most = (f"{float(f'{part * largest:.2g}'):,g}" for part in (0.5, 0.8))
    return np.minimum(sizes / largest, 0.999), _AGAINST_LIMITS | {
        Grade.LOW: f"Under {half} {unit}",
        Grade.MIDDLE: f"{half}–{most}",
        Grade.HIGH: f"Over {most}",
    }


def _ranges(values: Floats, decimals: int, unit: str) -> list[str]:
    ends = zip(values.min(axis=1).tolist(), values.max(axis=1).tolist(), strict=True)
    return [f"{words.number(a, decimals)} to {words.number(b, decimals)} {unit}" for a, b in ends]


def _grade(use: float) -> Grade:
    if np.isnan(use):
        return Grade.UNLIMITED
    return _WORST_LAST[1 + (use >= 0.5) + (use >= 0.8) + (use >= 1) + (use > 1)]


def _stretches(scenario: Scenario) -> list[list[int]]:
    """The lines that each branch of the drawing stands for, from the root outwards.

    On a large feeder a branch ends only at a fork or at a bus with households.
    """
    feeder = scenario.feeder
    if len(feeder.lines) <= _MOST_BUSES_IN_FULL:
        return [[row] for row in range(len(feeder.lines))]
    occupied, live_branches = {home.bus for home in scenario.households}, Counter[str]()
    for line in reversed(feeder.lines):
        live_branches[line.parent] += line.bus in occupied or live_branches[line.bus] > 0
    stretches, open_at = [], dict[str, list[int]]()
    for row, line in enumerate(feeder.lines):
        if line.bus in occupied or live_branches[line.bus] > 1:
            stretches.append([*open_at.pop(line.parent, ()), row])
        elif live_branches[line.bus]:
            open_at[line.bus] = [*open_at.pop(line.parent, ()), row]
    return stretches


def _diagram(
    title: str, scenario: Scenario, stretches: list[list[int]], colouring: _Colouring
) -> Diagram:
    feeder, grades = scenario.feeder, list(map(_grade, colouring.use.tolist()))
    nodes, index_of = [Node(feeder.root, 0, Grade.UNLIMITED, "the root")], {feeder.root: 0}
    for rows in stretches:
        parent, bus = feeder.lines[rows[0]].parent, feeder.lines[rows[-1]].bus
        grade = max((grades[row] for row in rows), key=_WORST_LAST.index)
        index_of[bus] = len(nodes)
        nodes.append(Node(bus, index_of[parent], grade, colouring.details[rows[-1]]))
    used = {node.grade for node in nodes[1:]} | {Grade.LOW, Grade.MIDDLE, Grade.HIGH}
    keys = (Key(grade, label) for grade, label in colouring.labels.items() if grade in used)
    return Diagram(title, tuple(nodes), tuple(keys))
