"""A service's reply as a curve, whether it has just come or was saved. No I/O."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from edge_agent.feeds.curve import Curve, Span
from edge_agent.feeds.replies import prices, solar
from edge_agent.feeds.replies.parts import GARBLED, MAX_SPANS, NothingYetError, ReplyError, Wanted

__all__ = ["FORMATS", "Format", "NothingYetError", "ReplyError", "Wanted", "format_of", "parse"]

_LARGEST = 1e9


@dataclass(frozen=True)
class Format:
    """Any of the `marks`, as a key or as the root's tag, tells it from the others."""

    service: str
    is_sun: bool
    marks: tuple[str, ...]
    spans: Callable[[Any, Wanted], Iterable[Span]]

    def read(self, reply: Any, wanted: Wanted) -> Curve:
        try:
            spans = list(islice(self.spans(reply, wanted), MAX_SPANS + 1))
            if not all(s.start_s < s.end_s and abs(s.value) < _LARGEST for s in spans):
                raise ValueError("an impossible value")
        except (OSError, *GARBLED):
            fix = "save it again, just as the service sends it"
            raise ReplyError("has a missing or impossible time or value", fix) from None
        if len(spans) > MAX_SPANS:
            raise ReplyError(f"is over the limit of {MAX_SPANS:,} values", "ask for fewer days")
        if not spans:
            raise NothingYetError
        return Curve.of(spans)


OPEN_METEO = Format("Open-Meteo", True, ("hourly", "minutely_15"), solar.open_meteo)
FORECAST_SOLAR = Format("Forecast.Solar", True, ("result",), solar.forecast_solar)
SOLCAST = Format("Solcast", True, ("forecasts", "estimated_actuals"), solar.solcast)
NORD_POOL = Format("Nord Pool", False, ("multiAreaEntries",), prices.nord_pool)
ENTSO_E = Format(
    "ENTSO-E",
    False,
    ("Publication_MarketDocument", "Acknowledgement_MarketDocument"),
    prices.entso_e,
)
OCTOPUS = Format("Octopus", False, ("results",), prices.octopus)
TIBBER = Format("Tibber", False, ("data", "errors"), prices.tibber)
FORMATS = (OPEN_METEO, FORECAST_SOLAR, SOLCAST, NORD_POOL, ENTSO_E, OCTOPUS, TIBBER)


def parse(text: str) -> Any:
    """JSON, or the root of XML."""
    fix = "save it again, whole and just as the service sends it"
    try:
        if not text.lstrip().startswith("<"):
            return json.loads(text)
        if "<!DOCTYPE" in text.upper():  # which could also declare entities without end
            raise ReplyError("is a web page, or has a DOCTYPE", fix)
        return ElementTree.fromstring(text.lstrip())
    except json.JSONDecodeError as error:
        raise ReplyError(f"is not valid JSON at line {error.lineno}", fix) from None
    except ElementTree.ParseError as error:
        raise ReplyError(f"is not valid XML at line {error.position[0]}", fix) from None
    except (ValueError, RecursionError):
        raise ReplyError("has too deep a nesting or too long a number", fix) from None


def format_of(reply: Any) -> Format | None:
    if isinstance(reply, ElementTree.Element):
        reply = {reply.tag.rpartition("}")[2]: reply}
    keys = reply if isinstance(reply, dict) else {}
    return next((each for each in FORMATS if any(mark in keys for mark in each.marks)), None)
