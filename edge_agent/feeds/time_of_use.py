"""A price that goes by the wall clock and the calendar."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

from edge_agent.feeds.curve import minutes_of
from hushgrid_core.arrays import Floats
from hushgrid_core.io.document import Items
from hushgrid_core.io.findings import shown
from hushgrid_core.io.keys import Section
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.units import DAY_MINUTES

_MAX_PERIODS = 100
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_GROUPS = {"weekdays": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}
_TO = r"\s*(?:[-–—]|\bto\b)\s*"
_CLOCK = r"([01]?\d|2[0-3]|24(?![:.](?!00)))(?:[:.]([0-5]\d))?"


@dataclass(frozen=True, repr=False)
class Period:
    """`hours` are pairs of minutes of the day: from, and for how long. Monday and January are 0."""

    hours: tuple[tuple[int, int], ...]
    days: frozenset[int]
    months: frozenset[int]
    price: float
    fee: float

    def holds(self, moment: datetime) -> bool:
        """Hours that pass midnight belong to the day on which they begin."""
        for first, length in self.hours:
            since = (60 * moment.hour + moment.minute - first) % DAY_MINUTES
            if since < length:
                began = moment - timedelta(minutes=since)
                if began.weekday() in self.days and began.month - 1 in self.months:
                    return True
        return False


@dataclass(frozen=True, repr=False)
class TimeOfUse:
    """The first of the `periods` that holds counts. Outside them all, `price` and `fee` do."""

    zone: tzinfo
    price: float
    fee: float
    periods: tuple[Period, ...]

    def sampled(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """Each slot's mean price and mean fee."""
        times_s = minutes_of(horizon)
        rates = np.array([self._at(time_s) for time_s in times_s.flat])
        price, fee = rates.reshape(*times_s.shape, 2).mean(axis=1).T
        return price, fee

    def _at(self, time_s: float) -> tuple[float, float]:
        moment = datetime.fromtimestamp(time_s, self.zone)
        held = ((period.price, period.fee) for period in self.periods if period.holds(moment))
        return next(held, (self.price, self.fee))


def read_time_of_use(section: Section, zone: tzinfo) -> TimeOfUse:
    price, fee = section.number("price"), section.number("fee", 0.0)
    periods = []
    for entry in section.sections("periods", most=_MAX_PERIODS):
        days, months = _calendar(entry, "days", _DAYS), _calendar(entry, "months", _MONTHS)
        rates = entry.number("price", price), entry.number("fee", fee)
        periods.append(Period(_hours(entry), days, months, *rates))
        if not (entry.has("price") or entry.has("fee")):
            entry.error("", "changes nothing; give it a `price` or a `fee`")
    return TimeOfUse(zone, price, fee, tuple(periods))


def _hours(entry: Section) -> tuple[tuple[int, int], ...]:
    hours = []
    for part in _parts(entry, "hours"):
        if match := re.fullmatch(_CLOCK + _TO + _CLOCK, part):
            first, last = (60 * int(match[at]) + int(match[at + 1] or 0) for at in (1, 3))
            hours.append((first, (last - first) % DAY_MINUTES or DAY_MINUTES))
        else:
            entry.error("hours", f"{shown(part)} cannot be read; write it as 22:00-06:30")
    return tuple(hours) or ((0, DAY_MINUTES),)


def _calendar(entry: Section, key: str, names: Sequence[str]) -> frozenset[int]:
    found: set[int] = set()
    for part in _parts(entry, key):
        words = re.split(_TO, _GROUPS.get(part, part), maxsplit=1)
        ends = [n for w in words for n, name in enumerate(names) if w[2:] and name.startswith(w)]
        if len(ends) == len(words):
            count = (ends[-1] - ends[0]) % len(names) + 1
            found.update((ends[0] + step) % len(names) for step in range(count))
        else:
            example = f"{names[0][:3]}-{names[4][:3]}, or [{names[0][:3]}, {names[2][:3]}]"
            entry.error(key, f"{shown(part)} cannot be read; write it as {example}")
    return frozenset(found or range(len(names)))


def _parts(entry: Section, key: str) -> list[str]:
    """Of a list, or of text with commas."""
    listed = isinstance(entry.value(key, required=False), Items)
    text = ",".join(entry.texts(key)) if listed else entry.text(key, "")
    return [part.strip() for part in text.lower().split(",") if part.strip()]
