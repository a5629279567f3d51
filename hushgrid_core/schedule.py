"""What a plan tells devices to do. It is private to the households in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hushgrid_core.arrays import Floats
from hushgrid_core.horizon import Horizon
from hushgrid_core.writing import csv_text

DECIMALS = 6  # of a written schedule's kW


@dataclass(frozen=True, eq=False, repr=False)
class SitePlan:
    """One agent's part of a plan.

    `power_kw` is by `HOUSEHOLD/DEVICE`. `net_kw` is by household, and covers what this agent
    reports for it: in `der` mode one device, or the load alone. A device's agent therefore gets
    its whole household's net power as `meter_kw`, to hold the meter to.
    """

    horizon: Horizon
    power_kw: Mapping[str, Floats]
    net_kw: Mapping[str, Floats]
    meter_kw: Mapping[str, Floats] = field(default_factory=dict)


def as_written(power_kw: Floats) -> Floats:
    return power_kw.round(DECIMALS) + 0.0  # adding 0 turns −0 into 0


def schedule_csv(horizon: Horizon, power_kw: Mapping[str, Floats]) -> str:
    times = (moment.isoformat() for moment in horizon.times())
    columns = (as_written(kw).tolist() for kw in power_kw.values())
    return csv_text([["time", *power_kw], *zip(times, *columns, strict=True)])
