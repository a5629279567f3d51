"""One measurement beside its peer and its target, as a line of text or of Markdown."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

HEADINGS = ("What", "hushgrid", "Against", "Ratio", "Target", "Result")
_WIDTHS = (50, 20, 34, 12, 14, 0)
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
    """A `fault` misses the target whatever the figure. With a `doubt` it cannot be called met."""

    what: str
    figure: str = ""
    peer: str = ""
    ratio: str = ""
    target: Target | None = None
    fault: str = ""
    doubt: str = ""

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
        return self.what, self.figure, self.peer, self.ratio, target, result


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
    """The page, with these rows in place of its table."""
    lines = [HEADINGS, ("---",) * len(HEADINGS), *(row.cells for row in rows)]
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    page, found = _TABLE.subn(lambda old: f"{old[1]}{caption}\n\n{table}{old[2]}", page)
    if not found:
        raise Lacking("the page has lost the comments that mark its table")
    return page
