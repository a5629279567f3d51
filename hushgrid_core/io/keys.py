"""Reading typed values from a YAML mapping, and reporting every mistake in it at once.

    top = Section.load(path)
    port = top.section("listen").integer("port", 8443, low=1, high=65535)
    warnings = top.finish()

A key without a default is required. A reader never raises for a bad value: it notes the problem
and returns a stand-in (NaN, empty text, the lowest integer), and `finish` raises them all, along
with every key that nothing asked for. So use no value before `finish`, unless `ok` vouches for it.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TypeVar

from hushgrid_core.errors import Problem
from hushgrid_core.io.document import Items, Node, Pairs, Scalar, folded, load_yaml
from hushgrid_core.io.findings import Findings, nearest, shown, suggestion
from hushgrid_core.io.numbers import LARGEST, plain_number

MAX_NAME_LENGTH = 64

Choice = TypeVar("Choice", bound=StrEnum)

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = {"\u200c", "\u200d"}  # part of the spelling in Persian and Indic scripts, and in emoji


class Section:
    """One mapping of a file. To read a loaded file again, make a new `Section(node, path)`."""

    def __init__(self, node: Pairs, file: Path, parent: Section | None = None, name: str = ""):
        self.node, self.file = node, file
        self.findings: Findings = parent.findings if parent else Findings()
        self._trail: str = parent._name_of(name) if parent else ""
        self._children: dict[str, Section] = {}
        self._asked: dict[str, None] = {}
        self._missing: dict[str, None] = {}
        self._faulty: set[str] = set()
        self._stand_in = False

    @classmethod
    def load(cls, path: Path) -> Section:
        node, warnings = load_yaml(path)
        top = cls(node, path)
        top.findings.warn(*warnings)
        return top

    def finish(self) -> tuple[Problem, ...]:
        """Raise `InputError` with every problem found, or else return the warnings."""
        for section in self._family():
            section._check_keys()
        return self.findings.close()

    def has(self, key: str) -> bool:
        return self.value(key, required=False) is not None

    def ok(self, *keys: str) -> bool:
        """Whether these keys, already read, gave real values rather than stand-ins."""
        return self._faulty.isdisjoint(keys)

    def error(self, key: str, message: str) -> None:
        """An empty `key` means the section as a whole."""
        self._faulty.add(key)
        self.findings.error(self._problem(key, message))

    def warn(self, key: str, message: str) -> None:
        self.findings.warn(self._problem(key, message))

    def ignore(self, *keys: str) -> None:
        """Accept keys that this reader has no use for."""
        self._asked.update(dict.fromkeys(keys))

    def format(self, version: int) -> None:
        """Stops at once for another version, whose other keys would only mislead."""
        found = self.integer("format", low=0)
        if self.ok("format") and found != version:
            fix = "upgrade it" if found > version else f"write `format: {version}`"
            self.error("format", f"this hushgrid reads format {version}, not {found}; {fix}")
            self.findings.close()

    def text(self, key: str, default: str | None = None) -> str:
        scalar = self.scalar(key, "text", required=default is None)
        return self._printable(key, scalar) if scalar else default or ""

    def identifier(self, key: str, default: str | None = None) -> str:
        text = self.text(key, default)
        if len(text) > MAX_NAME_LENGTH:
            self.error(key, f"has {len(text)} characters; a name may have {MAX_NAME_LENGTH}")
            return ""
        return text

    def texts(self, key: str) -> tuple[str, ...]:
        """An optional list."""
        return tuple(self._printable(key, scalar) for scalar in self._scalars(key))

    def path(self, key: str, default: str | None = None) -> Path:
        """Relative to the folder of the file that names it."""
        return self.file.parent / self.text(key, default).replace("\\", "/")

    def number(
        self,
        key: str,
        default: float | None = None,
        *,
        low: float = -LARGEST,
        above: float = -math.inf,
        high: float = LARGEST,
    ) -> float:
        """An infinite default may also be written out, as `.inf`."""
        scalar = self.scalar(key, "a number", required=default is None)
        if scalar is None:
            return default if default is not None and self.ok(key) else math.nan
        value, low, high = self._number(key, scalar), max(low, -LARGEST), min(high, LARGEST)
        if value == default or math.isnan(value):
            return value
        if value <= above and math.isfinite(above):
            self.error(key, f"must be above {above:g}, not {value:g}")
        elif value < low:
            self.error(key, f"must be at least {low:g}, not {value:g}")
        elif value > high:
            self.error(key, f"must be at most {high:g}, not {value:g}")
        return value if self.ok(key) else math.nan

    def numbers(self, key: str) -> tuple[float, ...]:
        """An optional list."""
        return tuple(self._number(key, scalar) for scalar in self._scalars(key))

    def integer(
        self, key: str, default: int | None = None, *, low: int = 0, high: int = 2**63 - 1
    ) -> int:
        scalar = self.scalar(key, "a whole number", required=default is None)
        if scalar is None:
            return low if default is None else default
        text = scalar.text.strip().replace("_", "")
        if re.fullmatch(r"[+-]?\d{1,40}", text):
            value = int(text)
        elif (number := plain_number(text)) is not None and number.is_integer():
            value = int(number)
        else:
            self.error(key, f"must be a whole number, not {shown(scalar.text)}")
            return low
        if not low <= value <= high:
            bound = f"at least {low}" if value < low else f"at most {high}"
            self.error(key, f"must be {bound}, not {text[:40]}")
            return low
        return value

    def flag(self, key: str, default: bool) -> bool:
        text = self.text(key, "")
        if text and text.lower() not in _FLAGS:
            self.error(key, f"must be true or false, not {shown(text)}")
        return _FLAGS.get(text.lower(), default)

    def choice(
        self, key: str, kind: type[Choice], default: Choice | None = None, fix: str = ""
    ) -> Choice:
        options = {option.value.lower(): option for option in kind}
        text = unicodedata.normalize("NFKC", self.text(key, default))
        if text and text.lower() not in options:
            self.error(key, f"{shown(text)} is unknown; {fix or suggestion(text, list(options))}")
        return options.get(text.lower(), default or next(iter(kind)))

    def section(self, key: str, *, required: bool = False) -> Section:
        """One that is absent reads as empty, and complains of no missing key of its own."""
        return self._child(key, key, self.value(key, required=required))

    def sections(self, key: str, *, required: bool = False, most: int = 10_000) -> list[Section]:
        """A list of mappings. Messages call each by its `id` or `name`, or count from 1."""
        node = self.value(key, required=required)
        if node is None:
            return []
        if not isinstance(node, Items):
            self.error(key, f"must be a list, not {_kind(node)}; start each entry with `- `")
            return []
        if len(node.items) > most:
            self.error(key, f"has {len(node.items):,} entries; the limit is {most:,}")
            return []
        children = [
            self._child(f"{key}[{number}]", f"{key}[{_label(item) or number}]", item)
            for number, item in enumerate(node.items, 1)
        ]
        if any(child._stand_in for child in children):
            self._faulty.add(key)
        return [child for child in children if not child._stand_in]

    def value(self, key: str, *, required: bool) -> Node | None:
        """For a reader of a new kind. Only an optional key takes `null` to mean nothing."""
        self._asked[key] = None
        node = self.node.pairs[key][1] if key in self.node.pairs else None
        if isinstance(node, Scalar) and (not node.text.strip() or (node.is_null and not required)):
            node = None
        if node is None and required:
            self._missing[key] = None
            self._faulty.add(key)
        return node

    def scalar(self, key: str, kind: str, *, required: bool) -> Scalar | None:
        node = self.value(key, required=required)
        if node is None or isinstance(node, Scalar):
            return node
        self.error(key, f"must be {kind}, not {_kind(node)}")
        return None

    def _scalars(self, key: str) -> list[Scalar]:
        node = self.value(key, required=False)
        items = node.items if isinstance(node, Items) else []
        scalars = [item for item in items if isinstance(item, Scalar)]
        if node is not None and (not isinstance(node, Items) or len(scalars) < len(items)):
            self.error(key, "must be a list of plain values, written as [a, b]")
        return scalars

    def _number(self, key: str, scalar: Scalar) -> float:
        value = plain_number(scalar.text)
        if value is not None:
            return value
        fix = ""
        if re.fullmatch(r"-?\d+,\d+", scalar.text):
            fix = "; write a decimal point, and nothing between thousands"
        elif re.fullmatch(r"-?[\d.]+ ?[^\d\s]+", scalar.text):
            fix = "; leave the unit out"
        self.error(key, f"must be a number, not {shown(scalar.text)}{fix}")
        return math.nan

    def _printable(self, key: str, scalar: Scalar) -> str:
        text = unicodedata.normalize("NFC", scalar.text.strip())
        doubtful = () if text.isprintable() else set(text) - _JOINERS
        if any(unicodedata.category(character) in _UNPRINTABLE for character in doubtful):
            fix = "remove it, and save the file as UTF-8"
            self.error(key, f"{shown(text)} holds a control character; {fix}")
            return ""
        return text

    def _child(self, slot: str, name: str, node: Node | None) -> Section:
        if slot not in self._children:
            pairs = node if isinstance(node, Pairs) else Pairs((node or self.node).line)
            child = self._children[slot] = Section(pairs, self.file, self, name)
            child._stand_in = pairs is not node
            if node is not None and child._stand_in:
                self._faulty.add(slot)
                child.error("", f"must be a mapping of `key: value`, not {_kind(node)}")
        return self._children[slot]

    def _family(self) -> Iterator[Section]:
        yield self
        for child in self._children.values():
            yield from child._family()

    def _check_keys(self) -> None:
        for repeat in self.node.repeats:
            first = self.node.pairs[folded(repeat.text)][0].line
            message = f"the key {shown(repeat.text)} is also on line {first}; keep one"
            self.findings.error(self._problem("", message, repeat.line))
        unused = [key for key in self._asked if key not in self.node.pairs]
        for key, (written, value) in self.node.pairs.items():
            if key in self._asked:
                continue
            if key.isdigit() and isinstance(value, Scalar) and value.is_null:
                fix = "if it is the end of a number, write a decimal point for the comma"
            elif near := nearest(key, unused):
                self._missing.pop(near, None)
                fix = f"did you mean {shown(near)}?"
            else:
                fix = suggestion(key, list(self._asked))
            message = f"unknown key {shown(written.text)}; {fix}"
            self.findings.error(self._problem("", message, written.line))
        for key in () if self._stand_in else self._missing:
            if key in self.node.pairs:
                self.error(key, "is empty; give it a value")
            else:
                self.error("", f"the key {shown(key)} is missing; add it")

    def _name_of(self, key: str) -> str:
        return ".".join(part for part in (self._trail, key) if part)

    def _problem(self, key: str, message: str, line: int | None = None) -> Problem:
        line = line or (self.node.pairs[key][0] if key in self.node.pairs else self.node).line
        place = ", ".join(part for part in (f"line {line}", self._name_of(key)) if part)
        return Problem(str(self.file), place, message)


def _kind(node: Node) -> str:
    if isinstance(node, Scalar):
        return shown(node.text)
    return "a list" if isinstance(node, Items) else "a mapping"


def _label(node: Node) -> str:
    pair = (node.pairs.get("id") or node.pairs.get("name")) if isinstance(node, Pairs) else None
    text = pair[1].text if pair and isinstance(pair[1], Scalar) else ""
    return text if text.isprintable() and len(text) <= MAX_NAME_LENGTH else ""
