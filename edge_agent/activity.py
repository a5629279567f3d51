"""What each home is doing at this moment, in its owner's words."""

import math
from enum import Enum

from edge_agent.control.snapshot import Health, HomeSnapshot, Mode
from edge_agent.devices.driver import Kind
from hushgrid_core.web.pages import words

_AT_A_BOUND_KW = 0.1  # a device that is this near to its command counts as following it


class Activity(Enum):
    """From the one that matters most. Each has a few words, and what they mean."""

    OUTSIDE = "outside the envelope", "The devices have not brought the meter back inside it."
    FALLBACK = "holding the fallback envelope", "It is safe for the feeder without any plan."
    AS_ASKED = "running on its own, as asked", "It stays inside the plan's envelope meanwhile."
    EDGE = "at the edge of the envelope", "Batteries give way first, then cars, then PV."
    TARIFF = "running for the tariff", "Inside the envelope, devices do what costs least."
    SCHEDULE = "keeping to the schedule", "Devices stray only to stay inside the envelope."
    ON_ITS_OWN = "on its own", "Devices run by themselves, as they would without this gateway."

    def __init__(self, label: str, meaning: str) -> None:
        self.label, self.meaning = label, meaning


def activity(home: HomeSnapshot) -> Activity:
    steered = any(
        d.kind is not Kind.METER and d.health is not Health.READ_ONLY for d in home.devices
    )
    if home.mode is Mode.RELEASED or not steered:
        return Activity.ON_ITS_OWN
    room_kw = _room_kw(home)
    if room_kw < -_AT_A_BOUND_KW:
        return Activity.OUTSIDE
    if home.mode is Mode.FALLBACK:
        return Activity.FALLBACK
    if home.mode is Mode.OWN:
        return Activity.AS_ASKED
    if room_kw <= _AT_A_BOUND_KW and home.min_kw != home.max_kw:
        return Activity.EDGE
    return Activity.TARIFF if home.mode is Mode.TARIFF else Activity.SCHEDULE


def bounds(home: HomeSnapshot) -> str:
    """The envelope of this moment, if there is one."""
    if home.min_kw is None and home.max_kw is None:
        return ""
    return f"{words.between(*_envelope_kw(home))} kW"


def _envelope_kw(home: HomeSnapshot) -> tuple[float, float]:
    low_kw, high_kw = home.min_kw, home.max_kw
    return -math.inf if low_kw is None else low_kw, math.inf if high_kw is None else high_kw


def _room_kw(home: HomeSnapshot) -> float:
    """From the meter to the nearer bound, and negative beyond it."""
    if home.meter_kw is None:
        return math.inf
    low_kw, high_kw = _envelope_kw(home)
    return min(home.meter_kw - low_kw, high_kw - home.meter_kw)
