"""Reading the `feeder` section, and making a tree of lines written in any order or direction."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from hushgrid_core.io.findings import quoted, shown, suggestion
from hushgrid_core.io.keys import Section
from hushgrid_core.io.series import Series
from hushgrid_core.model.feeder import Background, Feeder, Line
from hushgrid_core.model.settings import MAX_HOUSEHOLDS, MAX_LINES

BASE_KV_RANGE = (0.001, 150.0)
PU_RANGE = (0.5, 1.5)


def read_feeder(top: Section, series: Series) -> Feeder:
    """`Series(None, None)` serves where no limit may name a column."""
    section = top.section("feeder", required=True)
    root = section.identifier("root")
    base_kv = section.number("base_kv", low=BASE_KV_RANGE[0])
    if base_kv > BASE_KV_RANGE[1]:
        fix = f"if that is volts, write {base_kv / 1000:g}"
        section.error("base_kv", f"{base_kv:g} kV is no distribution feeder; {fix}")
    source_pu = section.number("source_pu", 1.0, low=PU_RANGE[0], high=PU_RANGE[1])
    band = _read_band(section, source_pu)
    entries = section.sections("lines", required=True, most=MAX_LINES)
    lines = [_read_line(entry, series) for entry in entries]
    if not entries and section.ok("lines"):
        section.error("lines", "is empty; a feeder needs at least one line")
    if lines and section.ok("root", "lines") and all(entry.ok("from", "to") for entry in entries):
        lines = _as_tree(section, root, lines, entries)
    feeder = Feeder(root, base_kv, tuple(lines), source_pu, band)
    buses = Buses.of(feeder)
    background = tuple(
        Background(
            read_bus(entry, buses),
            series.public(entry, "load"),
            entry.number("power_factor", 1.0, above=0, high=1),
        )
        for entry in section.sections("background", most=MAX_HOUSEHOLDS)
    )
    unjoined_kw = series.public(section, "unjoined_load") if section.has("unjoined_load") else None
    return replace(feeder, background=background, unjoined_kw=unjoined_kw)


def read_bus(section: Section, buses: "Buses | None") -> str:
    """The `bus` key of a household."""
    bus = section.identifier("bus")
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


def _read_band(section: Section, source_pu: float) -> tuple[float, float] | None:
    band = section.numbers("voltage_pu")
    if not section.has("voltage_pu") or not section.ok("voltage_pu"):
        return None
    if len(band) != 2 or not 0 <= band[0] < band[1] <= 2:
        message = "must be the lowest and the highest voltage in per unit, such as [0.95, 1.05]"
        section.error("voltage_pu", message)
        return None
    if source_pu < band[0] or source_pu > band[1]:
        section.warn("source_pu", f"{source_pu:g} lies outside voltage_pu, which may then not hold")
    return band[0], band[1]


def _read_line(entry: Section, series: Series) -> Line:
    parent, bus = entry.identifier("from"), entry.identifier("to")
    # A series capacitor has a negative reactance.
    r_ohm, x_ohm = entry.number("r_ohm", low=0), entry.number("x_ohm", 0.0)
    low = series.public(entry, "min_kw", -math.inf)
    high = series.public(entry, "max_kw", math.inf)
    crossed = np.greater(low, high)
    if crossed.any():
        when = f" {series.when(int(crossed.argmax()))}" if crossed.ndim else ""
        entry.error("min_kw", f"is above max_kw{when}; flow towards the root is negative")
    return Line(parent, bus, r_ohm, x_ohm, low, high)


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
