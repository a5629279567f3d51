"""Numbers, times and long lists, as every page writes them."""

import math
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

from hushgrid_core.model.horizon import Horizon
from hushgrid_core.prose import counted
from hushgrid_core.web.pages.content import Row, Table

MOST_ROWS = 12
_MOST_SPELLS = 3


def number(value: float, decimals: int | None = None) -> str:
    """By default to about three digits, and never to more than two decimals."""
    if decimals is None:
        if not value:
            return "0"
        decimals = 0 if abs(value) >= 99.95 else 1 if abs(value) >= 9.995 else 2
    return f"{value:z,.{decimals}f}".replace("-", "−")


def amount(value: float, unit: str) -> str:
    """With the digits that it takes to compare it with a limit."""
    decimals = 0 if not unit else 4 if unit == "pu" else 3 if 0 < abs(value) < 0.1 else 2
    return f"{number(value, decimals)} {unit}".strip()


def between(low: float, high: float) -> str:
    """Either end may be infinite."""
    least, most = number(low, 1), number(high, 1)
    if math.isinf(low):
        return "none" if math.isinf(high) else f"up to {most}"
    return f"at least {least}" if math.isinf(high) else f"{least} to {most}"


def day(moment: datetime) -> str:
    return f"{moment.day} {moment:%b}"


def minute(moment: datetime) -> str:
    return f"{day(moment)} {moment:%H:%M}"


def zone(moment: datetime) -> str:
    if isinstance(moment.tzinfo, ZoneInfo):
        return moment.tzinfo.key
    offset = f"{moment:%z}".replace("-", "−")
    return f"UTC{offset[:3]}:{offset[3:5]}" if moment.utcoffset() else "UTC"


def span(horizon: Horizon) -> str:
    start = horizon.start
    steps = f"{counted(horizon.slots, 'slot')} of {horizon.step_minutes} min"
    return f"{steps} from {day(start)} {start:%Y, %H:%M} ({zone(start)})"


def spells(horizon: Horizon, slots: Sequence[int]) -> str:
    """Rising slots, with neighbours joined: `16 Jun 11:00–13:30, 15:00–15:30`."""
    runs = [
        [slot for _, slot in run] for _, run in groupby(enumerate(slots), lambda p: p[1] - p[0])
    ]
    parts, last_day = [], None
    for run in runs[:_MOST_SPELLS]:
        start, end = horizon.time_of(run[0]), horizon.time_of(run[-1] + 1)
        first = f"{start:%H:%M}" if start.date() == last_day else minute(start)
        within_a_day = len(run) * horizon.step_hours < 23
        parts.append(f"{first}–{end:%H:%M}" if within_a_day else f"{first} to {minute(end)}")
        last_day = start.date()
    more = f" and {len(runs) - _MOST_SPELLS} more" if len(runs) > _MOST_SPELLS else ""
    return ", ".join(parts) + more


def short_table(title: str, columns: tuple[str, ...], rows: Sequence[Row], rest: str = "") -> Table:
    """`rest` says where to find the rows that are left out."""
    left_out = len(rows) - MOST_ROWS
    note = f"And {left_out:,} more. {rest}".strip() if left_out > 0 else ""
    return Table(title, columns, tuple(rows[:MOST_ROWS]), note)
