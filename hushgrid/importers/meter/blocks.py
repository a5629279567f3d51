"""Cutting a file into its tables: the sheets of a workbook, and the blocks of a sheet."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from hushgrid.importers.meter.names import is_other, names_a_flow, words
from hushgrid.importers.workbook import read_sheets
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.numbers import looks_numeric
from hushgrid_core.io.table import date_column, locate, split_rows
from hushgrid_core.io.times import start_of

_MOST_TABLES = 50


class Block(NamedTuple):
    """`title` is a line above it, or its sheet's name, if that says which flow it holds."""

    text: str
    file: str
    title: str = ""


def sheets_of(data: bytes, path: Path) -> list[Block]:
    """Those with rows of dated values."""
    sheets = [
        Block(text, file, name if names_a_flow(name) else "")
        for text, file, name in read_sheets(data, path)
        if _has_dated_rows(text, file)
    ]
    if not sheets:
        message = "has no sheet with dated values; check what was exported"
        raise InputError(Problem(str(path), "", message))
    return sheets


def blocks_of(sheet: Block) -> list[Block]:
    """Blocks under the same headings and title are one table. Lines keep their numbers."""
    separator, first, dated = locate(sheet.text, sheet.file)
    lines, rows = sheet.text.split("\n"), list(split_rows(sheet.text, separator, sheet.file))
    tables: dict[tuple[str, ...], list[int]] = {}
    head, own = rows[:first], list[int]()
    notes = [cells[:1] for _, cells in head]
    for line, cells in rows[first:]:
        # A line of words and a number, among the lines above a block, is no row of values.
        is_note = head and len(cells) == 2 and not re.search(r"\d", cells[0])
        is_note = is_note or (len(cells) == 2 and cells[:1] in notes)
        if start_of("".join(cells[dated : dated + 1])) or (
            any(map(looks_numeric, cells)) and not is_note
        ):
            if head:
                named = (above[-1] for _, above in reversed(head[:-1]) if len(above) <= 2)
                title = next(filter(_is_title, named), sheet.title)
                own = tables.setdefault((title, *head[-1][1]), [line for line, _ in head])
            head = []
            own.append(line)
        else:
            head.append((line, cells))
    if len(tables) > _MOST_TABLES:
        message = f"has more than the limit of {_MOST_TABLES} tables; keep only what is needed"
        raise InputError(Problem(sheet.file, "", message))
    if len(tables) < 2 and len(own) + len(head) >= len(rows):
        return [sheet]
    if any(len(key) < 3 for key in tables):  # no headings, so a broken row, which reading names
        return [sheet]
    return [
        Block(
            "\n".join(text if n in kept else "" for n, text in enumerate(lines, 1)),
            sheet.file,
            title,
        )
        for (title, *_), kept in ((key, set(each)) for key, each in tables.items())
    ]


def _is_title(text: str) -> bool:
    return names_a_flow(text) or (words(text).isalpha() and is_other(text))


def _has_dated_rows(text: str, file: str) -> bool:
    dated = (cells for _, cells in split_rows(text, ",", file) if date_column(cells) is not None)
    return len(list(islice(dated, 2))) == 2
