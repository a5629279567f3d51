"""The public facts that a member writes into its own config as it joins."""

import math
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.feeder import Feeder
from hushgrid_core.horizon import Horizon
from hushgrid_core.reading.feeder import read_feeder
from hushgrid_core.reading.keys import Section
from hushgrid_core.reading.profiles import Quantity
from hushgrid_core.reading.series import Series
from hushgrid_core.writing import Columns, feeder_mapping

VARIES = "varies"


def pinned_feeder_mapping(feeder: Feeder) -> dict[str, Any]:
    """A cloud's copy of the feeder. Of a limit that goes by the slot it says only that it does."""
    return feeder_mapping(feeder, _Unlisted())


def read_pinned_feeder(top: Section) -> Feeder:
    return read_feeder(top, _Unsampled(None, None))


def zone_name(horizon: Horizon) -> str:
    zone, offset = horizon.start.tzinfo, f"{horizon.start:%z}"
    return zone.key if isinstance(zone, ZoneInfo) else f"{offset[:3]}:{offset[3:5]}"


class _Unlisted(Columns):
    def __init__(self) -> None:
        pass

    def add(self, name: str, values: Floats | Sequence[float] | float, unit: str) -> float | str:
        return values if isinstance(values, int | float) and not math.isnan(values) else VARIES


class _Unsampled(Series):
    def number_or_column(
        self, section: Section, key: str, default: float | None, quantity: Quantity = Quantity.POWER
    ) -> float | Floats:
        if section.text(key, "").lower() == VARIES:
            return np.array([math.nan])
        return section.number(key, default)
