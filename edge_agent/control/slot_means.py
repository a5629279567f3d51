"""A meter's mean power in each of the last few slots of a plan."""

from hushgrid_core.model.horizon import Horizon

_SLOTS_KEPT = 3
_LEAST_SEEN = 0.8  # of a slot


class SlotMeans:
    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._readings: dict[tuple[float, int], tuple[float, int]] = {}  # their sum and number

    def add(self, horizon: Horizon, slot: int, power_kw: float) -> None:
        """Once a period."""
        total_kw, count = self._readings.get(key := _key(horizon, slot), (0.0, 0))
        self._readings[key] = total_kw + power_kw, count + 1
        if len(self._readings) > _SLOTS_KEPT:
            del self._readings[next(iter(self._readings))]

    def mean_kw(self, horizon: Horizon, slot: int) -> float | None:
        """None unless the meter was read for most of the slot."""
        total_kw, count = self._readings.get(_key(horizon, slot), (0.0, 0))
        seen = count * self._period_s / (60 * horizon.step_minutes)
        return total_kw / count if seen >= _LEAST_SEEN else None


def _key(horizon: Horizon, slot: int) -> tuple[float, int]:
    return horizon.time_of(slot).timestamp(), horizon.step_minutes
