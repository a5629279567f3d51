"""The law that holds a meter to its plan: the battery first, and curtailment second. No I/O."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from edge_agent.control.settings import Settings

_CURTAILED_KW = 0.01  # a plan this far below the forecast means to curtail


@dataclass(frozen=True, repr=False)
class Store:
    """A battery now. It can run at anything from `low_kw` to `high_kw`."""

    planned_kw: float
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

    @property
    def curtailed_by_plan(self) -> bool:
        return self.planned_kw < self.forecast_kw - _CURTAILED_KW

    @property
    def ceiling_kw(self) -> float:
        return self.planned_kw if self.curtailed_by_plan else self.rated_kw

    def under(self, limit_kw: float) -> float:
        """What it will give. Guessing high errs towards import, for one period."""
        if not self.held:
            return min(limit_kw, self.power_kw)
        if self.curtailed_by_plan:
            return limit_kw
        return min(limit_kw, max(self.power_kw, self.forecast_kw))


def supply(
    need_kw: float, panels: Sequence[Panel], stores: Sequence[Store]
) -> tuple[list[float], list[float]]:
    """Limits for the panels and powers for the stores, so that together they give `need_kw`."""
    planned = [store.within(store.planned_kw) for store in stores]
    limits = [panel.ceiling_kw for panel in panels]

    # Sun that the plan throws away is used before a battery is.
    short_kw = max(0.0, need_kw + sum(planned) - sum(map(Panel.under, panels, limits)))
    raised = _split(short_kw, [panel.rated_kw - panel.ceiling_kw for panel in panels])
    limits = [limit + more for limit, more in zip(limits, raised, strict=True)]

    # The panels may give no more than the site and its batteries can take, whatever the sun does.
    most_kw = max(0.0, need_kw + sum(store.high_kw for store in stores))
    kept = _split(most_kw, [min(p.power_kw, kw) for p, kw in zip(panels, limits, strict=True)])
    spare = _split(most_kw - sum(kept), [a - b for a, b in zip(limits, kept, strict=True)])
    limits = [kw + more for kw, more in zip(kept, spare, strict=True)]

    surplus_kw = sum(map(Panel.under, panels, limits)) - need_kw - sum(planned)
    sign = 1 if surplus_kw > 0 else -1
    rooms = [
        store.high_kw - kw if sign > 0 else kw - store.low_kw
        for store, kw in zip(stores, planned, strict=True)
    ]
    moves = _split(abs(surplus_kw), rooms)
    return limits, [kw + sign * move for kw, move in zip(planned, moves, strict=True)]


def _split(amount: float, rooms: Sequence[float]) -> list[float]:
    """As much of `amount` as fits, in proportion to the rooms."""
    rooms = [max(room, 0.0) for room in rooms]
    share = min(1.0, amount / sum(rooms)) if any(rooms) else 0.0
    return [share * room for room in rooms]


class Solo:
    """One device's part in holding a meter that other agents, unknown to it, are holding too.

    Patience alone gives the order. A battery answers excess export at once, and panels only if it
    lasts; curtailed panels answer excess import at once, and a battery only if it lasts.
    `surplus_kw` is how far the meter is below its target, and None when that is not known.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._offset_kw: float | None = None
        self._surpluses: deque[tuple[float, float]] = deque()

    def battery(self, store: Store, surplus_kw: float | None, now_s: float) -> float:
        lasting_kw = self._lasting(surplus_kw, now_s)
        if surplus_kw is not None:
            step_kw = surplus_kw if surplus_kw > 0 else lasting_kw
            if abs(step_kw) > self._settings.deadband_kw:
                wanted_kw = store.power_kw + self._settings.meter_share * step_kw
                # Only what the battery can do is kept, so that no offset winds up at its ends.
                low, high = sorted((0.0, wanted_kw - store.planned_kw))
                self._offset_kw = min(max(store.within(wanted_kw) - store.planned_kw, low), high)
        return store.within(store.planned_kw + (self._offset_kw or 0.0))

    def pv(self, panel: Panel, surplus_kw: float | None, now_s: float) -> float:
        lasting_kw = self._lasting(surplus_kw, now_s)
        if surplus_kw is not None:
            step_kw = surplus_kw if surplus_kw < 0 and panel.held else max(lasting_kw, 0.0)
            if abs(step_kw) > self._settings.deadband_kw:
                wanted_kw = max(0.0, panel.power_kw - self._settings.meter_share * step_kw)
                self._offset_kw = wanted_kw - panel.planned_kw
            elif not panel.held:
                self._offset_kw = None
        if self._offset_kw is None:
            return panel.ceiling_kw
        return max(0.0, panel.planned_kw + self._offset_kw)

    def _lasting(self, surplus_kw: float | None, now_s: float) -> float:
        """The part of the surplus, of either sign, that the other devices had time to remove."""
        seen = self._surpluses
        if surplus_kw is None:
            return 0.0
        seen.append((now_s, surplus_kw))
        since_s = now_s - self._settings.settle_s
        while len(seen) > 1 and seen[1][0] <= since_s:
            seen.popleft()
        if seen[0][0] > since_s:
            return 0.0
        values = [kw for _, kw in seen]
        return max(min(values), 0.0) + min(max(values), 0.0)
