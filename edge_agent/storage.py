"""The last plan and the fallback envelopes on disk: JSON to carry on with, and CSV to read."""

import json
import logging
import math
from collections.abc import Mapping
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.errors import ServiceError
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.schedule_csv import envelopes_csv, schedule_csv
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import Envelope, FallbackEnvelope, SitePlan

PLAN_FILE = "plan.json"
SCHEDULE_FILE = "schedule.csv"
ENVELOPES_FILE = "envelopes.csv"
FALLBACK_FILE = "fallback.json"
FORMAT = 1

_SERIES = ("power_kw", "net_kw", "meter_kw")
_DAMAGE = (OSError, ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)

log = logging.getLogger(__name__)


def plan_as_json(plan: SitePlan) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "start": plan.horizon.start.isoformat(),
        "step_minutes": plan.horizon.step_minutes,
        "slots": plan.horizon.slots,
        **{
            key: {name: series.tolist() for name, series in getattr(plan, key).items()}
            for key in _SERIES
        },
        "envelopes": {
            home: {end: kw.tolist() for end, kw in envelope._asdict().items()}
            for home, envelope in plan.envelopes.items()
        },
        "kvar": {name: series.tolist() for name, series in plan.kvar.items()},
    }


def save_plan(folder: Path, plan: SitePlan, envelopes: Mapping[str, Envelope]) -> None:
    """`envelopes` are those for the owner to read. Raises OSError."""
    write_whole(folder / PLAN_FILE, json.dumps(plan_as_json(plan)), private=True)
    schedule = schedule_csv(plan.horizon, {**plan.power_kw, **plan.kvar})
    write_whole(folder / SCHEDULE_FILE, schedule, private=True)
    write_whole(folder / ENVELOPES_FILE, envelopes_csv(plan.horizon, envelopes), private=True)


def load_plan(folder: Path, zone: tzinfo) -> SitePlan | None:
    """A damaged file counts as none: the failsafe is safer than a gateway that will not start."""
    path = folder / PLAN_FILE
    try:
        stored = _read(path)
        start = datetime.fromisoformat(stored["start"]).astimezone(zone)
        horizon = Horizon(start, int(stored["step_minutes"]), int(stored["slots"]))
        power_kw, net_kw, meter_kw = (_series(stored[key], horizon) for key in _SERIES)
        envelopes = {
            home: Envelope(**_series(ends, horizon))
            for home, ends in stored.get("envelopes", {}).items()
        }
        kvar = _series(stored.get("kvar", {}), horizon)
        return SitePlan(horizon, power_kw, net_kw, meter_kw, envelopes, kvar)
    except FileNotFoundError:
        return None
    except _DAMAGE:
        log.warning("cannot read %s, so the failsafe holds until the next plan", path)
        return None


def save_fallback(folder: Path, envelopes: Mapping[str, FallbackEnvelope]) -> None:
    """Raises OSError."""
    homes = {
        home: {end: kw for end, kw in envelope._asdict().items() if math.isfinite(kw)}
        for home, envelope in envelopes.items()
    }
    write_whole(folder / FALLBACK_FILE, json.dumps({"format": FORMAT, "envelopes": homes}))


def load_fallback(folder: Path) -> dict[str, FallbackEnvelope]:
    path = folder / FALLBACK_FILE
    try:
        envelopes = {
            home: FallbackEnvelope(
                float(ends.get("min_kw", -math.inf)), float(ends.get("max_kw", math.inf))
            )
            for home, ends in _read(path)["envelopes"].items()
        }
        if all(low_kw <= high_kw for low_kw, high_kw in envelopes.values()):
            return envelopes
    except FileNotFoundError:
        return {}
    except _DAMAGE:
        pass
    log.warning("cannot read %s, so there is no fallback until the coordinator is reached", path)
    return {}


def _read(path: Path) -> Any:
    stored = json.loads(path.read_bytes())
    if stored["format"] != FORMAT:
        raise ServiceError(
            f"{path} has format {stored['format']}, and this hushgrid reads format {FORMAT}; "
            "upgrade hushgrid, or delete the file"
        )
    return stored


def _series(stored: dict[str, list[float]], horizon: Horizon) -> dict[str, Floats]:
    return {
        name: np.asarray_chkfinite(values, dtype=np.float64).reshape(horizon.slots)
        for name, values in stored.items()
    }
