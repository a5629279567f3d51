"""What was planned and what was measured, once in each period."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeAlias

Series: TypeAlias = defaultdict[str, list[float]]


def _series() -> Series:
    return defaultdict(list)


@dataclass(frozen=True)
class Reversion:
    """`seconds` from an agent's death until a device that it commanded ran by itself again.

    Unless `seen`, the agent was back or the run was over first, after that many seconds.
    """

    device: str
    seconds: float
    seen: bool


@dataclass(frozen=True)
class Charging:
    """A car on a charger. It is `due` what it needs, if it left during the run, and else nothing.

    `starts` counts the times that it began to draw.
    """

    car: str
    due_kwh: float
    delivered_kwh: float
    starts: int


@dataclass(eq=False, repr=False)
class Trace:
    """Powers are by household, for its net power, and by `HOUSEHOLD/DEVICE`. NaN is no plan.

    `min_kw` and `max_kw` are the envelope that a home with a device holds, and NaN if it has none.
    `sun_kw` is what a household's panels would give with no limit.
    `background_kw` has a row for each time, with the feeder's background in its order.
    Reactive powers are by `HOUSEHOLD/DEVICE`, for those with `kva`, and positive when injected.

    A sample is `settled` once the setpoints have had their time. It is `faulted` from a fault
    that takes a device out of the plan's control until the first plan after that fault's end.
    """

    times: list[datetime] = field(default_factory=list)
    settled: list[bool] = field(default_factory=list)
    faulted: list[bool] = field(default_factory=list)
    planned_kw: Series = field(default_factory=_series)
    measured_kw: Series = field(default_factory=_series)
    planned_kvar: Series = field(default_factory=_series)
    measured_kvar: Series = field(default_factory=_series)
    uncontrolled_kw: Series = field(default_factory=_series)
    load_kw: Series = field(default_factory=_series)
    sun_kw: Series = field(default_factory=_series)
    background_kw: list[list[float]] = field(default_factory=list)
    min_kw: Series = field(default_factory=_series)
    max_kw: Series = field(default_factory=_series)
    initial_kwh: dict[str, float] = field(default_factory=dict)
    stored_kwh: Series = field(default_factory=_series)
    beyond_range_kwh: dict[str, float] = field(default_factory=dict)
    reversions: list[Reversion] = field(default_factory=list)
    chargings: list[Charging] = field(default_factory=list)
    stored_writes: dict[str, int] = field(default_factory=dict)
    plans: list[dict[str, Any]] = field(default_factory=list)

    def last_kwh(self, battery: str) -> float:
        """When it was last read."""
        read_kwh = (kwh for kwh in reversed(self.stored_kwh[battery]) if not math.isnan(kwh))
        return next(read_kwh, self.initial_kwh[battery])
