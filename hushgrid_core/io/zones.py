"""A time zone that a table states: in its time's heading, above the headings, or in a column."""

import re
from datetime import datetime, timedelta, timezone, tzinfo

from hushgrid_core.errors import InputError
from hushgrid_core.io.headings import name_key
from hushgrid_core.io.table import Table
from hushgrid_core.io.times import parse_zone

_COLUMNS = re.compile(r"time_?zone|tz|(utc|gmt|tz)_offset|zeitzone|tijdzone|fuseau(_horaire)?")
_STATED = re.compile(r"(?<![a-z])(utc|gmt) ?([+-]\d\d?(?::?\d\d)?)?(?![a-z])", re.IGNORECASE)
_NAMED = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/]+")
# Nothing may follow: `(UTC+01:00) Amsterdam` names a zone that has summer time too.
_ABOVE = re.compile(
    r"\W*(time[ _]?zone|zeitzone|tijdzone|fuseau horaire|(all )?times (are )?in)\W*[\w/+:-]+\W*",
    re.IGNORECASE,
)
# Hours ahead of UTC. In a heading these often stand for the whole year's clock, so count only here.
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1}
_HOURS |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11}
_HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


def zone_in_heading(table: Table, columns: list[int]) -> tzinfo | None:
    above = [" ".join(row)[:100] for row in table.above]
    texts = [(column, table.headings[column].text) for column in columns]
    texts += [(columns[0], line) for line in above if _ABOVE.fullmatch(line)]
    for column, text in texts:
        if named := _NAMED.search(text):
            return _zone(table, 0, column, named[0])
        if (stated := _STATED.search(text)) and not re.search("bst|local", text.lower()):
            return _zone(table, 0, column, stated[2] or "UTC")
    return None


def with_own_zones(table: Table, moments: list[datetime]) -> list[datetime]:
    """Each row's local time with the offset that a column of zones gives it."""
    for column, heading in enumerate(table.headings):
        if _COLUMNS.fullmatch(name_key(heading.stem)):
            cells, zones = table.cells(column), dict[str, tzinfo]()
            for row, cell in enumerate(cells):
                if cell and cell not in zones:
                    zones[cell] = _zone(table, row, column, cell)
            pairs = zip(moments, cells, strict=True)
            return [m if m.tzinfo else m.replace(tzinfo=zones.get(cell)) for m, cell in pairs]
    return moments


def _zone(table: Table, row: int, column: int, text: str) -> tzinfo:
    if text.upper() in _HOURS:
        return timezone(timedelta(hours=_HOURS[text.upper()]))
    try:
        return parse_zone(f"+{text}" if text[0].isdigit() else text.replace(" ", ""))
    except ValueError as error:
        raise InputError(table.problem(row, column, str(error))) from None
