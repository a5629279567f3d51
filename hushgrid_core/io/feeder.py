"""The keys of `feeder`, and making a tree of lines written in any order or direction."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hushgrid_core.io.description import Choice, Key, Name, Number, Part, Profile, Record, Schema
from hushgrid_core.io.findings import quoted, shown, suggestion
from hushgrid_core.io.keys import Section
from hushgrid_core.io.series import Series
from hushgrid_core.model.feeder import Background, Feeder, Line, Phase
from hushgrid_core.model.settings import MAX_HOUSEHOLDS, MAX_LINES

POWER_FACTOR = Number("power_factor", "Of the load, lagging.", above=0, high=1)
PHASE = Choice(
    "phase",
    "Where it is connected. Default: abc, a third on each.",
    Phase,
    "write a, b or c for L1, L2 or L3, and abc for all three",
)
BUS = Name("bus", "Where it is connected.")


class _Band(Key):
    def parse(self, section: Section, default: Any, series: Series) -> tuple[float, ...] | None:
        band = section.numbers(self.name)
        if section.ok(self.name) and not (len(band) == 2 and 0 <= band[0] < band[1] <= 2):
            fix = "the lowest and the highest voltage in per unit, such as [0.95, 1.05]"
            section.error(self.name, f"must be {fix}")
        return band if section.ok(self.name) else None

    def rules(self) -> Schema:
        voltage = Number(self.name, self.meaning, low=0, high=2)
        return {"type": "array", "items": voltage.schema(), "minItems": 2, "maxItems": 2}


def _check_line(line: Line, entry: Section, series: Series) -> Line:
    crossed = np.greater(line.min_kw, line.max_kw)
    if crossed.any():
        when = f" {series.when(int(crossed.argmax()))}" if crossed.ndim else ""
        entry.error("min_kw", f"is above max_kw{when}; flow towards the root is negative")
    return line


_LINE = Record(
    Line,
    Name("from", "The bus at one end.", field="parent"),
    Name("to", "The bus at the other end.", field="bus"),
    Number("r_ohm", "Resistance, in ohms at base_kv.", low=0),
    Number("x_ohm", "Reactance, in ohms at base_kv."),  # a series capacitor's is negative
    Profile("min_kw", "The lowest flow; negative to allow export. Default: no limit.", public=True),
    Profile("max_kw", "The highest flow away from the root. Default: no limit.", public=True),
    Number("r0_ohm", "Zero-sequence resistance. Default: r_ohm.", low=0),
    Number("x0_ohm", "Zero-sequence reactance. Default: x_ohm."),
    Number("max_a", "The most current on any one phase. Default: no limit.", above=0),
    check=_check_line,
)
_LINES = Part("lines", "A line, a transformer or a switch.", _LINE, MAX_LINES)
_NET = Profile("load", "Its estimated net kW.", field="load_kw", public=True, shared=True)
_HOME = Record(Background, BUS, _NET, POWER_FACTOR, PHASE)
_BACKGROUND = Part("background", "A home without a gateway.", _HOME, MAX_HOUSEHOLDS, default=())


def _check_feeder(feeder: Feeder, section: Section, series: Series) -> Feeder:
    band, source_pu = feeder.voltage_pu, feeder.source_pu
    if band and (source_pu < band[0] or source_pu > band[1]):
        section.warn("source_pu", f"{source_pu:g} lies outside voltage_pu, which may then not hold")
    lines, entries = list(feeder.lines), _LINES.sections(section)
    if not entries and section.ok("lines"):
        section.error("lines", "is empty; a feeder needs at least one line")
    if lines and section.ok("root", "lines") and all(entry.ok("from", "to") for entry in entries):
        feeder = replace(feeder, lines=tuple(_as_tree(section, feeder.root, lines, entries)))
    buses, entries = Buses.of(feeder), _BACKGROUND.sections(section)
    homes = zip(feeder.background, entries, strict=True)
    placed = (replace(home, bus=find_bus(home.bus, entry, buses)) for home, entry in homes)
    return replace(feeder, background=tuple(placed))


def missing_zero_sequence(feeder: Feeder, phases: Iterable[Phase | None]) -> str:
    """A warning, if the homes on these phases or the background need one that no line has."""
    given = {*phases, *(home.phase for home in feeder.background)} - {None, Phase.ABC}
    if not given or any((line.r0_ohm, line.x0_ohm) != (None, None) for line in feeder.lines):
        return ""
    return (
        "homes have phases, but no line has r0_ohm or x0_ohm, so the neutral counts as perfect and "
        "true voltages may break the band; add them (a cable's r0_ohm is about 4 × r_ohm)"
    )


def _in_volts(kv: float) -> str:
    return f"{kv:g} kV is no distribution feeder; if that is volts, write {kv / 1000:g}"


_FEEDER = Record(
    Feeder,
    Name("root", "The bus that the grid feeds."),
    Number(
        "base_kv",
        "Line to line, or to neutral on one phase.",
        low=0.001,
        high=150,
        too_high=_in_volts,
    ),
    Number("source_pu", "The voltage at the root, per unit.", low=0.5, high=1.5, always=True),
    _Band("voltage_pu", "The lowest and the highest voltage of any bus, per unit."),
    _LINES,
    _BACKGROUND,
    Profile(
        "unjoined_load",
        "The net kW of each listed household that has never joined.",
        field="unjoined_kw",
        public=True,
        shared=True,
    ),
    Number("reserve_kw", "How far from its forecast a home without control may stray.", low=0),
    Key("ac", "Hold the limits in the AC power flow, as a scenario with phases does."),
    check=_check_feeder,
)
FEEDER = Part("feeder", "The network: a tree of lines.", _FEEDER)


def read_feeder(top: Section, series: Series) -> Feeder:
    """`Series(None, None)` serves where no limit may name a column."""
    return _FEEDER.read(top.section(FEEDER.name, required=True), series)


def find_bus(bus: str, section: Section, buses: "Buses | None") -> str:
    """The one that a home's `bus` key means."""
    if not bus or buses is None or bus in buses.known:
        return bus
    if bus in buses.cut_off:
        fix = f"add the line that joins it to {shown(buses.root)}"
        section.error("bus", f"the bus {shown(bus)} is cut off from the root; {fix}")
    elif len(alike := buses.by_lower_case.get(bus.lower(), [])) == 1:
        section.warn("bus", f"{shown(bus)} is taken to be the bus {shown(alike[0])}")
        return alike[0]
    else:
        fix = suggestion(bus, list(buses.known))
        section.error("bus", f"the feeder has no bus {shown(bus)}; {fix}")
    return bus


class Buses:
    """Where a household may be, on a feeder that may have been read with problems."""

    def __init__(self, feeder: Feeder) -> None:
        self.root = feeder.root
        ends = dict.fromkeys(end for line in feeder.lines for end in (line.parent, line.bus))
        reached = _walk(feeder.root, list(feeder.lines)) if feeder.root in ends else ends
        self.known = dict.fromkeys([feeder.root, *reached])
        self.cut_off = ends.keys() - self.known.keys()
        self.by_lower_case: dict[str, list[str]] = defaultdict(list)
        for bus in self.known:
            self.by_lower_case[bus.lower()].append(bus)

    @classmethod
    def of(cls, feeder: Feeder) -> "Buses | None":
        """None if a line's end is missing, as the homes there would only repeat that problem."""
        whole = feeder.root and feeder.lines and all(x.parent and x.bus for x in feeder.lines)
        return cls(feeder) if whole else None


def _walk(root: str, lines: list[Line]) -> dict[str, int]:
    """For each other bus that the root reaches, the line by which it is first reached."""
    touching: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for index, line in enumerate(lines):
        touching[line.parent].append((index, line.bus))
        touching[line.bus].append((index, line.parent))
    reached: dict[str, int] = {}
    queue = [root]
    for bus in queue:
        for index, other in touching[bus]:
            if other != root and other not in reached:
                reached[other] = index
                queue.append(other)
    return reached


def _as_tree(section: Section, root: str, lines: list[Line], entries: list[Section]) -> list[Line]:
    """Parent first, in file order where that already is. If it is no tree: the lines as given."""
    line_into = _walk(root, lines)
    if not line_into:
        buses = list(dict.fromkeys(end for line in lines for end in (line.parent, line.bus)))
        section.error("root", f"no line leaves {shown(root)}; {suggestion(root, buses)}")
        return lines
    turned = {
        bus: lines[index]
        if lines[index].bus == bus
        else replace(lines[index], parent=lines[index].bus, bus=bus)
        for bus, index in line_into.items()
    }
    if len(turned) < len(lines):
        _report_spare_lines(root, lines, entries, turned, line_into)
        return lines
    ordered: dict[str, Line] = {}
    for bus in sorted(line_into, key=line_into.__getitem__):
        above = []
        while bus != root and bus not in ordered:
            above.append(turned[bus])
            bus = turned[bus].parent
        ordered.update((line.bus, line) for line in reversed(above))
    return list(ordered.values())


def _report_spare_lines(
    root: str,
    lines: list[Line],
    entries: list[Section],
    tree: dict[str, Line],
    line_into: dict[str, int],
) -> None:
    def way_up(bus: str) -> list[str]:
        way = [bus]
        while way[-1] != root:
            way.append(tree[way[-1]].parent)
        return way

    used, adrift = set(line_into.values()), set[str]()
    for index, (line, entry) in enumerate(zip(lines, entries, strict=True)):
        if index in used or line.bus in adrift:
            continue
        if line.parent == line.bus:
            entry.error("", f"the {line.name} ends where it starts; correct or remove it")
        elif line.bus == root or line.bus in tree:
            left, right = way_up(line.parent), way_up(line.bus)
            while len(left) > 1 and len(right) > 1 and left[-2] == right[-2]:
                del left[-1], right[-1]
            loop = quoted(left + right[-2::-1], 20)
            # Ties tend to be written last.
            last = max(index, *(line_into[bus] for bus in left[:-1] + right[:-1]))
            fix = "a feeder is a tree, so leave out the open line, or merge parallel ones"
            entries[last].error("", f"the {lines[last].name} closes a loop through {loop}; {fix}")
        else:
            island = [line.parent, *_walk(line.parent, lines)]
            adrift.update(island)
            fix = f"add the line that joins {quoted(island)} to {shown(root)}"
            entry.error("", f"the {line.name} is cut off from the root; {fix}")
