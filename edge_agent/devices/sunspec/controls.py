"""The SunSpec functions that set a power. Each says what to write; none does any I/O."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from edge_agent.devices.sunspec import points
from edge_agent.devices.sunspec.points import Point
from edge_agent.devices.sunspec.unit import Values

State: TypeAlias = Mapping[Point, float]

_BOUNDS_CHARGE, _BOUNDS_DISCHARGE = 1, 2
_IN_WATTS = 1


@dataclass(frozen=True)
class Control(ABC):
    """`levels` hold the power, and `switch` reads `on` while they are in force.

    `after` is the switch's state once `timer` has run out.
    """

    on: ClassVar[int] = 1
    free_level: ClassVar[float] = 100.0
    timed_note: ClassVar[str] = "timed"

    switch: Point
    timer: Point
    levels: tuple[Point, ...]
    others: tuple[Point, ...] = ()
    after: Point | None = None

    @property
    def points(self) -> tuple[Point, ...]:
        """Those that a command may write."""
        after = (self.after,) if self.after else ()
        return (self.switch, self.timer, *self.levels, *self.others, *after)

    @property
    def polled(self) -> tuple[Point, ...]:
        return self.points

    def usable(self, values: Values) -> bool:
        """By its points, since devices list models that they do not implement."""
        return all(values[point] is not None for point in (self.switch, *self.levels))

    def in_force(self, values: Values) -> bool:
        return values[self.switch] == self.on

    def in_order(self, state: State, values: Values) -> list[Point]:
        """The points of a state but the switch and the timer, in the order to write them."""
        return [point for point in (*self.others, *self.levels) if point in state]

    @abstractmethod
    def settings(self, power_kw: float, values: Values) -> State: ...

    @abstractmethod
    def power_kw(self, values: Values) -> float | None:
        """The power that the settings ask for."""

    @abstractmethod
    def at_rest(self, found: State) -> State:
        """What to go back to. A limit is somebody's setting; a forced power is a stray command."""


@dataclass(frozen=True, kw_only=True)
class Limit(Control):
    """A ceiling on AC output, in percent of `max_kw`: model 123 or 704.

    `fallback` is the level once the timer has run out.
    """

    max_kw: float
    fallback: Point | None = None

    @property
    def points(self) -> tuple[Point, ...]:
        return (*super().points, *filter(None, [self.fallback]))

    def usable(self, values: Values) -> bool:
        """Some devices hide the level, and some have no switch."""
        level = self.levels[0]
        shows_either = values[level] is not None or values[self.switch] is not None
        return shows_either and values.can_encode(level)

    def in_force(self, values: Values) -> bool:
        return values[self.switch] in (self.on, None)

    def settings(self, power_kw: float, values: Values) -> State:
        return {self.levels[0]: min(max(100 * power_kw / self.max_kw, 0.0), 100.0)}

    def power_kw(self, values: Values) -> float | None:
        percent = values[self.levels[0]]
        return None if percent is None else self.max_kw * percent / 100

    def at_rest(self, found: State) -> State:
        return found

    def ceiling_kw(self, state: State) -> float | None:
        percent = state.get(self.levels[0], 100.0)
        return self.max_kw * percent / 100 if state.get(self.switch, 1) and percent < 100 else None


class Window(Control):
    """Model 124 bounds a battery's power from both sides. Closing the window sets it."""

    on = _BOUNDS_CHARGE | _BOUNDS_DISCHARGE

    @property
    def polled(self) -> tuple[Point, ...]:
        return (*self.points, points.WINDOW_WATTS)

    def usable(self, values: Values) -> bool:
        return super().usable(values) and bool(values[points.WINDOW_WATTS])

    def in_order(self, state: State, values: Values) -> list[Point]:
        """Widen before narrowing, so that the bounds never cross."""
        crosses = state[points.WINDOW_IN] < -(values[points.WINDOW_OUT] or 0.0)
        levels = self.levels[::-1] if crosses else self.levels
        return [point for point in (*self.others, *levels) if point in state]

    def settings(self, power_kw: float, values: Values) -> State:
        watts = values[points.WINDOW_WATTS]
        percent = min(max(100_000 * power_kw / watts, -100.0), 100.0) if watts else 0.0
        from_grid = {points.WINDOW_FROM_GRID: 1} if percent > 0 else {}
        return {points.WINDOW_IN: percent, points.WINDOW_OUT: -percent, **from_grid}

    def power_kw(self, values: Values) -> float | None:
        watts, high, low = (values[point] for point in (points.WINDOW_WATTS, *self.levels))
        if watts is None or high is None or low is None or high != -low:
            return None
        return watts * high / 100_000

    def at_rest(self, found: State) -> State:
        into, out = self.open_percent(found)
        if min(into, out) < 0 or into == out == 0:
            return {**found, self.switch: 0, **dict.fromkeys(self.levels, self.free_level)}
        return found

    def open_percent(self, state: State) -> tuple[float, float]:
        """How fast a state lets the battery charge, and discharge."""
        mode = int(state.get(self.switch, 0))
        return (
            state.get(points.WINDOW_IN, 100.0) if mode & _BOUNDS_CHARGE else 100.0,
            state.get(points.WINDOW_OUT, 100.0) if mode & _BOUNDS_DISCHARGE else 100.0,
        )


class Setpoint(Control):
    """Model 704's `WSet`, which is negative to charge."""

    free_level = 0.0

    def usable(self, values: Values) -> bool:
        return super().usable(values) and values[points.SETPOINT_MODE] is not None

    def settings(self, power_kw: float, values: Values) -> State:
        return {points.SETPOINT_MODE: _IN_WATTS, points.SETPOINT: -1000 * power_kw}

    def power_kw(self, values: Values) -> float | None:
        watts = values[points.SETPOINT]
        in_watts = values[points.SETPOINT_MODE] == _IN_WATTS
        return -watts / 1000 if watts is not None and in_watts else None

    def at_rest(self, found: State) -> State:
        return {**found, self.switch: 0}


def pv_controls(max_kw: float) -> tuple[Control, ...]:
    return (
        Limit(
            points.LIMIT_704_SWITCH,
            points.LIMIT_704_TIMER,
            (points.LIMIT_704,),
            after=points.LIMIT_704_AFTER,
            fallback=points.LIMIT_704_FALLBACK,
            max_kw=max_kw,
        ),
        Limit(points.LIMIT_123_SWITCH, points.LIMIT_123_TIMER, (points.LIMIT_123,), max_kw=max_kw),
    )


# 124 comes first: it always means the battery, while `WSet` may mean a hybrid's whole output.
BATTERY_CONTROLS = (
    Window(
        points.WINDOW_SWITCH,
        points.WINDOW_TIMER,
        (points.WINDOW_IN, points.WINDOW_OUT),
        (points.WINDOW_FROM_GRID,),
    ),
    Setpoint(
        points.SETPOINT_SWITCH,
        points.SETPOINT_TIMER,
        (points.SETPOINT,),
        (points.SETPOINT_MODE,),
        points.SETPOINT_AFTER,
    ),
)
