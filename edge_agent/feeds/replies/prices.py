"""Price services' replies, per kWh in the currency's main unit."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element

from edge_agent.feeds.curve import Span
from edge_agent.feeds.replies.parts import (
    ReplyError,
    Wanted,
    duration_s,
    moment_s,
    number,
    picked,
)

_KWH_IN = {"MWH": 1000, "KWH": 1}


def nord_pool(reply: Any, wanted: Wanted) -> Iterator[Span]:
    entries = reply["multiAreaEntries"]
    area = picked({name: name for e in entries for name in e["entryPerArea"]}, wanted, "area")
    for entry in entries:
        if (price := entry["entryPerArea"].get(area)) is not None:
            start_s, end_s = moment_s(entry["deliveryStart"]), moment_s(entry["deliveryEnd"])
            yield Span(start_s, end_s, number(price) / 1000)


def entso_e(reply: Element, wanted: Wanted) -> Iterator[Span]:
    """Where a day is given twice, the first auction counts, and then the finer resolution."""
    if reply.tag.endswith("Acknowledgement_MarketDocument"):
        return
    if _text(reply, "type", "A44") != "A44":
        raise ReplyError("is not of day-ahead prices", "ask for the document type A44")
    areas = defaultdict(list)
    for series in reply.iterfind("{*}TimeSeries"):
        auction = int(
            _text(series, "classificationSequence_AttributeInstanceComponent.position", "1")
        )
        for period in series.iterfind("{*}Period"):
            step_s = duration_s(_text(period, "resolution"))
            areas[_text(series, "in_Domain.mRID")].append((auction, step_s, series, period))
    for _, step_s, series, period in sorted(picked(areas, wanted, "area"), key=lambda p: p[:2]):
        kwh = _KWH_IN[_text(series, "price_Measure_Unit.name", "MWH").upper()]
        first_s, last_s = (
            moment_s(_text(period, f"timeInterval/{{*}}{e}")) for e in ("start", "end")
        )
        points = sorted(
            (first_s + step_s * (int(_text(p, "position")) - 1), number(_text(p, "price.amount")))
            for p in period.iterfind("{*}Point")
        )
        omits_repeats = _text(series, "curveType", "A03") == "A03"
        for (start_s, price), (next_s, _) in pairwise([*points, (last_s, 0.0)]):
            if not first_s <= start_s < next_s:
                raise ValueError("a point outside its period")
            for at_s in range(int(start_s), int(next_s if omits_repeats else start_s + 1), step_s):
                yield Span(at_s, at_s + step_s, price / kwh)


def octopus(reply: Any, wanted: Wanted) -> Iterator[Span]:
    """With VAT. Where the way of paying matters, the price is that for direct debit."""
    for rate in sorted(
        reply["results"], key=lambda r: r.get("payment_method") == "NON_DIRECT_DEBIT"
    ):
        start_s, end = moment_s(rate["valid_from"]), rate.get("valid_to")
        end_s = moment_s(end) if end else max(start_s + 86400, wanted.until_s)
        yield Span(start_s, end_s, number(rate["value_inc_vat"]) / 100)


def tibber(reply: Any, wanted: Wanted) -> Iterator[Span]:
    """With tax. Homes count from 1, and one without a subscription is passed over."""
    viewer = (reply.get("data") or {}).get("viewer")
    if not viewer:
        raise ReplyError("is a refusal", "check the token and the query")
    homes = enumerate(viewer["homes"] if "homes" in viewer else [viewer["home"]], 1)
    paying = {str(n): h["currentSubscription"] for n, h in homes if h["currentSubscription"]}
    days = picked(paying, wanted, "home")["priceInfo"]
    entries = [entry for day in ("today", "tomorrow") for entry in days.get(day) or ()]
    starts_s = [moment_s(entry["startsAt"]) for entry in entries]
    step_s = min([3600, *(b - a for a, b in pairwise(sorted(set(starts_s))))])
    for start_s, entry in zip(starts_s, entries, strict=True):
        if entry["total"] is not None:
            yield Span(start_s, start_s + step_s, number(entry["total"]))


def _text(element: Element, path: str, default: str = "") -> str:
    return element.findtext(f"{{*}}{path}", default).strip()
