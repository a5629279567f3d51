"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from hushgrid_core.arrays import Flags, Floats

LARGEST = 1e9

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_INFINITE = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf}
_MISSING = {"", "-", "--", "–", "—", "?", "nan", "na", "n/a", "#n/a", "#nv", "null", "none"}
_MISSING |= {"unavailable", "unknown"}
_ENOUGH_VOTES = 20
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{other} ']\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def plain_number(text: str) -> float | None:
    """A number with a decimal point, or YAML's infinity."""
    text = text.strip().replace("−", "-")
    digits = re.sub(r"(?<=\d)_(?=\d{3})", "", text) if "_" in text else text
    return float(digits) if _PLAIN.fullmatch(digits) else _INFINITE.get(text.lower())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    return any(_cell_number(cell, mark) is not None for mark in ".,")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of these cells can only be read with. 1,234 says nothing either way."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if _cell_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == _ENOUGH_VOTES:
                    break
    return votes.most_common(1)[0][0] if votes else None


def cell_numbers(cells: Sequence[str], mark: str) -> tuple[Floats, Flags]:
    """The values, NaN where there is none, and which cells hold something else than a number."""
    try:
        values = np.array([float(cell) for cell in cells]) if mark == "." else None
    except ValueError:
        values = None
    if values is None:
        read = (math.nan if is_missing(cell) else _cell_number(cell, mark) for cell in cells)
        values = np.array([math.inf if value is None else value for value in read])
    bad = np.abs(values) > LARGEST
    values[bad] = math.nan
    return values, bad


def _cell_number(cell: str, mark: str) -> float | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    if not _WITH_MARK[mark].fullmatch(cell):
        return None
    return float(cell.translate(_TO_PLAIN[mark]))
