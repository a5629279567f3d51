"""The slots that a plan covers."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from hushgrid_core.arrays import Integers
from hushgrid_core.units import DAY_MINUTES


@dataclass(frozen=True)
class Horizon:
    """Equal steps of real time. The zone of `start` is the one that times are shown in."""

    start: datetime
    step_minutes: int
    slots: int

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    def time_of(self, slot: int) -> datetime:
        """When a slot starts; `time_of(slots)` is the horizon's end."""
        moment = self.start.astimezone(UTC) + timedelta(minutes=slot * self.step_minutes)
        return moment.astimezone(self.start.tzinfo)

    def times(self) -> list[datetime]:
        return [self.time_of(slot) for slot in range(self.slots)]

    def position_of(self, moment: datetime) -> float:
        """How many slots after the start a moment lies. It may be outside the horizon."""
        return (moment.timestamp() - self.start.timestamp()) / (60 * self.step_minutes)

    def slots_like(self, other: "Horizon") -> Integers:
        """For each slot of the other, the one of these that is most like it.

        Past its end, a horizon of a day or more repeats its last day; a shorter one stays put.
        """
        slots = self.position_of(other.start) + (np.arange(other.slots) + 0.5) * (
            other.step_minutes / self.step_minutes
        )
        end, day = self.slots, DAY_MINUTES / self.step_minutes
        if end >= day:
            slots = np.where(slots >= end, end - day + (slots - end) % day, slots)
        return np.clip(slots.astype(np.int64), 0, end - 1)
