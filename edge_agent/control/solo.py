"""One device's part in keeping a meter in a band, beside agents that it does not know. No I/O."""

from collections import deque

from edge_agent.control.meter_tracking import Band, Panel, Store
from edge_agent.control.settings import Settings


class Solo:
    """Patience alone gives the order.

    A battery answers excess export at once, and panels only if it lasts. Curtailed panels answer
    excess import at once, a battery only if it lasts, and a car only if it lasts twice as long.
    `room` is how far the meter may move, and None when that is not known.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._offset_kw: float | None = None  # from what the plan gives it
        self._fresh = True
        self._surpluses: deque[tuple[float, float]] = deque()

    def battery(self, store: Store, best_kw: float, room: Band | None, now_s: float) -> float:
        """It starts from the store's wanted power, and moves towards `best_kw`."""
        if room:
            surplus_kw = room.within(best_kw - store.power_kw)
            lasting_kw = self._lasting(surplus_kw, now_s, self._settings.settle_s)
            step_kw = surplus_kw if surplus_kw > 0 else lasting_kw
            if abs(step_kw) > self._settings.deadband_kw:
                next_kw = store.power_kw + self._settings.meter_share * step_kw
                # Only what the battery can do is kept, so that no offset winds up at its ends.
                asked = Band(*sorted((0.0, next_kw - store.wanted_kw)))
                self._offset_kw = asked.within(store.within(next_kw) - store.wanted_kw)
        return store.within(store.wanted_kw + (self._offset_kw or 0.0))

    def pv(self, panel: Panel, spare_kw: float | None, room: Band | None, now_s: float) -> float:
        """`spare_kw` is how far the meter may go below its plan, if its envelope has any width.

        Its limit starts from what that allows if all else is as planned. So do panels that the
        last plan left curtailed: let go, they would flood the feeder until their patience ends.
        """
        allowed_kw = min(panel.planned_kw + (spare_kw or 0.0), panel.rated_kw)
        if self._fresh and panel.held and spare_kw is not None:
            self._offset_kw = 0.0
        self._fresh = False
        if room:
            surplus_kw, deadband_kw = room.low_kw, self._settings.deadband_kw
            lasting_kw = self._lasting(surplus_kw, now_s, self._settings.settle_s)
            step_kw = surplus_kw if surplus_kw < 0 and panel.held else max(lasting_kw, 0.0)
            if abs(step_kw) > deadband_kw:
                next_kw = panel.power_kw - self._settings.meter_share * step_kw
                self._offset_kw = Band(0.0, panel.rated_kw).within(next_kw) - allowed_kw
            elif not panel.held and surplus_kw >= -deadband_kw:
                self._offset_kw = None
        if self._offset_kw is None and not panel.curtailed_by_plan:
            return panel.rated_kw
        return max(0.0, allowed_kw + (self._offset_kw or 0.0))

    def car(self, car: Store, room: Band | None, now_s: float) -> float:
        """The most that it may draw."""
        if room:
            lasting_kw = self._lasting(room.high_kw, now_s, 2 * self._settings.settle_s)
            step_kw = room.high_kw if room.high_kw > 0 else lasting_kw
            if abs(step_kw) > self._settings.deadband_kw:
                self._offset_kw = car.within(car.power_kw + step_kw) - car.wanted_kw
        return car.within(car.wanted_kw + (self._offset_kw or 0.0))

    def _lasting(self, surplus_kw: float, now_s: float, patience_s: float) -> float:
        """The part of the surplus, of either sign, that the other devices had time to remove."""
        seen, since_s = self._surpluses, now_s - patience_s
        seen.append((now_s, surplus_kw))
        while len(seen) > 1 and seen[1][0] <= since_s:
            seen.popleft()
        if seen[0][0] > since_s:
            return 0.0
        values = [kw for _, kw in seen]
        return max(min(values), 0.0) + min(max(values), 0.0)
