"""Dates and times."""

from datetime import datetime, time, tzinfo
from zoneinfo import ZoneInfo


def parse_zone(name: str) -> tzinfo:
    return ZoneInfo(name)


def parse_clock(text: str) -> time:
    return time.fromisoformat(text)


def parse_moment(text: str, zone: tzinfo | None, near: datetime | None = None) -> datetime:
    moment = datetime.fromisoformat(text)
    return (
        moment.astimezone(zone or moment.tzinfo) if moment.tzinfo else moment.replace(tzinfo=zone)
    )
