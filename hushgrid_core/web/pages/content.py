"""What a page says, apart from how it looks. Every string is text, and never markup."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

Values: TypeAlias = tuple[float | None, ...]  # None is a gap


class Tone(StrEnum):
    PLAIN = "plain"
    GOOD = "good"
    WARN = "warn"
    BAD = "bad"


class Pen(StrEnum):
    """What a series stands for, which decides its look on every page."""

    PLAN = "plan"
    BASELINE = "baseline"
    FIXED_CAP = "fixed_cap"
    LOWER_LIMIT = "lower_limit"
    UPPER_LIMIT = "upper_limit"
    MEASURED = "measured"
    ONE_OF_MANY = "one_of_many"
    SUN = "sun"
    SUN_UNUSED = "sun_unused"
    BATTERY = "battery"
    CAR = "car"
    SHARE = "share"

    @property
    def is_limit(self) -> bool:
        return self in (Pen.LOWER_LIMIT, Pen.UPPER_LIMIT)


class Grade(StrEnum):
    """How near a line or a bus comes to its limit, from best to worst."""

    UNLIMITED = "unlimited"
    LOW = "low"
    MIDDLE = "middle"
    HIGH = "high"
    AT_LIMIT = "at_limit"
    BROKEN = "broken"


class Shape(StrEnum):
    STEPS = "steps"
    LINES = "lines"
    DOTS = "dots"


@dataclass(frozen=True)
class Series:
    """Series with the same label and look share one entry in the legend."""

    label: str
    pen: Pen
    values: Values


@dataclass(frozen=True)
class Band:
    """The shaded room between two bounds. None is an open end, or a gap if both have it."""

    label: str
    low: Values
    high: Values

    @property
    def bounds(self) -> tuple[Series, Series]:
        return Series("", Pen.LOWER_LIMIT, self.low), Series("", Pen.UPPER_LIMIT, self.high)


@dataclass(frozen=True)
class Tick:
    at: float
    label: str


@dataclass(frozen=True)
class Axis:
    """`at` has the place of each value. For steps it has one more, where the last step ends."""

    label: str
    at: tuple[float, ...]
    ticks: tuple[Tick, ...]
    now: float | None = None


@dataclass(frozen=True)
class Chart:
    """`y_label` gives the unit in brackets."""

    title: str
    y_label: str
    x: Axis
    series: tuple[Series, ...]
    note: str = ""
    shape: Shape = Shape.STEPS
    log: bool = False
    bands: tuple[Band, ...] = ()

    def __post_init__(self) -> None:
        count = len(self.x.at) - (self.shape is Shape.STEPS)
        if count < 1 or any(len(series.values) != count for series in self.series_and_bounds):
            raise ValueError("its series and its axis differ in length")

    @property
    def series_and_bounds(self) -> tuple[Series, ...]:
        return *self.series, *(bound for band in self.bands for bound in band.bounds)

    @property
    def unit(self) -> str:
        return self.y_label.partition("(")[2].partition(")")[0]


@dataclass(frozen=True)
class Node:
    """A bus and the line into it. `parent` is an index into the diagram's nodes."""

    name: str
    parent: int
    grade: Grade
    detail: str


@dataclass(frozen=True)
class Key:
    grade: Grade
    label: str


@dataclass(frozen=True)
class Diagram:
    """A tree. The first node is the root, and every other comes after its parent."""

    title: str
    nodes: tuple[Node, ...]
    keys: tuple[Key, ...]
    note: str = ""

    def __post_init__(self) -> None:
        if not self.nodes or any(not 0 <= n.parent <= i for i, n in enumerate(self.nodes[1:])):
            raise ValueError("its nodes do not form a tree")


@dataclass(frozen=True)
class Row:
    """The first cell leads to `link`, a path on the same server."""

    cells: tuple[str, ...]
    tone: Tone = Tone.PLAIN
    link: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"(/\w+)*", self.link):
            raise ValueError("its link is no path on the same server")


@dataclass(frozen=True)
class Table:
    """Without `columns` it is a list of facts: a name, and what there is to say of it."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    note: str = ""


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    unit: str = ""
    detail: str = ""
    tone: Tone = Tone.PLAIN


class Entry(StrEnum):
    """What a field takes, as HTML names it."""

    NUMBER = "number"
    MOMENT = "datetime-local"


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    entry: Entry
    value: str


@dataclass(frozen=True)
class Form:
    """It sends its fields, its `subject`, and the name of the button pressed as `action`.

    `buttons` are names with their labels. Only the first needs the fields to be filled in.
    """

    title: str
    text: str
    subject: str
    fields: tuple[Field, ...]
    buttons: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Section:
    """Its parts are shown in the order of these fields."""

    title: str
    text: str = ""
    diagrams: tuple[Diagram, ...] = ()
    charts: tuple[Chart, ...] = ()
    tables: tuple[Table, ...] = ()
    forms: tuple[Form, ...] = ()


@dataclass(frozen=True)
class Status:
    tone: Tone
    headline: str
    detail: str = ""


@dataclass(frozen=True)
class Page:
    """`notice` says whose data the page holds."""

    kind: str
    title: str
    subtitle: str
    status: Status
    tiles: tuple[Tile, ...]
    sections: tuple[Section, ...]
    notice: str


def series(label: str, pen: Pen, values: Iterable[float | None]) -> Series:
    return Series(label, pen, _kept(values))


def band(label: str, low: Iterable[float | None], high: Iterable[float | None]) -> Band:
    return Band(label, _kept(low), _kept(high))


def limits(low: Iterable[float | None], high: Iterable[float | None]) -> tuple[Series, ...]:
    """Without one that is infinite throughout."""
    both = series("Limit", Pen.LOWER_LIMIT, low), series("Limit", Pen.UPPER_LIMIT, high)
    return tuple(each for each in both if any(value is not None for value in each.values))


def facts(title: str, entries: Iterable[tuple[str, str]], note: str = "") -> Table:
    return Table(title, (), tuple(map(Row, entries)), note)


def _kept(values: Iterable[float | None]) -> Values:
    """To seven digits, which is more than a chart can show. What is not finite becomes None."""
    return tuple(None if v is None or not math.isfinite(v) else float(f"{v:z.7g}") for v in values)
