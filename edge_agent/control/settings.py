"""The `control` section of an agent's config, and each device's own."""

from dataclasses import dataclass

from edge_agent.devices.driver import Kind, Opener
from edge_agent.devices.registry import asks_consent, read_driver
from hushgrid_core.io.keys import Section


@dataclass(frozen=True)
class Settings:
    """`meter_share` is the part of the meter's error that a device's own agent corrects at once.

    `voltage_v` is the band, from phase to neutral, beyond which a home backs off.
    """

    dry_run: bool = False
    period_s: float = 5.0
    revert_s: int = 180
    settle_s: float = 30.0
    stale_s: float = 30.0
    deadband_kw: float = 0.02
    writes_per_hour: int = 240
    meter_share: float = 0.5
    stored_writes_per_day: int = 96
    voltage_v: tuple[float, float] | None = None

    @property
    def lasting_hours(self) -> float:
        """The longest that a command can act after the reading that it was based on."""
        return (self.revert_s + self.stale_s) / 3600


@dataclass(frozen=True)
class Hookup:
    """How one device is reached. Each sign is 1, or -1 where the device has it the other way.

    `allow_no_timer` is the owner's consent to commands that would outlast a dead agent.
    `largest_kw` is the owner's bound on what a meter can plausibly read.
    """

    kind: Kind
    open: Opener
    power_sign: int = 1
    command_sign: int = 1
    allow_no_timer: bool = True
    largest_kw: float | None = None


def read_settings(section: Section) -> Settings:
    usual = Settings()
    period_s = section.number("period_seconds", usual.period_s, low=0.1, high=300)
    stale_s = max(usual.stale_s, 1.5 * period_s)
    settings = Settings(
        dry_run=section.flag("dry_run", usual.dry_run),
        period_s=period_s,
        revert_s=section.integer("revert_seconds", usual.revert_s, low=1, high=3600),
        settle_s=section.number("settle_seconds", usual.settle_s, above=0, high=3600),
        stale_s=section.number("stale_seconds", stale_s, above=0, high=3600),
        deadband_kw=section.number("deadband_kw", usual.deadband_kw, low=0, high=100),
        writes_per_hour=section.integer("writes_per_hour", usual.writes_per_hour, low=1),
        stored_writes_per_day=section.integer(
            "stored_writes_per_day", usual.stored_writes_per_day, low=1
        ),
        meter_share=section.number("meter_share", usual.meter_share, above=0, high=1),
        voltage_v=_read_band(section) if section.has("voltage_v") else None,
    )
    if section.ok("revert_seconds") and settings.revert_s < 3 * settings.period_s:
        fix = "or a command would run out before it is renewed"
        section.error("revert_seconds", f"must be at least three times period_seconds, {fix}")
    if settings.stale_s <= period_s:
        section.error("stale_seconds", "must be above period_seconds, or no reading would last")
    return settings


def _read_band(section: Section) -> tuple[float, float] | None:
    volts = section.numbers("voltage_v")
    if len(volts) == 2 and 50 <= volts[0] < volts[1] <= 600:
        return volts[0], volts[1]
    if section.ok("voltage_v"):
        fix = "from phase to neutral, such as [216.2, 253]"
        section.error("voltage_v", f"must be the lowest and the highest voltage in volts, {fix}")
    return None


def read_hookup(section: Section, kind: Kind) -> Hookup | None:
    power_sign = -1 if section.flag("invert_power", False) else 1
    command_sign = -1 if kind is Kind.BATTERY and section.flag("invert_command", False) else 1
    usual = not asks_consent(section.text("driver", "sunspec"))
    allow_no_timer = kind is not Kind.METER and section.flag("allow_no_timer", usual)
    bounded = kind is Kind.METER and section.has("largest_kw")
    largest_kw = section.number("largest_kw", above=0) if bounded else None
    if (opener := read_driver(section, kind)) is None:
        return None
    return Hookup(kind, opener, power_sign, command_sign, allow_no_timer, largest_kw)
