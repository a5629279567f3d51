"""A plan as the CSV files that people and other programs read."""

from collections.abc import Mapping

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.io.writing import csv_text
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import Envelope

DECIMALS = 6  # of a written schedule's kW


def as_written(power_kw: Floats) -> Floats:
    return power_kw.round(DECIMALS) + 0.0  # adding 0 turns −0 into 0


def schedule_csv(horizon: Horizon, power_kw: Mapping[str, Floats]) -> str:
    times = (moment.isoformat() for moment in horizon.times())
    columns = (as_written(kw).tolist() for kw in power_kw.values())
    return csv_text([["time", *power_kw], *zip(times, *columns, strict=True)])


def envelopes_csv(horizon: Horizon, envelopes: Mapping[str, Envelope]) -> str:
    """Rounded outwards, so that the plan stays inside."""
    columns, steps = {}, 10**DECIMALS
    for home, (min_kw, max_kw) in envelopes.items():
        columns[f"{home} min_kw"] = np.floor(np.round(min_kw * steps, 3)) / steps
        columns[f"{home} max_kw"] = np.ceil(np.round(max_kw * steps, 3)) / steps
    return schedule_csv(horizon, columns)
