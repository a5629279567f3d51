"""A time zone that a table states: in its time's heading, above the headings, or in a column."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from hushgrid_core.errors import InputError
from hushgrid_core.io.headings import name_key
from hushgrid_core.io.table import Table
from hushgrid_core.io.times import ZONE_HOURS, parse_zone

_COLUMNS = re.compile(
    r"time_?zone|tz|(utc|gmt|tz|time_?zone)_?offset|zeitzone|tijdzone|fuseau(_horaire)?"
)
_PERHAPS_COLUMNS = re.compile(r"zon|offset|fuso|strefa|vyöhyke")  # if their cells are zones
_STATED = re.compile(
    r"(?<![a-z])(utc|gmt) ?([+-]\d\d?(?::?\d\d)?)?(?![a-z])|(?<=[ (_])(z|[+-]\d\d:\d\d)\)?$",
    re.IGNORECASE,
)
_NAMED = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[\w/]+")
# Nothing may follow: `(UTC+01:00) Amsterdam` names a zone that has summer time too.
_ABOVE = re.compile(
    r"\W*(time[ _]?zone|zeitzone|tijdzone|fuseau horaire"
    r"|(all |alle )?(times|timestamps|zeiten|tijden) (are )?(given )?in)\W*[\w/+:-]+\W*",
    re.IGNORECASE,
)
# In a heading, an abbreviation stands for a region's clock all year round.
_REGIONS = {
    "Europe/London": "BST",
    "Europe/Lisbon": "WET WEST",
    "Europe/Brussels": "CET CEST MEZ MESZ",
    "Europe/Helsinki": "EET EEST",
    "Australia/Brisbane": "AEST",
    "Australia/Sydney": "AEDT",
    "America/New_York": "EST EDT",
    "America/Chicago": "CST CDT",
    "America/Denver": "MST MDT",
    "America/Los_Angeles": "PST PDT",
}
_SEASONS = datetime(2025, 1, 15), datetime(2025, 7, 15)


def zone_in_heading(table: Table, columns: list[int], given: tzinfo) -> tzinfo | None:
    above = [" ".join(row)[:100] for row in table.above]
    texts = [(column, table.headings[column].text) for column in columns]
    texts += [(columns[0], line) for line in above if _ABOVE.fullmatch(line)]
    for column, text in texts:
        if named := _NAMED.search(text):
            return _zone(table, 0, column, named[0])
        text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC)(?=[A-Z])", " ", text)
        if (stated := _STATED.search(text)) and not re.search("bst|local", text.lower()):
            return _zone(table, 0, column, stated[2] or stated[3] or "UTC")
        for word in re.findall(r"[A-Za-z]+", text):
            for region in (region for region, own in _REGIONS.items() if word in own.split()):
                return None if _may_be_called(given, word) else ZoneInfo(region)
    return None


def with_own_zones(table: Table, moments: list[datetime]) -> list[datetime]:
    """Each row's local time with the offset that a column of zones gives it."""
    for column, heading in enumerate(table.headings):
        if _COLUMNS.fullmatch(name := name_key(heading.stem)) or (
            _PERHAPS_COLUMNS.search(name) and all(map(_is_zone, set(table.cells(column))))
        ):
            cells, zones = table.cells(column), dict[str, tzinfo]()
            for row, cell in enumerate(cells):
                if cell and cell not in zones:
                    zones[cell] = _zone(table, row, column, cell)
            pairs = zip(moments, cells, strict=True)
            return [m if m.tzinfo else m.replace(tzinfo=zones.get(cell)) for m, cell in pairs]
    return moments


def _may_be_called(zone: tzinfo, abbreviation: str) -> bool:
    if isinstance(zone, ZoneInfo):
        return any(zone.tzname(season) == abbreviation for season in _SEASONS)
    return zone.utcoffset(None) == timedelta(hours=ZONE_HOURS[abbreviation])


def _is_zone(cell: str) -> bool:
    offset = re.fullmatch(r"(UTC|GMT)?[+-]\d\d:?\d\d", cell)
    return bool(cell in ZONE_HOURS or offset or _NAMED.fullmatch(cell))


def _zone(table: Table, row: int, column: int, text: str) -> tzinfo:
    if (name := text.upper()) in (*ZONE_HOURS, "Z"):
        return timezone(timedelta(hours=ZONE_HOURS.get(name, 0)))
    if re.fullmatch(r"[+-]?[1-9]\d\d?", text) and int(text) % 15 == 0:
        return timezone(timedelta(minutes=int(text)))
    try:
        return parse_zone(f"+{text}" if text[0].isdigit() else text.replace(" ", ""))
    except ValueError as error:
        raise InputError(table.problem(row, column, str(error))) from None
