"""What the readers of replies share."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any, TypeVar

from hushgrid_core.io.findings import quoted

MAX_SPANS = 50_000  # a year of quarter hours fits
GARBLED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)

Item = TypeVar("Item")

_EARLIEST_S, _LATEST_S = 946_684_800, 4_102_444_800  # the years 2000 and 2100


class ReplyError(Exception):
    """Its text never quotes the reply, which may echo a token. `fix` may, and is for a command."""

    def __init__(self, what: str, fix: str = "") -> None:
        super().__init__(what)
        self.fix = fix


class NothingYetError(ReplyError):
    def __init__(self) -> None:
        super().__init__("holds no values", "ask the service for a day that it has published")


@dataclass(frozen=True, repr=False)
class Wanted:
    """What a reply may leave open.

    `pick` is an area, or a home's number. `zone` is for times that have none. A price with no end
    lasts for a day, or to `until_s` if that is later.
    """

    pick: str = ""
    peak_kw: float | None = None
    zone: tzinfo | None = None
    until_s: float = 0.0


def picked(options: Mapping[str, Item], wanted: Wanted, what: str) -> Item:
    if not options:
        raise NothingYetError
    names = [name for name in options if wanted.pick.upper() in ("", name.upper())]
    if len(names) != 1:
        found = f"has several {what}s" if names else f"does not have that {what}"
        raise ReplyError(found, f"give --{what} one of {quoted(list(options))}")
    return options[names[0]]


def moment_s(value: Any, zone: tzinfo | None = None) -> float:
    """From ISO 8601 or Unix time."""
    if isinstance(value, str):
        moment = datetime.fromisoformat(value.strip())
        if not (zone := moment.tzinfo or zone):
            raise ReplyError("has times without a zone", "name it with --timezone")
        value = moment.replace(tzinfo=zone).timestamp()
    if not _EARLIEST_S <= value <= _LATEST_S:
        raise ValueError("an impossible time")
    return float(value)


def duration_s(text: str) -> int:
    if not (match := re.fullmatch(r"PT([1-9]\d{0,3})([MH])", text.strip())):
        raise ValueError("an unknown duration")
    return int(match[1]) * (60 if match[2] == "M" else 3600)


def number(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(found := float(value)):
        raise ValueError("not a number")
    return found
