"""Ways in which real inverters are reported to misbehave. Each can be switched on."""

from enum import StrEnum


class Quirk(StrEnum):
    DRIFTING_SCALE = "drifting-scale"
    ONE_CLIENT = "one-client"
    OFF_AT_NIGHT = "off-at-night"
    BLANK_AT_NIGHT = "blank-at-night"
    PHANTOM_STORAGE = "phantom-storage"
    NO_TIMER = "no-timer"
    LAPSING_LIMIT = "lapsing-limit"
    IGNORED_WRITE = "ignored-write"
    NEEDS_TOGGLE = "needs-toggle"
    FORGETS_MODE = "forgets-mode"
    ZERO_END = "zero-end"
    NO_END = "no-end"
    SHORT_COMMON = "short-common"
    WHOLE_POINTS = "whole-points"
    SINGLE_WRITES = "single-writes"
    SWAPPED_SIGN = "swapped-sign"
