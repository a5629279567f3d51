"""Green Button XML: an Atom feed of NAESB ESPI resources."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from hushgrid.importers.meter.readings import Channel, Export, Hints, Readings, one_meter
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import Findings, shown

MAX_XML_DEPTH = 40

_WATT_HOURS, _WATTS = 72, 38
_ELECTRICITY = (0, 1, 2)
_DIRECTIONS = {0: Channel.IMPORT, 1: Channel.IMPORT, 4: Channel.NET, 19: Channel.EXPORT}
_REGISTERS = (2, 3, 9)  # accumulation behaviours that count up, where the others give intervals


@dataclass(frozen=True, eq=False)
class _Entry:
    links: dict[str, list[str]]
    element: Element

    @property
    def address(self) -> str:
        return next(iter(self.links["self"] + self.links["up"]), "")


def is_green_button(text: str) -> bool:
    return text.lstrip()[:1] == "<"


def read_green_button(text: str, file: str, hints: Hints, findings: Findings) -> Export:
    feed = _parse(text, file)
    try:
        groups = _blocks(feed)
        if not groups:
            raise ValueError("has no IntervalBlock; download the usage data, not the account's")
        usable = {key: blocks for key, blocks in groups.items() if _is_usable(key[1])}
        if not usable:
            raise ValueError("has no interval readings of electricity in Wh or W")
        meter = one_meter(list(dict.fromkeys(meter for meter, _ in usable)), hints, file)
        found = [_readings(kind, blocks) for (m, kind), blocks in usable.items() if m == meter]
        offset_s = _whole(feed, ".//LocalTimeParameters/tzOffset", 0, most=86_399)
    except ValueError as error:
        raise InputError(Problem(file, "", str(error))) from None
    kept = _finest([each for each in found if each.start_s.size])
    if left_out := len(groups) - len(usable) + len(found) - len(kept):
        message = f"{left_out} series are left out: not electricity, or the same energy again"
        findings.warn(Problem(file, "", message))
    return Export("Green Button", kept, timezone(timedelta(seconds=offset_s)) if offset_s else UTC)


def _parse(text: str, file: str) -> Element:
    """The tree, without namespaces, which utilities get wrong in many ways."""
    if "<!DOCTYPE" in text.upper():
        message = "has a DOCTYPE, so it is not Green Button XML; download the usage data again"
        raise InputError(Problem(file, "", message))
    parser: Any = ElementTree.XMLPullParser(("start", "end"))
    blank_lines, text = text[: text.find("<")].count("\n"), text.lstrip()
    depth, element = 0, Element("")
    try:
        for start in range(0, len(text), 2**16):
            parser.feed(text[start : start + 2**16])
            for event, element in parser.read_events():
                element.tag = element.tag.rpartition("}")[2]
                depth += 1 if event == "start" else -1
                if depth > MAX_XML_DEPTH:
                    message = f"is nested deeper than the limit of {MAX_XML_DEPTH} levels"
                    raise InputError(Problem(file, "", message))
        parser.close()
    except ElementTree.ParseError as error:
        message = f"is not valid XML ({str(error).partition(':')[0]}); download it again"
        raise InputError(
            Problem(file, f"line {error.position[0] + blank_lines}", message)
        ) from None
    return element


def _blocks(feed: Element) -> dict[tuple[str, Element], list[Element]]:
    """The interval blocks of each meter and reading type."""
    entries = []
    for element in feed.findall(".//entry") or [feed]:
        links = defaultdict(list)
        for link in element.iter("link"):
            links[link.get("rel", "")].append(link.get("href", "").strip().rstrip("/"))
        entries.append(_Entry(links, element))
    types = {e.address: kind for e in entries for kind in e.element.iter("ReadingType")}
    type_of: dict[str, Element] = {}
    for entry in entries:
        related = entry.links["related"]
        kind = next((types[link] for link in related if link in types), None)
        if kind is not None and entry.element.find(".//MeterReading") is not None:
            type_of |= dict.fromkeys([entry.address, *related], kind)
    groups: dict[tuple[str, Element], list[Element]] = defaultdict(list)
    # Where the links lead nowhere, a block goes with the reading type before it.
    latest = next(iter(types.values()), None)
    for entry in entries:
        latest = next(entry.element.iter("ReadingType"), latest)
        for block in entry.element.iter("IntervalBlock"):
            parents = (*entry.links["up"], entry.address.partition("/IntervalBlock")[0])
            kind = next((type_of[link] for link in parents if link in type_of), latest)
            if kind is None:
                raise ValueError("has no ReadingType, so its unit is unknown; download it again")
            meter = re.search(r"UsagePoint/([^/]+)", entry.address)
            groups[meter[1] if meter else "", kind].append(block)
    return groups


def _is_usable(kind: Element) -> bool:
    return (
        _whole(kind, "uom") in (_WATT_HOURS, _WATTS)
        and _whole(kind, "commodity", 0) in _ELECTRICITY
        and _whole(kind, "flowDirection", 0) in _DIRECTIONS
        and _whole(kind, "accumulationBehaviour", 0) not in _REGISTERS
    )


def _readings(kind: Element, blocks: list[Element]) -> Readings:
    to_kilo = 10.0 ** (_whole(kind, "powerOfTenMultiplier", 0, most=12) - 3)
    is_power, usual_s = _whole(kind, "uom") == _WATTS, _whole(kind, "intervalLength", 0)
    spans = []
    for block in blocks:
        end_s = _whole(block, "interval/start", 0)
        for reading in block.iter("IntervalReading"):
            start_s = _whole(reading, "timePeriod/start", end_s)
            length_s = _whole(reading, "timePeriod/duration", usual_s)
            end_s = start_s + length_s
            if not 0 < start_s < end_s < 7e9:
                raise ValueError(
                    f"a reading starts at {start_s} and lasts {length_s} s; correct it"
                )
            if (reading.findtext("value") or "").strip():
                value = _number(reading, "value") * to_kilo
                spans.append((start_s, end_s, value * length_s / 3600 if is_power else value))
    channel = _DIRECTIONS[_whole(kind, "flowDirection", 0)]
    return Readings.of(channel, "demand" if is_power else "energy", spans)


def _finest(found: list[Readings]) -> list[Readings]:
    """A feed may give the same energy by the hour, by the day and as demand."""
    kept: list[Readings] = []
    for each in sorted(found, key=lambda each: (each.source == "demand", each.usual_length_s)):
        rivals = (other for other in kept if other.channel is each.channel)
        if not any(o.start_s[0] < each.end_s[-1] and each.start_s[0] < o.end_s[-1] for o in rivals):
            kept.append(each)
    return kept


def _number(parent: Element, path: str, default: float | None = None, most: float = 1e15) -> float:
    text = (parent.findtext(path) or "").strip()
    if not text and default is not None:
        return default
    if not re.fullmatch(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", text) or abs(float(text)) > most:
        raise ValueError(f"<{path.rpartition('/')[2]}> holds {shown(text)}, not a usable number")
    return float(text)


def _whole(parent: Element, path: str, default: int | None = None, most: float = 1e15) -> int:
    return int(_number(parent, path, default, most))
