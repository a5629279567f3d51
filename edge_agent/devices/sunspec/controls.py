"""The SunSpec functions that set a power. Each says what to write; none does any I/O."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from edge_agent.devices.sunspec import points
from edge_agent.devices.sunspec.points import Point
from edge_agent.devices.sunspec.unit import Values

_BOTH_BOUNDS = 3
_IN_WATTS = 1


@dataclass(frozen=True)
class Control(ABC):
    """`switch` reads `on` while the function is in force. `after` is its state after `timer`."""

    switch: Point
    timer: Point
    required: tuple[Point, ...]
    optional: tuple[Point, ...] = ()
    after: Point | None = None
    on: int = 1

    @property
    def points(self) -> tuple[Point, ...]:
        after = (self.after,) if self.after else ()
        return (self.switch, self.timer, *self.required, *self.optional, *after)

    def usable(self, values: Values) -> bool:
        """By its points, since devices list models that they do not implement."""
        return all(values[point] is not None for point in (self.switch, *self.required))

    @abstractmethod
    def settings(self, power_kw: float, values: Values) -> list[tuple[Point, float]]:
        """In the order to write them."""

    @abstractmethod
    def power_kw(self, values: Values) -> float | None:
        """The power that the settings ask for."""


@dataclass(frozen=True, kw_only=True)
class Limit(Control):
    """A ceiling on AC output, in percent of `max_kw`: model 123 or 704."""

    max_kw: float

    def settings(self, power_kw: float, values: Values) -> list[tuple[Point, float]]:
        return [(self.required[0], min(max(100 * power_kw / self.max_kw, 0.0), 100.0))]

    def power_kw(self, values: Values) -> float | None:
        percent = values[self.required[0]]
        return None if percent is None else self.max_kw * percent / 100


class Window(Control):
    """Model 124 bounds a battery's power from both sides. Closing the window sets it."""

    def usable(self, values: Values) -> bool:
        return super().usable(values) and bool(values[points.WINDOW_WATTS])

    def settings(self, power_kw: float, values: Values) -> list[tuple[Point, float]]:
        watts = values[points.WINDOW_WATTS]
        percent = min(max(100_000 * power_kw / watts, -100.0), 100.0) if watts else 0.0
        bounds = [(points.WINDOW_IN, percent), (points.WINDOW_OUT, -percent)]
        # Widen before narrowing, so that the bounds never cross.
        if percent < -(values[points.WINDOW_OUT] or 0.0):
            bounds.reverse()
        if percent > 0 and values[points.WINDOW_FROM_GRID] is not None:
            bounds.insert(0, (points.WINDOW_FROM_GRID, 1))
        return bounds

    def power_kw(self, values: Values) -> float | None:
        watts, high, low = (values[point] for point in self.required)
        if watts is None or high is None or low is None or high != -low:
            return None
        return watts * high / 100_000


class Setpoint(Control):
    """Model 704's `WSet`, which is negative to charge."""

    def settings(self, power_kw: float, values: Values) -> list[tuple[Point, float]]:
        return [(points.SETPOINT_MODE, _IN_WATTS), (points.SETPOINT, -1000 * power_kw)]

    def power_kw(self, values: Values) -> float | None:
        watts = values[points.SETPOINT]
        in_watts = values[points.SETPOINT_MODE] == _IN_WATTS
        return -watts / 1000 if watts is not None and in_watts else None


def pv_controls(max_kw: float) -> tuple[Control, ...]:
    return (
        Limit(
            points.LIMIT_704_SWITCH,
            points.LIMIT_704_TIMER,
            (points.LIMIT_704,),
            after=points.LIMIT_704_AFTER,
            max_kw=max_kw,
        ),
        Limit(points.LIMIT_123_SWITCH, points.LIMIT_123_TIMER, (points.LIMIT_123,), max_kw=max_kw),
    )


# 124 comes first: it always means the battery, while `WSet` may mean a hybrid's whole output.
BATTERY_CONTROLS = (
    Window(
        points.WINDOW_SWITCH,
        points.WINDOW_TIMER,
        (points.WINDOW_WATTS, points.WINDOW_IN, points.WINDOW_OUT),
        optional=(points.WINDOW_FROM_GRID,),
        on=_BOTH_BOUNDS,
    ),
    Setpoint(
        points.SETPOINT_SWITCH,
        points.SETPOINT_TIMER,
        (points.SETPOINT, points.SETPOINT_MODE),
        after=points.SETPOINT_AFTER,
    ),
)
