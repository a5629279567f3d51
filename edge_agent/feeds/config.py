"""A `forecast`, `import` or `export` that is a mapping, and so says where its values come from."""

import ipaddress
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import tzinfo

from edge_agent.devices.address import HostPort, parse_address
from edge_agent.feeds.roof import Roof
from edge_agent.feeds.services import SERVICES, Source
from edge_agent.feeds.sun import Plane
from edge_agent.feeds.time_of_use import TimeOfUse, read_time_of_use
from hushgrid_core.io.devices import FAR_ABOVE_RATING
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.io.keys import Section

_LARGEST_PRICE = 100.0  # per kWh: well above the markets' ceiling, in any currency that they use
_TROPIC = 23.5


@dataclass(frozen=True, repr=False)
class SunFeed:
    roof: Roof
    source: Source | None


@dataclass(frozen=True, repr=False)
class PriceFeed:
    """With a `source`, the typed prices stand in for `factor` times the service's."""

    typed: TimeOfUse
    tax_percent: float
    source: Source | None
    factor: float


@dataclass(frozen=True, repr=False)
class FeedsConfig:
    """`suns` is by `HOUSEHOLD/DEVICE`, and `prices` by household and `import` or `export`."""

    suns: Mapping[str, SunFeed]
    prices: Mapping[tuple[str, str], PriceFeed]

    @property
    def sources(self) -> list[Source]:
        """Each once, however many households use it."""
        every = [feed.source for feeds in (self.suns, self.prices) for feed in feeds.values()]
        return list({source.key: source for source in every if source}.values())


def read_feeds(fed: Iterable[tuple[str, Section, str]], zone: tzinfo) -> FeedsConfig:
    """Each of `fed` is a PV's or a household's name, with the section and the key of a mapping."""
    suns, prices = {}, {}
    for name, owner, key in fed:
        if key == "forecast":
            suns[name] = _read_sun(owner.section(key), owner.number("rated_kw", low=0))
        else:
            prices[name, key] = _read_price(owner.section(key), zone)
    return FeedsConfig(suns, prices)


def split_url(url: str) -> tuple[bool, HostPort, str]:
    """Whether it has TLS, its address, and the path that comes before a service's own."""
    if not (match := re.fullmatch(r"http(s?)://([^/@]+)((?:/[\w.~-]+)*)/?", url, re.ASCII)):
        raise ValueError("write it as https://HOST, with no user and no query")
    return bool(match[1]), parse_address(match[2], 443 if match[1] else 80), match[3]


def _read_sun(section: Section, rated_kw: float) -> SunFeed:
    plane = Plane(
        section.number("latitude", low=-90, high=90),
        section.number("longitude", low=-180, high=180),
        section.number("tilt", low=0, high=90),
        section.number("azimuth", high=360),
    )
    compass = "give a compass bearing: 90 is east, 180 south, 270 west and 0 north"
    off_equator = abs(plane.azimuth - 180) if plane.latitude > 0 else 180 - abs(plane.azimuth - 180)
    if plane.azimuth < 0:
        section.error("azimuth", f"is negative; {compass}")
    elif plane.tilt > 0 and abs(plane.latitude) > _TROPIC and off_equator > 135:
        section.warn("azimuth", f"faces away from the sun; if the roof does not, {compass}")
    peak_kw = section.number("peak_kw", above=0) if section.has("peak_kw") else rated_kw
    if peak_kw > 5 * rated_kw:
        section.error("peak_kw", f"is far above rated_kw ({rated_kw:g}); give it in kW")
    roof = Roof(plane, peak_kw, rated_kw)
    return SunFeed(roof, _read_source(section, roof, FAR_ABOVE_RATING * max(peak_kw, rated_kw)))


def _read_price(section: Section, zone: tzinfo) -> PriceFeed:
    source = _read_source(section, None, _LARGEST_PRICE)
    tax_percent = section.number("tax_percent", 0.0, low=0, high=100)
    if 0 < tax_percent < 1:
        section.warn("tax_percent", f"is below 1 %; for {100 * tax_percent:g} %, write that")
    factor = section.number("factor", 1.0, above=0) if section.has("service") else 1.0
    return PriceFeed(read_time_of_use(section, zone), tax_percent, source, factor)


def _read_source(section: Section, roof: Roof | None, largest: float) -> Source | None:
    if not (name := section.text("service", "")):
        return None
    known = {key: each for key, each in SERVICES.items() if each.format.is_sun == bool(roof)}
    service = next((each for key, each in known.items() if _letters(key) == _letters(name)), None)
    if service is None:
        section.error("service", f"{shown(name)} is unknown here; {suggestion(name, list(known))}")
        section.ignore(*section.node.pairs)
        return None
    url = section.text("url", service.url)
    try:
        secure, address, _ = split_url(url)
        if not secure and "token_file" in section.node.pairs and not _is_local(address.host):
            raise ValueError("would carry the token in the clear; use https")
    except ValueError as error:
        section.error("url", str(error))
    return Source(service, url, *service.read(section, roof), largest)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
