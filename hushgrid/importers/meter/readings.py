"""What every kind of meter export is read into, and what the user may say about one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from enum import StrEnum

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import quoted, shown
from hushgrid_core.io.headings import Unit
from hushgrid_core.io.times import DateOrder


class Channel(StrEnum):
    """Import and export are the household's. Net is their difference, and is split into them."""

    LOAD = "load"
    PV = "pv"
    IMPORT = "import"
    EXPORT = "export"
    NET = "net"


@dataclass(frozen=True)
class Hints:
    """None leaves a matter to the file. `columns`, if any, are the only ones read."""

    zone: tzinfo | None = None
    date_order: DateOrder | None = None
    unit: Unit | None = None
    marks_end: bool | None = None
    counters: bool | None = None
    meter: str | None = None
    columns: Mapping[str, Channel] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Readings:
    """Energy over spans of Unix time that are in order and do not overlap."""

    channel: Channel
    source: str
    start_s: Floats
    end_s: Floats
    energy_kwh: Floats

    @classmethod
    def of(
        cls, channel: Channel, source: str, spans: Iterable[tuple[float, float, float]]
    ) -> "Readings":
        """From (start, end, kWh) in any order. A later reading of a span corrects the earlier."""
        latest = sorted({span[0]: span for span in spans}.values())
        start_s, end_s, energy_kwh = np.array(latest, dtype=float).reshape(-1, 3).T
        end_s[:-1] = np.minimum(end_s[:-1], start_s[1:])
        known = ~np.isnan(energy_kwh)
        return cls(channel, source, start_s[known], end_s[known], energy_kwh[known])

    @property
    def usual_length_s(self) -> float:
        return float(np.median(self.end_s - self.start_s))


@dataclass(frozen=True, eq=False)
class Export:
    """`zone` is the file's own; None where it gives local times and no zone was named."""

    kind: str
    readings: list[Readings]
    zone: tzinfo | None


def one_meter(meters: list[str], hints: Hints, file: str) -> str:
    """Several premises are never added up."""
    if hints.meter in meters or (hints.meter is None and len(meters) == 1):
        return hints.meter or meters[0]
    found = f"has no meter {shown(hints.meter)}" if hints.meter else "holds several meters"
    raise InputError(Problem(file, "", f"{found}; choose one of {quoted(meters)} with --meter"))
