"""The last committed plan on disk: plan.json to carry on after a restart, schedule.csv to read."""

import json
import logging
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.errors import ServiceError
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.schedule_csv import schedule_csv
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import SitePlan

PLAN_FILE = "plan.json"
SCHEDULE_FILE = "schedule.csv"
FORMAT = 1

_SERIES = ("power_kw", "net_kw", "meter_kw")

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
    }


def save_plan(folder: Path, plan: SitePlan) -> None:
    """Raises OSError."""
    write_whole(folder / PLAN_FILE, json.dumps(plan_as_json(plan)), private=True)
    write_whole(folder / SCHEDULE_FILE, schedule_csv(plan.horizon, plan.power_kw))


def load_plan(folder: Path, zone: tzinfo) -> SitePlan | None:
    """A damaged file counts as none: the failsafe is safer than a gateway that will not start."""
    path = folder / PLAN_FILE
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != FORMAT:
            raise ServiceError(
                f"{path} has format {stored['format']}, and this hushgrid reads format {FORMAT}; "
                "upgrade hushgrid, or delete the file"
            )
        start = datetime.fromisoformat(stored["start"]).astimezone(zone)
        horizon = Horizon(start, int(stored["step_minutes"]), int(stored["slots"]))
        power_kw, net_kw, meter_kw = (_series(stored[key], horizon) for key in _SERIES)
        return SitePlan(horizon, power_kw, net_kw, meter_kw)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        log.warning("cannot read %s, so the failsafe holds until the next plan", path)
        return None


def _series(stored: dict[str, list[float]], horizon: Horizon) -> dict[str, Floats]:
    return {
        name: np.asarray_chkfinite(values, dtype=np.float64).reshape(horizon.slots)
        for name, values in stored.items()
    }
