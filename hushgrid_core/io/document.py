"""A strict YAML loader. Scalars stay text, so `010` and `no` mean what their key says they mean.

The tree is built from the parser's events, which arrive without recursion, so nesting and aliases
are counted before they can cost anything.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import shown
from hushgrid_core.io.text import decode, guessed_line, read_bytes
from hushgrid_core.units import MIB

MAX_YAML_BYTES = 16 * MIB
MAX_DEPTH = 20
MAX_VALUES = 2_000_000  # with every alias written out

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_STANDARD_TAGS = {
    f"tag:yaml.org,2002:{name}"
    for name in ("str", "int", "float", "bool", "null", "timestamp", "seq", "map")
}


@dataclass(slots=True)
class Scalar:
    line: int
    text: str
    quoted: bool = False

    @property
    def is_null(self) -> bool:
        return not self.quoted and self.text in ("", "~", "null", "Null", "NULL")


@dataclass(slots=True)
class Items:
    line: int
    items: list[Node] = field(default_factory=list)


@dataclass(slots=True)
class Pairs:
    """Key → (the key as written, its value). `repeats` are keys given a second time."""

    line: int
    pairs: dict[str, tuple[Scalar, Node]] = field(default_factory=dict)
    repeats: list[Scalar] = field(default_factory=list)


Node = Scalar | Items | Pairs


def folded(key: str) -> str:
    """Keys match whatever their letter case."""
    return key.strip().lower()


def load_yaml(path: Path) -> tuple[Pairs, list[Problem]]:
    """The mapping and any warnings. Raises `InputError` if it is not one, or passes a limit."""
    data, file = read_bytes(path, MAX_YAML_BYTES), str(path)
    # Text copied from a web page has no-break spaces, which YAML does not count as spaces.
    text = decode(data, file).replace("\xa0", " ")
    doubts = []
    if line := guessed_line(data):
        message = "is not UTF-8, and is read as Windows-1252; if names look wrong, save it as UTF-8"
        doubts.append(Problem(file, f"line {line}", message))
    try:
        root = _Builder(file, text).document()
    except yaml.YAMLError as error:
        raise InputError(_syntax_problem(file, text, error), *doubts) from None
    if not isinstance(root, Pairs):
        found = "is empty" if root is None else "is not a YAML mapping"
        raise InputError(Problem(file, "", f"{found}; it should hold keys such as `format: 1`"))
    return root, doubts


class _Builder:
    def __init__(self, file: str, text: str) -> None:
        self._file = file
        self._events: Any = yaml.parse(text, Loader=PARSER)
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._values = 0

    def document(self) -> Node | None:
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 1)
                if isinstance(node, Scalar) and node.is_null:
                    continue
                if root is not None:
                    raise self._refusal(node.line, "a second document; remove the `---` above it")
                root = node
        return root

    def _node(self, event: Any, depth: int) -> Node:
        line, before = event.start_mark.line + 1, self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                message = f"no finished anchor {shown(f'&{event.anchor}')} comes before this alias"
                raise self._refusal(line, f"{message}; put text that starts with * in quotes")
            node, size = self._anchors[event.anchor]
            self._count(size, line)
            return node
        self._count(1, line)
        if event.tag and event.tag not in _STANDARD_TAGS:
            raise self._refusal(line, f"the tag {shown(event.tag)} is not supported; remove it")
        if isinstance(event, yaml.ScalarEvent):
            node = Scalar(line, event.value, quoted=bool(event.style))
        elif depth > MAX_DEPTH:
            raise self._refusal(line, _TOO_DEEP)
        else:
            children = []
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                children.append(self._node(child, depth + 1))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node = Items(line, children) if is_list else self._pairs(line, children)
        if event.anchor:
            self._anchors[event.anchor] = node, self._values - before
        return node

    def _pairs(self, line: int, children: list[Node]) -> Pairs:
        mapping, merged = Pairs(line), list[Node]()
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key, Scalar):
                raise self._refusal(key.line, "a key must be plain text; check the brackets")
            if key.text == "<<" and not key.quoted:
                merged += value.items if isinstance(value, Items) else [value]
            elif (name := folded(key.text)) in mapping.pairs:
                mapping.repeats.append(key)
            else:
                mapping.pairs[name] = key, value
        for source in merged:
            if not isinstance(source, Pairs):
                raise self._refusal(line, "`<<` takes the alias of a mapping, as in `<<: *name`")
            mapping.pairs = source.pairs | mapping.pairs
            mapping.repeats += source.repeats
        return mapping

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            message = f"more than the limit of {MAX_VALUES:,} values, with aliases written out"
            raise self._refusal(line, message)

    def _refusal(self, line: int, message: str) -> InputError:
        return InputError(Problem(self._file, f"line {line}", message))


def _syntax_problem(file: str, text: str, error: yaml.YAMLError) -> Problem:
    if isinstance(error, yaml.reader.ReaderError):
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        return Problem(file, f"line {line}", "holds a control character; remove it")
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return Problem(file, "", "is not valid YAML")
    lines = text.split("\n")
    index = min(error.problem_mark.line, len(lines) - 1)
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and has a limit of its own
        return Problem(file, f"line {index + 1}", _TOO_DEEP)
    if "\t" in lines[index]:
        fix = "indent with spaces, not tabs"
    elif lines[index].startswith("```"):
        fix = "remove the lines of backticks around the text"
    else:
        fix = "check the indentation, brackets and quotes"
        if error.context_mark and error.context_mark.line < index:
            fix += f" from line {error.context_mark.line + 1} on"
    return Problem(file, f"line {index + 1}", f"not valid YAML ({error.problem}); {fix}")
