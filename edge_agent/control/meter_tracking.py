"""Keeping a meter within a band: by the battery first, then by cars, then by curtailing. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

_CURTAILED_KW = 0.01  # a plan this far below the forecast means to curtail

# Under a limit the true sun is unknown. It is taken to be this much more than is let through, so
# that a forecast that was too low, and so caused the limit, rises from plan to plan.
_HIDDEN_SUN_FACTOR = 1.2
_HIDDEN_SUN_OF_RATING = 0.05


class Band(NamedTuple):
    low_kw: float
    high_kw: float

    def within(self, power_kw: float) -> float:
        return min(max(power_kw, self.low_kw), self.high_kw)

    def less(self, power_kw: float) -> "Band":
        return Band(self.low_kw - power_kw, self.high_kw - power_kw)


@dataclass(frozen=True, repr=False)
class Store:
    """A battery or a car now. It can run at anything from `low_kw` to `high_kw`."""

    wanted_kw: float
    power_kw: float
    low_kw: float
    high_kw: float

    def within(self, power_kw: float) -> float:
        return min(max(power_kw, self.low_kw), self.high_kw)


@dataclass(frozen=True, repr=False)
class Panel:
    """A PV inverter now. While it is `held` at a limit, there may be more sun than it shows."""

    planned_kw: float
    power_kw: float
    forecast_kw: float
    rated_kw: float
    held: bool
    by_meter: bool = False  # it is limited through the site's export

    @property
    def curtailed_by_plan(self) -> bool:
        return self.planned_kw < self.forecast_kw - _CURTAILED_KW

    @property
    def ceiling_kw(self) -> float:
        return self.planned_kw if self.curtailed_by_plan else self.rated_kw

    @property
    def sun_kw(self) -> float:
        """What it would give with no limit."""
        if not self.held:
            return self.power_kw
        more_kw = _HIDDEN_SUN_FACTOR * self.power_kw + _HIDDEN_SUN_OF_RATING * self.rated_kw
        return max(self.forecast_kw, min(more_kw, self.rated_kw))

    def under(self, limit_kw: float) -> float:
        """What it will give. Guessing high errs towards import, for one period."""
        if not self.held:
            return min(limit_kw, self.power_kw)
        if self.curtailed_by_plan:
            return limit_kw
        return min(limit_kw, max(self.power_kw, self.forecast_kw))


def supply(
    band: Band, panels: Sequence[Panel], stores: Sequence[Store]
) -> tuple[list[float], list[float]]:
    """Limits for the panels and powers for the stores, so that their net power lies in the band.

    Stores run as wanted and panels run free, as far as that allows.
    """
    wanted = [store.within(store.wanted_kw) for store in stores]
    limits = [panel.ceiling_kw for panel in panels]

    # Sun that the plan throws away is let through as far as the band has room, and before a
    # battery gives more. It is not stored: the plan has other uses for that room.
    short_kw = max(0.0, sum(wanted) - band.low_kw - sum(map(Panel.under, panels, limits)))
    raised = split(short_kw, [panel.rated_kw - panel.ceiling_kw for panel in panels])
    limits = [limit + more for limit, more in zip(limits, raised, strict=True)]

    # The panels may give no more than the band and the batteries can take, whatever the sun does.
    most_kw = max(0.0, sum(store.high_kw for store in stores) - band.low_kw)
    kept = split(most_kw, [min(p.power_kw, kw) for p, kw in zip(panels, limits, strict=True)])
    spare = split(most_kw - sum(kept), [a - b for a, b in zip(limits, kept, strict=True)])
    limits = [kw + more for kw, more in zip(kept, spare, strict=True)]

    net_kw = sum(wanted) - sum(map(Panel.under, panels, limits))
    return limits, moved(stores, wanted, band.within(net_kw) - net_kw)


def moved(stores: Sequence[Store], powers: Sequence[float], by_kw: float) -> list[float]:
    """The stores' powers, with as much of this added as they have room for."""
    sign = 1 if by_kw > 0 else -1
    rooms = [
        store.high_kw - kw if sign > 0 else kw - store.low_kw
        for store, kw in zip(stores, powers, strict=True)
    ]
    return [kw + sign * move for kw, move in zip(powers, split(abs(by_kw), rooms), strict=True)]


def split(amount: float, rooms: Sequence[float]) -> list[float]:
    """As much of `amount` as fits, in proportion to the rooms."""
    rooms = [max(room, 0.0) for room in rooms]
    share = min(1.0, amount / sum(rooms)) if any(rooms) else 0.0
    return [share * room for room in rooms]
