"""Describing a file's keys once, so that its reader, its JSON Schema and its writer agree.

A `Record` ties a mapping to a dataclass, and each of its keys to a field. The field's default is
the key's: a key without one is required, and one that has its default is not written.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, MISSING, dataclass, replace
from datetime import datetime
from enum import StrEnum
from typing import Any, Generic, TypeVar

from hushgrid_core.io.keys import MAX_NAME_LENGTH, Section
from hushgrid_core.io.profiles import Quantity
from hushgrid_core.io.series import Series

Model = TypeVar("Model")
Schema = dict[str, Any]
AddColumn = Callable[[str, Any, str], float | str]  # as `Columns.add`


@dataclass(frozen=True)
class Key:
    """Text, or a flag or a choice if that is what its default is."""

    name: str
    meaning: str
    _: KW_ONLY
    field: str | None = None  # if not its name; empty for a key that the model does not keep
    default: Any = ...  # if not the field's; None lets it be absent
    always: bool = False  # written even when it has its default
    shared: bool = False  # a power that must fit in the shares

    def read(self, section: Section, series: Series) -> Any:
        if self.default is None and not section.has(self.name):
            return None
        return self.parse(section, None if self.default is ... else self.default, series)

    def parse(self, section: Section, default: Any, series: Series) -> Any:
        if isinstance(default, StrEnum):
            return section.choice(self.name, type(default), default)
        return (section.flag if isinstance(default, bool) else section.text)(self.name, default)

    def schema(self) -> Schema:
        usual = self.default if isinstance(self.default, int | float | str) else None
        rules = {"description": self.meaning, "default": usual} | self.rules()
        return {k: v for k, v in rules.items() if v not in (None, math.inf, -math.inf)}

    def rules(self) -> Schema:
        options = list(type(self.default)) if isinstance(self.default, StrEnum) else None
        return {"type": "boolean" if isinstance(self.default, bool) else "string", "enum": options}

    def write(self, value: Any, add: AddColumn, owner: str) -> Any:
        return value.isoformat() if isinstance(value, datetime) else value


@dataclass(frozen=True)
class Choice(Key):
    """One that may be absent."""

    options: type[StrEnum]
    fix: str

    def parse(self, section: Section, default: Any, series: Series) -> Any:
        return section.choice(self.name, self.options, next(iter(self.options)), self.fix)

    def rules(self) -> Schema:
        return {"type": "string", "enum": list(self.options)}


class Name(Key):
    def parse(self, section: Section, default: Any, series: Series) -> Any:
        return section.identifier(self.name, default)

    def rules(self) -> Schema:
        # An editor takes `010` for a number and `no` for a boolean; the reader keeps the text.
        return {"type": ["string", "number", "boolean"], "maxLength": MAX_NAME_LENGTH}


@dataclass(frozen=True)
class Whole(Key):
    low: int
    high: int

    def parse(self, section: Section, default: Any, series: Series) -> Any:
        return section.integer(self.name, default, low=self.low, high=self.high)

    def rules(self) -> Schema:
        return {"type": "integer", "minimum": self.low, "maximum": self.high}


@dataclass(frozen=True, kw_only=True)
class Number(Key):
    low: float = -math.inf
    above: float = -math.inf
    high: float = math.inf
    too_high: Callable[[float], str] | None = None  # the error, where the likely slip is known

    def parse(self, section: Section, default: Any, series: Series) -> Any:
        high = math.inf if self.too_high else self.high
        value = section.number(self.name, default, low=self.low, above=self.above, high=high)
        if self.too_high and value > self.high:
            section.error(self.name, self.too_high(value))
        return value

    def rules(self) -> Schema:
        bounds = {"minimum": self.low, "exclusiveMinimum": self.above, "maximum": self.high}
        stands_for_none = {"default": None} if self.default == self.above else {}
        return {"type": "number", **bounds, **stands_for_none}


@dataclass(frozen=True, kw_only=True)
class Profile(Key):
    """A number or a column, held as one value a slot, or if `public`, as the feeder holds it."""

    quantity: Quantity = Quantity.POWER
    public: bool = False

    def parse(self, section: Section, default: Any, series: Series) -> Any:
        if self.public:
            return series.public(section, self.name, default)
        return series.read(section, self.name, default, self.quantity)

    def rules(self) -> Schema:
        meaning = f"{self.meaning} A number, or a column's name."
        return {"type": ["number", "string"], "description": meaning}

    def write(self, value: Any, add: AddColumn, owner: str) -> Any:
        unit = "price" if self.quantity is Quantity.PRICE else "kw"
        return add(owner + self.name.removesuffix("_kw"), value, unit)


@dataclass(frozen=True)
class Part(Key):
    """A mapping within a mapping, or a list of at `most` so many."""

    record: Record[Any]
    most: int | None = None

    def sections(self, section: Section) -> list[Section]:
        if self.most:
            return section.sections(self.name, required=self.default is ..., most=self.most)
        absent = self.default is None and not section.has(self.name)
        return [] if absent else [section.section(self.name, required=self.default is ...)]

    def parse(self, section: Section, default: Any, series: Series) -> Any:
        parts = tuple(self.record.read(entry, series) for entry in self.sections(section))
        return parts if self.most else parts[0]

    def rules(self) -> Schema:
        item = {"description": self.meaning} | self.record.schema()
        counts = {"minItems": 1 if self.default is ... else None, "maxItems": self.most}
        return {"type": "array", "items": item, **counts} if self.most else item

    def write(self, value: Any, add: AddColumn, owner: str) -> Any:
        written = [self.record.write(part, add, owner) for part in self.each(value)]
        return (written if self.most else written[0]) or None

    def each(self, value: Any) -> Any:
        return value if self.most else [value]


class Record(Generic[Model]):
    """`check` sees what was read, notes what is wrong between its keys, and may amend it."""

    def __init__(
        self,
        model: type[Model],
        *keys: Key,
        check: Callable[[Model, Section, Series], Model] = lambda value, *_: value,
    ) -> None:
        self.model, self._check = model, check
        self.keys = [_bound(key, model) for key in keys]

    def values(self, section: Section, series: Series) -> dict[str, Any]:
        """By field."""
        return {key.field: key.read(section, series) for key in self.keys if key.field}

    def read(self, section: Section, series: Series) -> Model:
        return self._check(self.model(**self.values(section, series)), section, series)

    def schema(self) -> Schema:
        keys = {key.name: key.schema() for key in self.keys}
        required = [key.name for key in self.keys if key.default is ...]
        closed = {"required": required, "additionalProperties": False}
        return {"type": "object", "properties": keys, **closed}

    def write(self, value: Model, add: AddColumn, owner: str = "") -> dict[str, Any]:
        """Columns are named after whatever holds them."""
        if label := getattr(value, "id", None) or getattr(value, "bus", None):
            owner += f"{label}_"
        written = ((key, key.write(held, add, owner)) for key, held in self._held(value))
        return {k.name: v for k, v in written if v is not None and (k.always or v != k.default)}

    def count_profiles(self, section: Section) -> int:
        parts = (key for key in self.keys if isinstance(key, Part))
        below = (part.record.count_profiles(s) for part in parts for s in part.sections(section))
        return sum(isinstance(key, Profile) for key in self.keys) + sum(below)

    def shared(self, value: Model, section: Section) -> Iterator[tuple[Section, str, Any]]:
        """The place and the value of each power that must fit in the shares, in a sound file."""
        for key, held in self._held(value):
            if key.shared:
                yield section, key.name, held
            elif isinstance(key, Part):
                for part, entry in zip(key.each(held), key.sections(section), strict=True):
                    yield from key.record.shared(part, entry)

    def _held(self, value: Model) -> Iterator[tuple[Key, Any]]:
        pairs = ((key, getattr(value, key.field)) for key in self.keys if key.field)
        return ((key, held) for key, held in pairs if held is not None)


def _bound(key: Key, model: Any) -> Key:
    name, usual = key.name if key.field is None else key.field, key.default
    if name and usual is ...:
        (field,) = (field for field in dataclasses.fields(model) if field.name == name)
        usual = field.default_factory() if callable(field.default_factory) else field.default
    return replace(key, field=name, default=... if usual is MISSING else usual)
