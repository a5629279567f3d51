"""Reactive power and voltage in SunSpec's models. A kvar is positive when it is injected."""

from collections.abc import Iterator
from dataclasses import dataclass

from edge_agent.devices.sunspec.controls import Control, State
from edge_agent.devices.sunspec.points import Point, Type
from edge_agent.devices.sunspec.unit import Values

# By the model that gives the unit's power.
_VARS = {
    **{model: Point(model, "VAr", 20, Type.INT16, 21) for model in (101, 102, 103)},
    **{model: Point(model, "VAr", 28, Type.FLOAT32) for model in (111, 112, 113)},
    701: Point(701, "Var", 12, Type.INT16, 119),
}
_VOLTS = (
    *(Point(100 + n, f"PhVph{'ABC'[k]}", 10 + k, scale=13) for n in (1, 2, 3) for k in range(n)),
    *(
        Point(110 + n, f"PhVph{'ABC'[k]}", 16 + 2 * k, Type.FLOAT32)
        for n in (1, 2, 3)
        for k in range(n)
    ),
    *(Point(701, f"VL{k + 1}", 47 + 23 * k, scale=114) for k in range(3)),
)
_MEAN_VOLTS = Point(701, "LNV", 16, scale=114)

_MOST_VARS_121 = Point(121, "VArMaxQ1", 8, Type.INT16, 27)
_RATED_VARS = (
    _MOST_VARS_121,
    Point(120, "VArRtgQ1", 7, Type.INT16, 11),
    Point(702, "VarMaxInjRtg", 8, scale=48),
    Point(702, "VarMaxAbsRtg", 9, scale=48),
    Point(702, "VarMaxInj", 32, scale=48),
    Point(702, "VarMaxAbs", 33, scale=48),
)
# A fixed power factor and a volt-var curve, which a grid code may demand.
_RIVALS = (
    Point(123, "OutPFSet_Ena", 14),
    Point(126, "ModEna", 3),
    Point(704, "PFWInjEna", 2),
    Point(705, "Ena", 2),
)

_SWITCH_123, _MODE_123 = Point(123, "VArPct_Ena", 22), Point(123, "VArPct_Mod", 21)
_TIMER_123 = Point(123, "VArPct_RvrtTms", 19)
_OF_WATTS_123 = Point(123, "VArWMaxPct", 15, Type.INT16, 25)
_OF_VARS_123 = Point(123, "VArMaxPct", 16, Type.INT16, 25)

_SWITCH_704, _MODE_704 = Point(704, "VarSetEna", 35), Point(704, "VarSetMod", 36)
_TIMER_704 = Point(704, "VarSetRvrtTms", 45, Type.UINT32)
_AFTER_704 = Point(704, "VarSetEnaRvrt", 44)
_OF_WATTS_704 = Point(704, "VarSetPct", 42, Type.INT16, 58)
_IN_VARS_704 = Point(704, "VarSet", 38, Type.INT32, 57)


@dataclass(frozen=True, kw_only=True)
class Vars(Control):
    """A constant reactive power. In `mode`, a level of 100 is `per_100_kvar`."""

    free_level = 0.0
    timed_note = "timed vars"

    mode: int
    per_100_kvar: float

    def usable(self, values: Values) -> bool:
        shown = all(values[point] is not None for point in (self.timer, *self.others))
        return shown and super().usable(values) and self.per_100_kvar > 0

    def settings(self, power_kw: float, values: Values) -> State:
        return {self.others[0]: self.mode, self.levels[0]: 100 * power_kw / self.per_100_kvar}

    def power_kw(self, values: Values) -> float | None:
        level = values[self.levels[0]]
        in_mode = values[self.others[0]] == self.mode
        return self.per_100_kvar * level / 100 if level is not None and in_mode else None

    def at_rest(self, found: State) -> State:
        """One that has no timer is somebody's setting."""
        return {**found, self.switch: 0} if found.get(self.timer) else found

    def most_kvar(self, values: Values) -> float:
        """Either way."""
        ratings = [abs(rated) / 1000 for point in _RATED_VARS if (rated := values[point])]
        whole_kvar = float("inf") if self.levels[0] == _IN_VARS_704 else self.per_100_kvar
        return min([whole_kvar, *ratings])


def _controls(max_kw: float, max_kvar: float) -> Iterator[Vars]:
    """The preferred first. A percentage takes one register to renew."""
    for level, mode, kvar in ((_OF_WATTS_704, 0, max_kw), (_IN_VARS_704, 4, 0.1)):
        yield Vars(
            _SWITCH_704,
            _TIMER_704,
            (level,),
            (_MODE_704,),
            _AFTER_704,
            mode=mode,
            per_100_kvar=kvar,
        )
    for level, mode, kvar in ((_OF_WATTS_123, 1, max_kw), (_OF_VARS_123, 2, max_kvar)):
        yield Vars(_SWITCH_123, _TIMER_123, (level,), (_MODE_123,), mode=mode, per_100_kvar=kvar)


MEASURED = (*_VARS.values(), *_VOLTS, _MEAN_VOLTS)
POINTS = (*MEASURED, *_RATED_VARS, *_RIVALS, *(p for c in _controls(0, 0) for p in c.points))


def var_control(values: Values, max_kw: float) -> Vars | None:
    controls = _controls(max_kw, (values[_MOST_VARS_121] or 0.0) / 1000)
    return next((control for control in controls if control.usable(values)), None)


def has_rival(values: Values) -> bool:
    return any(values[point] for point in _RIVALS)


def measured_kvar(values: Values) -> float | None:
    measured = values.first(_VARS.values())
    return None if measured is None else measured / 1000


def voltages_v(values: Values) -> tuple[float, ...]:
    """To neutral. A phase that is not connected may read 0."""
    by_phase = tuple(filter(None, map(values.__getitem__, _VOLTS)))
    return by_phase or tuple(filter(None, [values[_MEAN_VOLTS]]))
