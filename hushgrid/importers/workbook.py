"""The sheets of an .xlsx workbook, as the CSV that a spreadsheet would save."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.table import MAX_CELLS, MAX_TABLE_BYTES
from hushgrid_core.units import MIB

_MOST_UNPACKED = 4 * MAX_TABLE_BYTES


class Sheet(NamedTuple):
    """`file` is what messages call it."""

    text: str
    file: str
    name: str = ""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def read_sheets(data: bytes, path: Path) -> list[Sheet]:
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > _MOST_UNPACKED:
            limit = f"unpacks to more than the limit of {_MOST_UNPACKED // MIB} MiB"
            raise InputError(Problem(str(path), "", f"{limit}; keep only what is needed"))
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            return list(_sheets(data, path))
    except InputError:
        raise
    except Exception:  # openpyxl raises whatever its parsers do
        message = "is a damaged workbook; export it again, or save its sheet as CSV"
        raise InputError(Problem(str(path), "", message)) from None


def _sheets(data: bytes, path: Path) -> Iterator[Sheet]:
    import openpyxl

    cells = 0
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        sheet.reset_dimensions()  # portals often state them wrongly
        for values in sheet.iter_rows(values_only=True):
            if (cells := cells + 1 + len(values)) > MAX_CELLS:
                limit = f"has more than the limit of {MAX_CELLS:,} cells"
                raise InputError(Problem(str(path), "", f"{limit}; keep only what is needed"))
            writer.writerow(map(_as_text, values))
        yield Sheet(out.getvalue(), f"{path}, sheet {sheet.title}", sheet.title)


def _as_text(value: object) -> str:
    if isinstance(value, datetime):
        moment = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return moment.isoformat().removesuffix("T00:00:00")
    if isinstance(value, timedelta):  # as 24:00 is stored
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else " ".join(str(value).split())
