"""A saved reply of a solar or a price service, as one column of profiles."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np

from edge_agent.feeds.curve import Curve, edges_of
from edge_agent.feeds.replies import FORMATS, ReplyError, Wanted, format_of, parse
from hushgrid_core.arrays import Floats
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.text import read_text
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.prose import counted
from hushgrid_core.units import MIB

MAX_REPLY_BYTES = 16 * MIB
MAX_ROWS = 600_000


@dataclass(frozen=True, eq=False)
class Column:
    """`values` are NaN where the reply has a gap."""

    service: str
    name: str
    horizon: Horizon
    values: Floats
    warnings: tuple[str, ...]

    def csv(self) -> str:
        cells = ("" if math.isnan(v) else f"{round(v, 8) + 0:.10g}" for v in self.values.tolist())
        rows = zip(self.horizon.times(), cells, strict=True)
        return f"time,{self.name}\n" + "".join(f"{t.isoformat()},{cell}\n" for t, cell in rows)


def import_reply(path: Path, is_sun: bool, wanted: Wanted, step_minutes: int | None) -> Column:
    try:
        reply = parse(read_text(path, MAX_REPLY_BYTES))
        if (found := format_of(reply)) is None:
            known = ", ".join(each.service for each in FORMATS if each.is_sun == is_sun)
            raise ReplyError("is not a forecast or a list of prices", f"save a reply of {known}")
        if found.is_sun != is_sun:
            other = "forecast" if found.is_sun else "prices"
            raise ReplyError(f"looks like {found.service}'s", f"use `hushgrid import {other}`")
        curve = found.read(reply, wanted)
        horizon = _whole_steps(curve, step_minutes, wanted.zone or UTC)
    except ReplyError as error:
        raise InputError(Problem(str(path), "", f"the reply {error}; {error.fix}")) from None
    edges_s, warnings = edges_of(horizon), []
    values = curve.means(edges_s)
    if (edges_s[[0, -1]] != curve.edges_s[[0, -1]]).any():
        warnings.append("a part of a step at the start or the end is left out")
    if gaps := np.flatnonzero(np.isnan(values)).tolist():
        first = horizon.time_of(gaps[0]).isoformat()
        warnings.append(f"it has no value for {counted(len(gaps), 'step')}, first at {first}")
    if isinstance(reply, dict) and (reply.get("next") or reply.get("previous")):
        warnings.append("it is one page of several; ask for a larger page_size to get them all")
    name = "pv_kw" if is_sun else "price"
    return Column(found.service, name, horizon, values, tuple(warnings))


def _whole_steps(curve: Curve, step_minutes: int | None, zone: tzinfo) -> Horizon:
    """The reply's own finest step, or else steps that are counted from midnight."""
    start_s, end_s = curve.edges_s[[0, -1]].tolist()
    if step_minutes:
        start = datetime.fromtimestamp(start_s, zone)
        start_s += (start.replace(hour=0, minute=0, second=0).timestamp() - start_s) % (
            60 * step_minutes
        )
    else:
        step_minutes = math.gcd(60, *(round(s / 60) for s in np.diff(curve.edges_s).tolist()))
    slots = int((end_s - start_s) // (60 * step_minutes))
    if slots < 1:
        raise ReplyError("does not fill one step", "give a smaller --step-minutes")
    if slots > MAX_ROWS:
        raise ReplyError(f"makes over {MAX_ROWS:,} rows", "give a larger --step-minutes")
    return Horizon(datetime.fromtimestamp(start_s, zone), step_minutes, slots)
