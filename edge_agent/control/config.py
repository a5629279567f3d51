"""A site's part of an agent's config: a scenario's `households`, with the way to each device."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING

from edge_agent.control.forecasts import Forecasts, is_fed
from edge_agent.control.settings import Hookup, Settings, read_hookup, read_settings
from edge_agent.devices.driver import Kind
from hushgrid_core.io.keys import Section
from hushgrid_core.model.household import Household
from hushgrid_core.model.settings import Aggregation

if TYPE_CHECKING:
    from edge_agent.feeds.config import FeedsConfig

_DEVICE_KEYS = {"pv": Kind.PV, "batteries": Kind.BATTERY, "evs": Kind.CAR}


@dataclass(frozen=True, repr=False)
class SiteConfig:
    """`hookups` is by `HOUSEHOLD/DEVICE`, and by household for a meter.

    With `own_agents`, each device has an agent of its own and this site is one of them.
    `unknown_loads` are the households that have neither a `load` nor a meter.
    """

    forecasts: Forecasts
    settings: Settings
    hookups: Mapping[str, Hookup]
    own_agents: bool
    feeds: "FeedsConfig | None" = None
    unknown_loads: tuple[str, ...] = ()

    @property
    def households(self) -> tuple[Household, ...]:
        """For names and ratings. Their series are placeholders."""
        return self.forecasts.described


def read_site(
    top: Section, aggregation: Aggregation, zone: tzinfo = UTC, now: datetime | None = None
) -> SiteConfig:
    """Reads `households`, `profiles` and `control`. Use it only after `top.finish()`."""
    own_agents = aggregation is Aggregation.DER
    hookups: dict[str, Hookup] = {}
    measured: dict[str, Section] = {}
    for name, kind, entry in _entries(top):
        key = "meter" if kind is Kind.METER else "control"
        if entry.has(key) and (hookup := read_hookup(entry.section(key), kind)):
            hookups[name] = hookup
            # An agent that cannot read every device cannot tell the load from the meter.
            if kind is Kind.PV or (kind is Kind.METER and not own_agents):
                measured[name] = entry
    for name, kind, entry in _entries(top):
        alone = kind is Kind.METER and not any(map(entry.has, _DEVICE_KEYS))
        if own_agents and alone and name in hookups:
            fix = "give `load` here, and `meter` in the config of each device's agent"
            entry.error("meter", f"in der mode this agent cannot tell the load from it; {fix}")
    forecasts = Forecasts(top, (now or datetime.now(UTC)).astimezone(zone), measured)
    settings = read_settings(top.section("control"))
    homes = {name: entry for name, kind, entry in _entries(top) if kind is Kind.METER}
    unknown = tuple(
        name
        for name, entry in homes.items()
        if not (own_agents or entry.has("load") or name in hookups)
    )
    return SiteConfig(forecasts, settings, hookups, own_agents, _read_feeds(top, zone), unknown)


def _read_feeds(top: Section, zone: tzinfo) -> "FeedsConfig | None":
    places = []
    for name, kind, entry in _entries(top):
        if kind is Kind.PV:
            places.append((name, entry, "forecast"))
        elif kind is Kind.METER and entry.has("tariff"):
            places += [(name, entry.section("tariff"), key) for key in ("import", "export")]
    if not (fed := [(name, owner, key) for name, owner, key in places if is_fed(owner, key)]):
        return None
    from edge_agent.feeds.config import read_feeds

    return read_feeds(fed, zone)


def _entries(top: Section) -> Iterator[tuple[str, Kind, Section]]:
    for home in top.sections("households"):
        name = home.identifier("id")
        yield name, Kind.METER, home
        for key, kind in _DEVICE_KEYS.items():
            for device in home.sections(key):
                yield f"{name}/{device.identifier('id')}", kind, device
