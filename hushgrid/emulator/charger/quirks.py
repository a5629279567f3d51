"""Ways in which the charger can misbehave."""

from enum import StrEnum


class ChargerQuirk(StrEnum):
    RAISES_LOW_LIMITS = "raises-low-limits"  # to 6 A, where others pause
    IGNORES_PROFILES = "ignores-profiles"  # but accepts them
    LEVEL_0_ONLY = "level-0-only"
    WATTS_ONLY = "watts-only"
    NO_TRIGGER = "no-trigger"  # it sends its samples when it likes
