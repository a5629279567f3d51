"""The public facts that a member writes into its own config as it joins."""

import math
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.io.feeder import read_feeder
from hushgrid_core.io.keys import Section
from hushgrid_core.io.profiles import Quantity
from hushgrid_core.io.series import Series
from hushgrid_core.io.writing import Columns, feeder_mapping
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase

VARIES = "varies"


def pinned_feeder_mapping(feeder: Feeder) -> dict[str, Any]:
    """A cloud's copy of the feeder. Of a series that goes by the slot it says only that it does."""
    return feeder_mapping(feeder, _Unlisted())


def read_pinned_feeder(top: Section) -> Feeder:
    return read_feeder(top, _Unsampled(None, None))


def band_v(case: PublicCase) -> list[float]:
    """The voltage band at a home, from phase to neutral, or nothing if that is not known.

    Only by phase is `base_kv` sure to be line to line, and only at low voltage is it the homes'.
    """
    feeder = case.feeder
    band = [round(1000 * feeder.base_kv * pu / math.sqrt(3), 2) for pu in feeder.voltage_pu or ()]
    return band if case.by_phase and all(50 <= volts <= 600 for volts in band) else []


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
