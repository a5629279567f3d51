"""What a site is doing, for the gateway's own page. It is private to the site."""

from dataclasses import dataclass
from enum import StrEnum

from edge_agent.devices.driver import Kind


class Health(StrEnum):
    OK = "ok"
    UNREACHABLE = "unreachable"
    NO_READING = "no reading"
    DISOBEDIENT = "not following commands"
    READ_ONLY = "read only"


class Mode(StrEnum):
    TARIFF = "tariff"  # inside a plan's envelope, batteries run for the owner's tariff
    SCHEDULE = "schedule"  # inside a plan's envelope, devices keep to their schedule
    OWN = "own"  # inside a plan's envelope, devices run as by themselves, at the owner's wish
    FALLBACK = "fallback"  # no plan: the fallback envelope is held
    RELEASED = "released"  # no plan: devices run by themselves


@dataclass(frozen=True, repr=False)
class DeviceSnapshot:
    """In a dry run, `command_kw` is what would have been sent.

    `writes` counts registers since the start, and `stored_writes` those of them kept in flash.
    """

    name: str
    kind: Kind
    description: str
    health: Health
    power_kw: float | None
    soc_percent: float | None
    command_kw: float | None
    writes: int
    warnings: tuple[str, ...]
    stored_writes: int = 0


@dataclass(frozen=True, repr=False)
class HomeSnapshot:
    """`devices` are those with a driver, and the meter. No `target_kw` means no plan for now.

    `min_kw` and `max_kw` are the envelope of this moment, with None for no bound.
    """

    id: str
    target_kw: float | None
    meter_kw: float | None
    devices: tuple[DeviceSnapshot, ...]
    mode: Mode = Mode.RELEASED
    min_kw: float | None = None
    max_kw: float | None = None
    left_out: bool = False  # of the plan in force


@dataclass(frozen=True, repr=False)
class FeedSnapshot:
    """A service for sun or prices. Its `warning` says what is wrong, and what stands in."""

    service: str
    learns: str
    warning: str


@dataclass(frozen=True, repr=False)
class SiteSnapshot:
    """Unless `following` a plan, the site is in failsafe: each home's `mode` says how.

    `warnings` are of the voltage. `missing` says which forecasts are, and `sources` where sun and
    prices come from. `dark` names the panels that expect no sun now.
    """

    following: bool
    dry_run: bool
    homes: tuple[HomeSnapshot, ...]
    warnings: tuple[str, ...]
    feeds: tuple[FeedSnapshot, ...] = ()
    missing: tuple[str, ...] = ()
    sources: tuple[tuple[str, str], ...] = ()
    dark: tuple[str, ...] = ()
