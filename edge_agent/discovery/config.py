"""A household's `home_assistant` section. It is each household's own, as the data is private."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hushgrid_core.io.keys import Section

if TYPE_CHECKING:
    from edge_agent.devices.broker import Broker


@dataclass(frozen=True)
class DiscoveryConfig:
    household: str
    broker: "Broker"
    prefix: str
    period_s: float


def read_discovery(top: Section) -> tuple[DiscoveryConfig, ...]:
    return tuple(_read(home) for home in top.sections("households") if home.has("home_assistant"))


def _read(home: Section) -> DiscoveryConfig:
    from edge_agent.devices.broker import read_broker, read_topic

    section, key = home.section("home_assistant"), "discovery_prefix"
    return DiscoveryConfig(
        home.identifier("id"),
        read_broker(section),
        read_topic(section, key).strip("/") if section.has(key) else "homeassistant",
        section.number("period_seconds", 10, low=0.1, high=3600),
    )
