"""Each service: its keys in the config, what it is asked, how often, and what it learns."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from functools import cached_property
from typing import NamedTuple
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from edge_agent.devices.credentials import require_secret
from edge_agent.feeds import replies
from edge_agent.feeds.roof import Roof
from hushgrid_core.io.findings import shown
from hushgrid_core.io.keys import Section
from hushgrid_core.units import DAY_S

_MARKET_ZONE = ZoneInfo("Europe/Brussels")
_TIBBER_QUERY = (
    "{viewer{homes{currentSubscription{priceInfo(resolution:QUARTER_HOURLY)"
    "{today{total startsAt} tomorrow{total startsAt}}}}}}"
)


@dataclass(frozen=True, repr=False)
class Request:
    """With a body it is a POST."""

    target: str
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes = b""


Questions = Callable[[datetime], list[Request]]


class Limit(NamedTuple):
    calls: int
    period_s: int


@dataclass(frozen=True)
class Service:
    """`read` takes the service's own keys, and for a solar service the roof."""

    format: replies.Format
    url: str
    limit: Limit
    learns: str
    read: Callable[[Section, Roof | None], tuple[Questions, replies.Wanted]]

    @property
    def name(self) -> str:
        return self.format.service


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """One series of one service. A value above `largest`, either way, shows a garbled reply."""

    service: Service
    url: str
    questions: Questions
    wanted: replies.Wanted
    largest: float

    @cached_property
    def key(self) -> str:
        """The same wherever the same is asked, and after a restart. It gives no token away."""
        asked = [vars(each) for each in self.questions(datetime.fromtimestamp(0, UTC))]
        whole = repr((self.url, asked, self.wanted.pick, self.wanted.peak_kw))
        return hashlib.sha256(whole.encode()).hexdigest()[:16]


def _open_meteo(section: Section, roof: Roof | None) -> tuple[Questions, replies.Wanted]:
    assert roof
    query = _place(roof) | {"minutely_15": "global_tilted_irradiance", "forecast_days": "3"}
    request = Request(f"/v1/forecast?{urlencode(query)}&timeformat=unixtime")
    return lambda _: [request], replies.Wanted(peak_kw=roof.peak_kw)


def _forecast_solar(section: Section, roof: Roof | None) -> tuple[Questions, replies.Wanted]:
    assert roof
    request = Request(f"/estimate/{'/'.join(_place(roof).values())}/{roof.peak_kw:g}?time=iso8601")
    return lambda _: [request], replies.Wanted()


def _solcast(section: Section, roof: Roof | None) -> tuple[Questions, replies.Wanted]:
    site = _code(section, "site", r"[\w-]+", "the rooftop site's resource id")
    request = Request(f"/rooftop_sites/{site}/forecasts?format=json", _bearer(section))
    return lambda _: [request], replies.Wanted()


def _nord_pool(section: Section, roof: Roof | None) -> tuple[Questions, replies.Wanted]:
    area = _code(section, "area", r"\w{2,5}", "a delivery area, such as SE3").upper()
    currency = _code(section, "currency", "[A-Za-z]{3}", "a code such as EUR or SEK").upper()
    target = f"/api/DayAheadPrices?market=DayAhead&deliveryArea={area}&currency={currency}"

    def questions(now: datetime) -> list[Request]:
        return [Request(f"{target}&date={_midnight(now, days).date()}") for days in (0, 1)]

    return questions, replies.Wanted(pick=area)


def _entso_e(section: Section, roof: Roof | None) -> tuple[Questions, replies.Wanted]:
    area = _code(section, "area", r"[\w-]{16}", "an EIC code, such as 10YBE----------2").upper()
    query = {"documentType": "A44", "in_Domain": area, "out_Domain": area}
    query["securityToken"] = _token(section)

    def questions(now: datetime) -> list[Request]:
        start, end = (f"{_midnight(now, days).astimezone(UTC):%Y%m%d%H%M}" for days in (0, 2))
        return [Request(f"/api?{urlencode(query)}&periodStart={start}&periodEnd={end}")]

    return questions, replies.Wanted()


def _octopus(section: Section, roof: Roof | None) -> tuple[Questions, replies.Wanted]:
    meaning = "the code of a tariff with one register, such as E-1R-AGILE-24-10-01-C"
    code = _code(section, "code", r"(?i)E-1R-[\w-]+-[A-P]", meaning).upper()
    target = f"/v1/products/{code[5:-2]}/electricity-tariffs/{code}/standard-unit-rates/"

    def questions(now: datetime) -> list[Request]:
        start, end = (f"{_midnight(now, days).astimezone(UTC):%FT%H:%MZ}" for days in (0, 3))
        return [Request(f"{target}?period_from={start}&period_to={end}&page_size=500")]

    return questions, replies.Wanted()


def _tibber(section: Section, roof: Roof | None) -> tuple[Questions, replies.Wanted]:
    headers = _bearer(section) | {"Content-Type": "application/json"}
    request = Request("/v1-beta/gql", headers, json.dumps({"query": _TIBBER_QUERY}).encode())
    return lambda _: [request], replies.Wanted(pick=str(section.integer("home", 0, low=1) or ""))


def _place(roof: Roof) -> dict[str, str]:
    """To about a kilometre. Both services count the azimuth from south."""
    plane = roof.plane
    return {
        "latitude": f"{plane.latitude:.2f}",
        "longitude": f"{plane.longitude:.2f}",
        "tilt": f"{plane.tilt:.0f}",
        "azimuth": f"{plane.azimuth - 180:z.0f}",
    }


def _midnight(now: datetime, days: int) -> datetime:
    day = now.astimezone(_MARKET_ZONE).date() + timedelta(days=days)
    return datetime.combine(day, time(), _MARKET_ZONE)


def _code(section: Section, key: str, pattern: str, meaning: str) -> str:
    text = section.identifier(key)
    if section.ok(key) and not re.fullmatch(pattern, text, re.ASCII):
        section.error(key, f"must be {meaning}, not {shown(text)}")
    return text


def _token(section: Section) -> str:
    return require_secret(section, "token_file", r"[!-~]{1,4096}", "the token, and nothing else")


def _bearer(section: Section) -> dict[str, str]:
    return {"Authorization": f"Bearer {_token(section)}"}


_ROOF = "The roof's place to about a kilometre, its tilt and its azimuth"
_UNPUBLISHED = Limit(30, 3600)

SERVICES = {
    "open-meteo": Service(
        replies.OPEN_METEO, "https://api.open-meteo.com", Limit(400, 3600), _ROOF, _open_meteo
    ),
    "forecast.solar": Service(
        replies.FORECAST_SOLAR,
        "https://api.forecast.solar",
        Limit(12, 3600),
        f"{_ROOF}, and the panels' rating",
        _forecast_solar,
    ),
    "solcast": Service(
        replies.SOLCAST,
        "https://api.solcast.com.au",
        Limit(10, DAY_S),
        "Your account, with the roof that you entered there",
        _solcast,
    ),
    "nordpool": Service(
        replies.NORD_POOL,
        "https://dataportal-api.nordpoolgroup.com",
        _UNPUBLISHED,
        "The price area and the currency",
        _nord_pool,
    ),
    "entso-e": Service(
        replies.ENTSO_E,
        "https://web-api.tp.entsoe.eu",
        Limit(400, 60),
        "Your account and the price area",
        _entso_e,
    ),
    "octopus": Service(
        replies.OCTOPUS,
        "https://api.octopus.energy",
        _UNPUBLISHED,
        "Your tariff and its region",
        _octopus,
    ),
    "tibber": Service(
        replies.TIBBER, "https://api.tibber.com", Limit(100, 300), "Your account", _tibber
    ),
}
