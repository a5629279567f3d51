"""Reading a maker's file, and reporting every mistake in it at once."""

import math
import re
from collections.abc import Collection, Iterator
from enum import StrEnum
from functools import cache
from pathlib import Path

from edge_agent.devices.makers.register import Register, Type
from edge_agent.devices.makers.register_map import (
    Amount,
    Cap,
    Dispatch,
    Layout,
    Quantity,
    Recipe,
    RegisterMap,
    Sum,
    Timer,
)
from hushgrid_core.io.document import Items, folded
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.io.keys import Section

FOLDER = Path(__file__).with_name("maps")

_MOST_REGISTERS = 200
_LONGEST_READ = 125
_WHOLE = re.compile(r"[+-]?(0x[0-9a-f]{1,8}|\d{1,10})", re.ASCII | re.IGNORECASE)


class WordOrder(StrEnum):
    HIGH_FIRST = "high-first"
    LOW_FIRST = "low-first"


@cache
def built_in(name: str) -> RegisterMap:
    return read_map(FOLDER / f"{name}.yaml")


def read_map(path: Path) -> RegisterMap:
    """Raises `InputError`."""
    top = Section.load(path)
    top.format(1)
    names = _Names(top)
    model = names.find(top, "model", top.text("model"), text=True) if top.has("model") else None
    readings = names.readings(top.section("readings"))
    layouts = tuple(map(names.layout, top.sections("layouts", most=20)))
    found = RegisterMap(
        maker=top.identifier("maker"),
        port=top.integer("port", 502, low=1, high=0xFFFF),
        unit=top.integer("unit", 1, high=255),
        read_gap=top.integer("read_gap", 0, high=_LONGEST_READ),
        self_consumes=top.flag("self_consumes", True),
        registers=tuple(filter(None, names.registers.values())),
        model=model,
        readings=readings,
        layouts=layouts,
        battery=_dispatch(top.section("battery"), names) if top.has("battery") else None,
        export_limit=_cap(top, "export_limit", names),
        output_limit=_cap(top, "output_limit", names),
    )
    if not top.findings.failed:
        _check_needs(top, found)
    top.finish()
    return found


class _Names:
    """The file's registers. One with a mistake is None, so that the mistake is named only once."""

    def __init__(self, top: Section) -> None:
        order = top.choice("word_order", WordOrder, WordOrder.HIGH_FIRST)
        listed = top.section("registers", required=True)
        if len(listed.node.pairs) > _MOST_REGISTERS:
            listed.error("", f"has {len(listed.node.pairs):,}; the limit is {_MOST_REGISTERS}")
            top.findings.close()
        self.registers = {
            name: _register(name, listed.section(name, required=True), order)
            for name in listed.node.pairs
        }

    def find(self, section: Section, key: str, name: str, *, text: bool = False) -> Register | None:
        register = self.registers.get(folded(name))
        if folded(name) not in self.registers:
            fix = suggestion(name, list(self.registers))
            section.error(key, f"{shown(name)} is not among `registers`; {fix}")
        elif register and text != (register.type is Type.TEXT):
            section.error(
                key, f"{shown(name)} must be of {'type text' if text else 'a number type'}"
            )
            return None
        return register

    def readings(self, section: Section) -> dict[Quantity, Sum]:
        return {q: self._sum(section, q) for q in Quantity if section.has(q)}

    def layout(self, section: Section) -> Layout:
        when = section.section("when", required=True)
        numbers = {
            register: tuple(_whole(when, key, text) for text in _one_or_more(when, key))
            for key, register in self._keys(when)
        }
        readings = self.readings(section.section("readings", required=True))
        return Layout(section.identifier("name"), numbers, readings)

    def recipe(
        self,
        parent: Section,
        name: str,
        amounts: Collection[Amount] = (),
        *,
        required: bool = False,
    ) -> Recipe:
        section = parent.section(name, required=required)
        steps: dict[Register, int | Amount] = {}
        for key, register in self._keys(section):
            text = section.text(key).lower()
            if register.input or register.exponent_at:
                section.error(key, "cannot be written, as it has `input` or `exponent_at`")
            elif text in amounts:
                steps[register] = Amount(text)
            elif text.startswith("$"):
                fix = suggestion(text, list(map(str, amounts))) if amounts else "write a number"
                section.error(key, f"{shown(text)} cannot be used here; {fix}")
            else:
                steps[register] = _raw(section, key, register)
        if required and not section.node.pairs and parent.ok(name):
            parent.error(name, "is empty; list what to write, as `register: value`")
        return Recipe(steps)

    def _keys(self, section: Section) -> Iterator[tuple[str, Register]]:
        section.ignore(*section.node.pairs)
        for key in section.node.pairs:
            if register := self.find(section, key, key):
                yield key, register

    def _sum(self, section: Section, key: str) -> Sum:
        terms = {}
        for text in _one_or_more(section, key):
            if register := self.find(section, key, text.removeprefix("-")):
                terms[register] = -1 if text.startswith("-") else 1
                if register.write_only:
                    section.error(key, f"{shown(register.name)} is write_only; name another")
        return Sum(terms)


def _register(name: str, section: Section, order: WordOrder) -> Register | None:
    kind = section.choice("type", Type, Type.U16)
    address = _whole(section, "address", section.text("address"))
    if kind is Type.TEXT:
        length = section.integer("length", low=1, high=64)
        register = Register(name, address, kind, length=length, input=section.flag("input", False))
    else:
        write_only, exponent_at = section.flag("write_only", False), section.text("exponent_at", "")
        register = Register(
            name,
            address,
            kind,
            scale=section.number("scale", 1.0, low=1e-6, high=1e6),
            exponent_at=_whole(section, "exponent_at", exponent_at) if exponent_at else None,
            low_first=section.choice("word_order", WordOrder, order) is WordOrder.LOW_FIRST,
            input=section.flag("input", False),
            optional=section.flag("optional", False),
            stored=section.flag("stored", not write_only),
            write_only=write_only,
            write_factor=section.integer("write_factor", 1, low=1, high=1000),
            most=section.number("most", math.inf, above=0),
            initial=_raw(section, "initial", Register(name, 0, kind), "0"),
        )
    after = range(address + register.size, address + _LONGEST_READ)
    if register.exponent_at not in (None, *after) and section.ok("address", "exponent_at"):
        section.error("exponent_at", f"must be from {after[0]} to {after[-1]}, for one request")
    elif address < 0 or register.end > 0x10000:
        section.error("address", "must be from 0 to 65535, as it is sent on the wire")
    return register if section.ok("", "address", "type", "length", "scale") else None


def _dispatch(section: Section, names: _Names) -> Dispatch:
    powers, others = (Amount.WATTS, Amount.GRID_WATTS), (Amount.SECONDS, Amount.RATED_WATTS)
    recipes = {
        "charge": names.recipe(section, "charge", powers + others, required=True),
        "discharge": names.recipe(section, "discharge", powers + others, required=True),
        "rest": names.recipe(section, "rest", others),
    }
    release = names.recipe(section, "release", (Amount.RATED_WATTS,))
    timer = _timer(section.section("timer"), names) if section.has("timer") else None
    for name, recipe in () if section.findings.failed else recipes.items():
        if not recipe.steps:
            continue
        unreleased = [r.name for r in recipe.steps if r.write_only and r not in release.steps]
        if name != "rest" and not recipe.register_of(*powers):
            section.error(name, "writes no power; give a register $watts or $grid_watts")
        elif timer and timer.restarted_by not in recipe.steps:
            section.error(name, f"must write {shown(timer.restarted_by.name)}, to start the timer")
        elif bool(recipe.register_of(Amount.SECONDS)) != bool(timer and not timer.fixed_s):
            section.error(name, "must write $seconds if, and only if, `timer` has no fixed_seconds")
        elif unreleased:
            section.error(
                name, f"{shown(unreleased[0])} is write_only, so give it in `release` too"
            )
    return Dispatch(recipes["charge"], recipes["discharge"], recipes["rest"], release, timer)


def _timer(section: Section, names: _Names) -> Timer | None:
    name = section.text("restarted_by")
    register = names.find(section, "restarted_by", name) if name else None
    fixed_s = section.integer("fixed_seconds", 0, low=1, high=3600)
    counts_down, ends = section.flag("counts_down", False), names.recipe(section, "ends")
    return Timer(register, fixed_s, counts_down, ends) if register else None


def _cap(top: Section, key: str, names: _Names) -> Cap | None:
    if not top.has(key):
        return None
    section, levels = top.section(key), (Amount.WATTS, Amount.PERCENT)
    cap = Cap(
        names.recipe(section, "set", levels, required=True),
        names.recipe(section, "unset", required=True),
    )
    if not top.findings.failed:
        if sum(step in levels for step in cap.set.steps.values()) != 1:
            section.error("set", "must give exactly one register $watts or $percent")
        elif any(r.write_only and r not in cap.unset.steps for r in cap.set.steps):
            section.error("unset", "must give every write_only register of `set`")
    return cap


def _check_needs(top: Section, found: RegisterMap) -> None:
    given = {*found.readings, *(q for layout in found.layouts for q in layout.readings)}
    if not given & {Quantity.PV, Quantity.BATTERY, Quantity.GRID}:
        top.error("readings", "must give pv_watts, battery_watts or grid_watts")
    needs = {
        "battery": [Quantity.BATTERY, Quantity.SOC] if found.battery else [],
        "export_limit": [Quantity.PV, Quantity.GRID] if found.export_limit else [],
        "output_limit": [Quantity.PV] if found.output_limit else [],
    }
    if found.battery and found.battery.by_grid:
        needs["battery"].append(Quantity.GRID)
    for key, control in zip(
        needs, (found.battery, found.export_limit, found.output_limit), strict=True
    ):
        if control and control.needs_rating:
            needs[key].append(Quantity.RATED)
        if missing := [quantity for quantity in needs[key] if quantity not in given]:
            top.error(key, f"needs {' and '.join(missing)}; add that to `readings`")


def _one_or_more(section: Section, key: str) -> tuple[str, ...]:
    if not isinstance(node := section.value(key, required=True), Items):
        return tuple(filter(None, [section.text(key)]))
    if not node.items:
        section.error(key, "is an empty list; fill it, or remove it")
    return section.texts(key)


def _whole(section: Section, key: str, text: str) -> int:
    if _WHOLE.fullmatch(text):
        return int(text, 16 if "x" in text.lower() else 10)
    if section.ok(key):
        section.error(key, f"must be a whole number, such as 170 or 0xAA, not {shown(text)}")
    return 0


def _raw(section: Section, key: str, register: Register, default: str | None = None) -> int:
    raw = _whole(section, key, section.text(key, default))
    if not register.holds(raw):
        section.error(key, f"{raw} does not fit in {register.type}; check the register's type")
    return raw
