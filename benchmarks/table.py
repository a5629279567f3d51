"""A measurement beside its peer and its target, and the short table that the manual keeps."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

HEADINGS = ("What", "hushgrid", "Against", "Ratio", "Target", "Result")
_WIDTHS = (54, 20, 34, 12, 14, 0)
_TABLE = re.compile(r"(<!-- table -->\n).*(<!-- end of table -->)", re.DOTALL)


class Lacking(Exception):
    """Something that a row needs is not here. The text says how to supply it."""


class Target(NamedTuple):
    text: str
    met: bool


def at_most(value: float, most: float, unit: str = "") -> Target:
    return Target(f"≤ {most:g}{unit}", value <= most)


def at_least(value: float, least: float, unit: str = "") -> Target:
    return Target(f"≥ {least:g}{unit}", value >= least)


@dataclass(frozen=True)
class Row:
    """A `fault` misses the target whatever the figure. With a `doubt` it cannot be called met.

    In the manual, rows that differ only in their `case` are one, and an `aside` is left out.
    """

    what: str
    figure: str = ""
    peer: str = ""
    ratio: str = ""
    target: Target | None = None
    fault: str = ""
    doubt: str = ""
    case: str = ""
    aside: bool = False

    @property
    def missed(self) -> bool:
        return bool(self.fault) or not (self.target is None or self.target.met)

    @property
    def cells(self) -> tuple[str, ...]:
        if self.missed:
            result = f"MISSED: {self.fault}" if self.fault else "MISSED"
        else:
            result = self.doubt or ("met" if self.target else "")
        target = self.target.text if self.target else ""
        what = f"{self.what}: {self.case}" if self.case else self.what
        return what, self.figure, self.peer, self.ratio, target, result


def number(value: float) -> str:
    """Three digits, or all those before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    return f"{number(seconds)} s" if seconds >= 1 else f"{number(1000 * seconds)} ms"


def times(ratio: float, word: str = "") -> str:
    return f"{number(ratio)}× {word}".strip()


def as_text(cells: Iterable[str]) -> str:
    return "  ".join(cell.ljust(width) for cell, width in zip(cells, _WIDTHS, strict=True)).rstrip()


def with_table(page: str, caption: str, rows: Iterable[Row]) -> str:
    """The page, with these figures in place of its table. Targets and results stay out of it."""
    alike: dict[str, list[Row]] = {}
    for row in rows:
        if not row.aside:
            alike.setdefault(row.what, []).append(row)
    lines = [HEADINGS[:4], ("---",) * 4, *map(_merged, alike.values())]
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    page, found = _TABLE.subn(lambda old: f"{old[1]}{caption}\n\n{table}{old[2]}", page)
    if not found:
        raise Lacking("the page has lost the comments that mark its table")
    return page


def _merged(rows: Sequence[Row]) -> tuple[str, ...]:
    def figure(row: Row) -> str:
        caveat = row.fault or row.doubt
        return " ".join(filter(None, (row.case, row.figure, caveat and f"({caveat})")))

    first = rows[0]
    return (
        first.what,
        "; ".join(dict.fromkeys(map(figure, rows))),
        "; ".join(dict.fromkeys(row.peer for row in rows if row.peer)),
        first.ratio if len(rows) == 1 else "",
    )
