"""Dates, times and zones as people write them. A `ValueError` from here is worded for the user."""

import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from enum import StrEnum
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from hushgrid_core.io.findings import nearest, shown
from hushgrid_core.units import DAY_MINUTES

_YEARS = range(1971, 2200)
_MONTHS = (  # how their names begin, in the main languages of western Europe
    "jan|ene|gen",
    "feb|f[eé]v",
    "m[aä]r|mrt|mrz|maa",
    "a[pbv]r",
    "ma[yijg]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|ao[uû]",
    "se[pt]",
    "o[cktu]t",
    "nov",
    "d[eéi][cz]",
)
# Hours ahead of UTC.
ZONE_HOURS = {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1}
ZONE_HOURS |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11}
ZONE_HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5}
ZONE_HOURS |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)

_OFFSET = r"(?:z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)"
_ABBREVIATION = "|".join(ZONE_HOURS).lower()
_CLOCK = r"(?P<h>\d\d?)(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d)(?:[.,]\d+)?)?|(?= ?[ap]))"
_CLOCK += r"(?: ?(?P<half>[ap])\.? ?m\.?| uhr)?"
_CLOCK_ALONE = re.compile(_CLOCK)
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. 年]) ?"
    r"(?P<b>\d\d?|[a-zäéû]{3,10})(?:st|nd|rd|th)?(?:[-/.,月] ?| )(?P<c>\d{4}|\d\d?)[.日]?"
    rf"(?:(?:t|,? |_| at | - ){_CLOCK} ?(?P<offset>{_OFFSET}|{_ABBREVIATION})?(?:dst)?)?"
)


class DateOrder(StrEnum):
    DAY_FIRST = "dmy"
    MONTH_FIRST = "mdy"


class Stamp(NamedTuple):
    """What a text means if days come first, and if months do. Most texts mean one thing."""

    day_first: datetime | None
    month_first: datetime | None

    def read(self, order: DateOrder) -> datetime | None:
        return self.day_first if order is DateOrder.DAY_FIRST else self.month_first


def parse_zone(name: str) -> tzinfo:
    """A name such as Europe/Berlin, or a fixed offset such as +10:00."""
    try:
        if re.search(r"[+-]", name) and re.fullmatch(_OFFSET, name.lower()):
            return _offset(name.lower())
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        zones = sorted(available_timezones())
    cities = {zone.rpartition("/")[2]: zone for zone in zones}
    near = nearest(name, zones) if "/" in name else cities.get(nearest(name, cities) or "")
    fix = f"did you mean {shown(near)}?" if near else "use a name such as Europe/Berlin"
    raise ValueError(f"{shown(name)} is not a time zone; {fix}")


def parse_clock(text: str) -> time:
    """A time of day. 24:00 is midnight."""
    since_midnight = clock_of(text)
    if since_midnight is None:
        raise ValueError(f"{shown(text)} is not a time of day; write it as 18:30")
    return (datetime.min + since_midnight).time()


def parse_moment(text: str, zone: tzinfo | None, near: datetime | None = None) -> datetime:
    """One moment, shown in `zone` if there is one. `near` settles a date such as 01/02/2026."""
    stamp = stamp_of(text)
    if stamp is None:
        raise ValueError(not_a_time(text))
    readings = {reading for reading in stamp if reading}
    if near and len(readings) > 1:
        readings = {each for each in readings if abs(each.date() - near.date()).days <= 7}
    if len(readings) != 1:
        raise ValueError(f"{shown(text)} may have the day or the month first; put the year first")
    moment = readings.pop()
    if moment.tzinfo:
        return moment.astimezone(zone) if zone else moment
    if zone is None:
        fix = "add one, as in +01:00, or add `timezone: Europe/Berlin` with your own zone"
        raise ValueError(f"{shown(text)} has no offset from UTC; {fix}")
    early, late = moment.replace(tzinfo=zone), moment.replace(tzinfo=zone, fold=1)
    if early.utcoffset() != late.utcoffset():
        fault = "comes twice" if early.timestamp() < late.timestamp() else "is skipped"
        raise ValueError(f"{shown(text)} {fault} when the clocks change in {zone}; add its offset")
    return early


def not_a_time(text: str) -> str:
    return f"{shown(text)} is not a date and time; write it as 2026-06-16T08:00:00+01:00"


def clock_of(text: str) -> timedelta | None:
    """The time since midnight, if the text is a time of day."""
    match = _CLOCK_ALONE.fullmatch(_plain(text))
    # 12.30 alone is a number.
    return _since_midnight(match) if match and (":" in text or match["half"]) else None


def stamp_of(text: str, *, counts: bool = False) -> Stamp | None:
    """With `counts`, Unix times and a spreadsheet's day numbers are read too."""
    try:
        stamp = _stamp(text.strip(), counts)
    except (ValueError, OverflowError):
        return None
    return stamp if stamp and any(each and each.year in _YEARS for each in stamp) else None


def start_of(cell: str, *, counts: bool = False) -> Stamp | None:
    """As `stamp_of`, but a cell may hold a span: `2026-06-16 08:00 to 2026-06-16 08:15`."""
    return stamp_of(cell, counts=counts) or stamp_of(re.split(r"\s(?:to|-|–)\s", cell)[0])


def _stamp(text: str, counts: bool) -> Stamp | None:
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        moment = _counted(text.replace(",", ".")) if counts else None
        return Stamp(moment, moment) if moment else None
    try:
        moment = datetime.fromisoformat(text)
        return Stamp(moment, moment)
    except ValueError:
        match = _STAMP.fullmatch(_plain(text))
    clock = (_since_midnight(match) if match["h"] else timedelta()) if match else None
    if match is None or clock is None:
        return None
    zone = _offset(match["offset"]) if match["offset"] else None

    def reading(year: str, month: str, day: str) -> datetime | None:
        try:
            number = int(month) if month.isdigit() else _month(month)
            century = 2000 if len(year) == 2 else 0
            return (
                datetime.combine(date(century + int(year), number, int(day)), time(), zone) + clock
            )
        except ValueError:
            return None

    a, b, c = match["a"], match["b"], match["c"]
    if len(a) == 4 and a.isdigit():
        moment = reading(a, b, c)
    elif a.isalpha():
        moment = reading(c, a, b)
    elif b.isalpha() or match["mark"] == ".":
        moment = reading(c, b, a)
    else:
        return Stamp(reading(c, b, a), reading(c, a, b))
    return Stamp(moment, moment)


def _month(name: str) -> int:
    return [bool(re.match(start, name)) for start in _MONTHS].index(True) + 1


def _counted(text: str) -> datetime | None:
    if text.isdigit() and len(text) in (8, 12, 14):
        return datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")
    count = float(text)
    if 30_000 < count < 80_000:
        # Spreadsheets show few decimals of a day, so seconds would be noise.
        return _SPREADSHEET_EPOCH + timedelta(minutes=round(count * DAY_MINUTES))
    for per_second in (1, 1000):
        if 5e8 < count / per_second < 5e9:
            return datetime.fromtimestamp(count / per_second, UTC)
    return None


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text[:80]).lower().replace("−", "-").split())


def _since_midnight(match: re.Match[str]) -> timedelta | None:
    hours, minutes, seconds = (int(match[part] or 0) for part in "hms")
    if match["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (match["half"] == "p")
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return clock if minutes < 60 and seconds < 60 and clock <= timedelta(days=1) else None


def _offset(text: str) -> tzinfo:
    match = re.search(r"([+-])(\d\d?):?(\d\d)?$", text)
    if match is None:
        hours = ZONE_HOURS.get(text.upper())
        return timezone(timedelta(hours=hours)) if hours else UTC
    size = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-size if match[1] == "-" else size)
