"""The few SunSpec points that hushgrid uses. Offsets count from a model's ID register."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum


class Type(Enum):
    """Each value is a `struct` format."""

    INT16 = ">h"
    UINT16 = ">H"
    INT32 = ">i"
    UINT32 = ">I"
    FLOAT32 = ">f"
    LABEL = ">16s"
    TEXT = ">32s"


_NOT_IMPLEMENTED = {
    Type.INT16: -(2**15),
    Type.UINT16: 2**16 - 1,
    Type.INT32: -(2**31),
    Type.UINT32: 2**32 - 1,
}


@dataclass(frozen=True)
class Point:
    """`scale` is the offset of its scale factor."""

    model: int
    name: str
    offset: int
    type: Type = Type.UINT16
    scale: int | None = None

    @property
    def size(self) -> int:
        return struct.calcsize(self.type.value) // 2

    @property
    def span(self) -> range:
        """The registers to read in one request, so that value and factor belong together."""
        scale = self.offset if self.scale is None else self.scale
        return range(min(self.offset, scale), max(self.offset + self.size, scale + 1))

    def unpack(self, words: Sequence[int]) -> float | None:
        """Unscaled; None for the value that means "not implemented"."""
        (value,) = struct.unpack(self.type.value, struct.pack(f">{self.size}H", *words))
        blank = value == _NOT_IMPLEMENTED.get(self.type) or not math.isfinite(value)
        return None if blank else float(value)

    def pack(self, whole: int) -> tuple[int, ...]:
        """Raises `struct.error` if it does not fit."""
        return struct.unpack(f">{self.size}H", struct.pack(self.type.value, whole))


MANUFACTURER = Point(1, "Mn", 2, Type.TEXT)
MODEL = Point(1, "Md", 18, Type.TEXT)
SERIAL = Point(1, "SN", 50, Type.TEXT)

# Alternatives for one quantity, the preferred first.
AC_WATTS = (
    *(Point(model, "W", 14, Type.INT16, 15) for model in (101, 102, 103)),
    *(Point(model, "W", 22, Type.FLOAT32) for model in (111, 112, 113)),
    Point(701, "W", 10, Type.INT16, 116),
)
METER_WATTS = (
    *(Point(model, "W", 18, Type.INT16, 22) for model in (201, 202, 203, 204)),
    *(Point(model, "W", 28, Type.FLOAT32) for model in (211, 212, 213, 214)),
)
RATED_WATTS = (Point(120, "WRtg", 3, scale=4), Point(702, "WMaxRtg", 2, scale=45))
# What a limit's percentage is taken of. An installer may have set it below the rating.
MAX_WATTS = (Point(121, "WMax", 2, scale=22), Point(702, "WMax", 26, scale=45))
SOC_PERCENT = (
    Point(124, "ChaState", 8, scale=22),
    Point(713, "SoC", 4, scale=8),
    Point(802, "SoC", 11, scale=56),
)
RESERVE_PERCENT = (Point(124, "MinRsvPct", 7, scale=21), Point(802, "SoCRsvMin", 10, scale=56))
CHARGE_WATTS = (
    Point(120, "MaxChaRte", 23, scale=24),
    Point(702, "WChaRteMaxRtg", 10, scale=45),
    Point(802, "WChaRteMax", 4, scale=54),
)
DISCHARGE_WATTS = (
    Point(120, "MaxDisChaRte", 25, scale=26),
    Point(702, "WDisChaRteMaxRtg", 11, scale=45),
    Point(802, "WDisChaRteMax", 5, scale=54),
)
BATTERY_WATTS = Point(802, "W", 47, Type.INT16, 63)  # positive when discharging
STORAGE_WATT_HOURS = (Point(713, "WHRtg", 2, scale=7), Point(802, "WHRtg", 3, scale=53))

LIMIT_123 = Point(123, "WMaxLimPct", 5, scale=23)
LIMIT_123_TIMER = Point(123, "WMaxLimPct_RvrtTms", 7)
LIMIT_123_SWITCH = Point(123, "WMaxLim_Ena", 9)

WINDOW_WATTS = Point(124, "WChaMax", 2, scale=18)
WINDOW_SWITCH = Point(124, "StorCtl_Mod", 5)
WINDOW_OUT = Point(124, "OutWRte", 12, Type.INT16, 25)
WINDOW_IN = Point(124, "InWRte", 13, Type.INT16, 25)
WINDOW_TIMER = Point(124, "InOutWRte_RvrtTms", 15)
WINDOW_FROM_GRID = Point(124, "ChaGriSet", 17)

LIMIT_704_SWITCH = Point(704, "WMaxLimPctEna", 14)
LIMIT_704 = Point(704, "WMaxLimPct", 15, scale=54)
LIMIT_704_FALLBACK = Point(704, "WMaxLimPctRvrt", 16, scale=54)
LIMIT_704_AFTER = Point(704, "WMaxLimPctEnaRvrt", 17)
LIMIT_704_TIMER = Point(704, "WMaxLimPctRvrtTms", 18, Type.UINT32)

SETPOINT_SWITCH = Point(704, "WSetEna", 22)
SETPOINT_MODE = Point(704, "WSetMod", 23)
SETPOINT = Point(704, "WSet", 24, Type.INT32, 55)
SETPOINT_AFTER = Point(704, "WSetEnaRvrt", 30)
SETPOINT_TIMER = Point(704, "WSetRvrtTms", 31, Type.UINT32)


def dc_inputs(length: int) -> list[tuple[Point, Point]]:
    """The label and the power of each module in a model 160 of this many registers."""
    return [
        (Point(160, "IDStr", start + 1, Type.LABEL), Point(160, "DCW", start + 11, scale=4))
        for start in range(10, length - 19, 20)
    ]
