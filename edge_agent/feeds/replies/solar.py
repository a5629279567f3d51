"""Solar services' replies, as kW."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.feeds.curve import Curve, Span
from edge_agent.feeds.replies.parts import (
    MAX_SPANS,
    ReplyError,
    Wanted,
    duration_s,
    moment_s,
    number,
)
from edge_agent.feeds.sun import PERFORMANCE_RATIO

_TILTED = "global_tilted_irradiance"


def open_meteo(reply: Any, wanted: Wanted) -> Iterator[Span]:
    """A value is the mean of the step before its time, unless its name ends in `_instant`."""
    blocks = [reply[name] for name in ("minutely_15", "hourly") if name in reply]
    found = [(b, name) for b in blocks for name in (_TILTED, f"{_TILTED}_instant") if name in b]
    if not found:
        raise ReplyError("has no sun on the panels", f"ask for {_TILTED}, with tilt and azimuth")
    if wanted.peak_kw is None:
        raise ReplyError("gives W/m², not kW", "give the panels' rating with --peak-kw")
    # One offset holds for the whole reply, even across a change of the clocks.
    offset_s = reply.get("utc_offset_seconds")
    zone = wanted.zone if offset_s is None else timezone(timedelta(seconds=offset_s))
    kw_per_w_m2 = PERFORMANCE_RATIO * wanted.peak_kw / 1000
    for block, name in found:
        times_s = [moment_s(time, zone) for time in block["time"]]
        step_s = min((b - a for a, b in pairwise(times_s)), default=3600)
        values = block[name]
        for end_s, value, before in zip(times_s, values, [None, *values[:-1]], strict=True):
            ends = [value] if name == _TILTED else [before, value]
            if None not in ends:
                w_m2 = sum(max(number(each), 0.0) for each in ends) / len(ends)
                yield Span(end_s - step_s, end_s, kw_per_w_m2 * w_m2)


def forecast_solar(reply: Any, wanted: Wanted) -> Iterator[Span]:
    """Its steps begin at sunrise and end at sunset. They are evened out, and fill whole days."""
    result, message = reply["result"], reply.get("message", {})
    if not isinstance(result, dict):
        limited = message.get("code") == 429
        what = "says that its rate limit is reached" if limited else "is a refusal"
        raise ReplyError(what, "ask again later" if limited else "check the request")
    is_energy = "watt_hours_period" in result
    if not (is_energy or "watts" in result):
        raise ReplyError("does not name its unit", "save the whole of /estimate, not one part")
    name = message.get("info", {}).get("timezone")
    zone = ZoneInfo(name) if name else wanted.zone
    series = result["watt_hours_period" if is_energy else "watts"]
    points = sorted((moment_s(time, zone), number(value), time) for time, value in series.items())
    spans = [
        Span(start_s, end_s, (3600 * b / (end_s - start_s) if is_energy else (a + b) / 2) / 1000)
        for (start_s, a, _), (end_s, b, _) in pairwise(points)
    ]
    if not spans:
        return
    first_s, last_s = (
        moment_s(datetime.fromisoformat(time).replace(hour=0, minute=0, second=0).isoformat(), zone)
        for _, _, time in (points[0], points[-1])
    )
    usual_s = sorted(span.end_s - span.start_s for span in spans)[len(spans) // 2]
    step_s = next((step_s for step_s in (900, 1800) if usual_s == step_s), 3600)
    days = Span(first_s, min(last_s + 86400, first_s + step_s * (MAX_SPANS + 1)), 0.0)
    edges_s = np.arange(days.start_s, days.end_s + 1, step_s)
    yield from Curve(edges_s, Curve.of([*spans, days]).means(edges_s)).spans()


def solcast(reply: Any, wanted: Wanted) -> Iterator[Span]:
    for entry in reply.get("forecasts") or reply.get("estimated_actuals") or ():
        end_s = moment_s(entry["period_end"], wanted.zone)
        yield Span(end_s - duration_s(entry["period"]), end_s, number(entry["pv_estimate"]))
