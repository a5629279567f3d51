"""Cutting a file into its tables: the sheets of a workbook, and the blocks of a sheet."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from hushgrid.importers.meter.names import channels_of
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.numbers import looks_numeric
from hushgrid_core.io.table import MAX_CELLS, MAX_TABLE_BYTES, date_column, locate, split_rows
from hushgrid_core.io.times import start_of
from hushgrid_core.units import MIB

_MOST_UNPACKED = 4 * MAX_TABLE_BYTES
_MOST_TABLES = 50


class Block(NamedTuple):
    """`title` is a line above it, or its sheet's name, if that says which flow it holds."""

    text: str
    file: str
    title: str = ""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def sheets_of(data: bytes, path: Path) -> list[Block]:
    """Those with rows of dated values, as CSV."""
    try:
        if (
            sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > _MOST_UNPACKED
        ):
            limit = f"unpacks to more than the limit of {_MOST_UNPACKED // MIB} MiB"
            raise InputError(Problem(str(path), "", f"{limit}; keep only what is needed"))
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            sheets = list(_sheets(data, path))
    except InputError:
        raise
    except Exception:  # openpyxl raises whatever its parsers do
        message = "is a damaged workbook; export it again, or save its sheet as CSV"
        raise InputError(Problem(str(path), "", message)) from None
    if not sheets:
        raise InputError(
            Problem(str(path), "", "has no sheet with dated values; check what was exported")
        )
    return sheets


def blocks_of(sheet: Block) -> list[Block]:
    """Blocks under the same headings and title are one table. Lines keep their numbers."""
    separator, first, dated = locate(sheet.text, sheet.file)
    lines, rows = sheet.text.split("\n"), list(split_rows(sheet.text, separator, sheet.file))
    tables: dict[tuple[str, ...], list[int]] = {}
    head, own = rows[:first], list[int]()
    for line, cells in rows[first:]:
        if any(map(looks_numeric, cells)) or start_of("".join(cells[dated : dated + 1])):
            if head:
                named = (" ".join(above) for _, above in reversed(head[:-1]) if len(above) == 1)
                title = next((each for each in named if channels_of([each]) != [None]), sheet.title)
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


def _sheets(data: bytes, path: Path) -> Iterator[Block]:
    import openpyxl

    cells = 0
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
        out, dated = io.StringIO(), 0
        writer = csv.writer(out, lineterminator="\n")
        sheet.reset_dimensions()  # portals often state them wrongly
        for values in sheet.iter_rows(values_only=True):
            if (cells := cells + 1 + len(values)) > MAX_CELLS:
                message = (
                    f"has more than the limit of {MAX_CELLS:,} cells; keep only what is needed"
                )
                raise InputError(Problem(str(path), "", message))
            writer.writerow(row := list(map(_as_text, values)))
            dated += dated < 2 and date_column(row) is not None
        if dated == 2:
            title = sheet.title if channels_of([sheet.title]) != [None] else ""
            yield Block(out.getvalue(), f"{path}, sheet {sheet.title}", title)


def _as_text(value: object) -> str:
    if isinstance(value, datetime):
        moment = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return moment.isoformat().removesuffix("T00:00:00")
    if isinstance(value, timedelta):  # as 24:00 is stored
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else " ".join(str(value).split())
