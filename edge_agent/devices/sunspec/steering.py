"""Taking one SunSpec function over, and giving it back as it was found."""

import math

from edge_agent.devices.driver import RefusedError
from edge_agent.devices.notes import Notes
from edge_agent.devices.sunspec import points
from edge_agent.devices.sunspec.controls import Control, Limit, State
from edge_agent.devices.sunspec.points import Point
from edge_agent.devices.sunspec.unit import Unit, Values

_PRODUCING = 0.02  # of the rating
_ROUNDING_PERCENT = 1.0  # by which a device may alter a level that it is sent


class Steering:
    """It holds the function from the moment that its points are in `notes`.

    `ceiling_kw` is the owner's word on the limit to go back to. `refused` holds the optional
    points that the device would not take, with its reason.
    """

    def __init__(
        self,
        unit: Unit,
        control: Control,
        notes: Notes,
        ceiling_kw: float | None,
        refused: dict[Point, str],
    ) -> None:
        self.control, self.values = control, Values({})
        self._unit, self._notes, self._refused = unit, notes, refused
        self._owners_ceiling_kw = ceiling_kw
        self._sent: dict[Point, float] = {}
        self._level: float | None = None
        self._only_zero, self._zero_is_blank = True, False

    @property
    def held(self) -> bool:
        return bool(self._noted())

    @property
    def rest(self) -> State:
        """The state that `release` brings about."""
        control = self.control
        rest = self._noted() or control.at_rest(self._found())
        if self._owners_ceiling_kw is not None and isinstance(control, Limit):
            level = control.settings(self._owners_ceiling_kw, self.values)
            lasting = {control.switch: control.on, control.timer: 0}
            rest = {**rest, **level, **(lasting if control.ceiling_kw(level) is not None else {})}
        return rest

    @property
    def ceiling_kw(self) -> float | None:
        return self.control.ceiling_kw(self.rest) if isinstance(self.control, Limit) else None

    @property
    def has_timer(self) -> bool:
        """Not where its end would switch off a lasting limit of someone else's."""
        if self.values[self.control.timer] is None:
            return False
        return self.ceiling_kw is None or bool(
            self.rest.get(self.control.timer) or self._fallback()
        )

    @property
    def command_kw(self) -> float | None:
        control, values = self.control, self.values
        return control.power_kw(values) if control.in_force(values) else None

    def see(self, values: Values, output_kw: float | None = None) -> None:
        """A level that the device hides is taken to be as last written."""
        if isinstance(self.control, Limit):
            values = self._without_false_zero(self.control, values, output_kw or 0.0)
        for point in self.control.levels:
            if values[point] is None and point in self._sent and values.can_encode(point):
                values = values.with_words(point, values.encode(point, self._sent[point]))
        self.values = values
        if isinstance(self.control, Limit):
            self._adopt_new_limit(self.control)

    async def command(self, power_kw: float, revert_s: int | None, *, afresh: bool) -> None:
        """Without `revert_s`, the timer stays as it was found."""
        control, ceiling_kw = self.control, self.ceiling_kw
        if not control.usable(self.values):
            raise RefusedError("it no longer shows its controls")
        if (ceiling_kw is not None and power_kw >= ceiling_kw) or ceiling_kw == 0:
            await self.release()
            return
        revert_s = revert_s if self.has_timer else None
        before = {_key(point): value for point, value in self.rest.items()}
        self._notes.keep(before | {control.timed_note: revert_s is not None})
        state = control.settings(power_kw, self.values)
        restart = await self._arm(revert_s) or afresh or revert_s is not None
        if (afresh and ceiling_kw is None) or self._would_tear(state):
            await self._put(control.switch, 0)
        for point in control.in_order(state, self.values):
            if point != points.WINDOW_FROM_GRID:
                # Devices differ in whether a level or the switch restarts the timer.
                await self._put(point, state[point], again=restart and point in control.levels)
            elif point not in self._refused:
                try:
                    await self._put(point, state[point])
                except RefusedError as error:
                    self._refused[point] = f"{error}, or it may charge only from its own panels"
        await self._put(control.switch, control.on, again=restart)

    async def release(self) -> None:
        """One point that is refused does not keep the others from being put back."""
        control = self.control
        if not self._noted() and self.rest == self._found():
            return
        self.see(await self._unit.read(control.polled))
        rest = self.rest
        timing = [
            point for point in control.points if point not in (*control.levels, control.switch)
        ]
        settings = control.in_order(rest, self.values)
        if stays_on := bool(rest.get(control.switch)):
            order = [*timing, *settings, control.switch]
        else:
            order = [control.switch, *settings, *timing]
        # A timer that is running stops only when the function starts again without one.
        restart = stays_on and bool(self.values[control.timer])
        refusals = []
        for point in filter(rest.__contains__, dict.fromkeys(order)):
            try:
                again = restart and point in (*control.levels, control.switch)
                await self._put(point, rest[point], again=again)
            except RefusedError as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]
        if not control.usable(self.values):
            raise RefusedError("it no longer shows its controls")
        self._notes.forget(control.timed_note, *map(_key, control.points))

    def _found(self) -> State:
        shown = {p: value for p in self.control.points if (value := self.values[p]) is not None}
        return dict.fromkeys(self.control.levels, self.control.free_level) | shown

    def _noted(self) -> State:
        noted = {point: self._notes.get(_key(point)) for point in self.control.points}
        state = {p: v for p, v in noted.items() if isinstance(v, int | float) and math.isfinite(v)}
        return state if state.keys() >= set(self.control.levels) else {}

    def _fallback(self) -> State:
        """What has the device go back to its ceiling when the timer ends, if it can."""
        control = self.control
        if self.ceiling_kw is None or not isinstance(control, Limit):
            return {}
        if not (control.fallback and control.after and self.values[control.after] is not None):
            return {}
        if self.values[control.fallback] is None:
            return {}
        return {control.fallback: self.rest[control.levels[0]], control.after: control.on}

    def _without_false_zero(self, control: Limit, values: Values, output_kw: float) -> Values:
        """SMA shows a level that it hides as 0. Output under it tells that from a real limit."""
        point = control.levels[0]
        self._only_zero &= values[point] == 0 and control.in_force(values)
        self._zero_is_blank |= self._only_zero and output_kw > _PRODUCING * control.max_kw
        hidden = self._zero_is_blank and values[point] == 0
        return values.with_words(point, (0xFFFF,)) if hidden else values

    def _adopt_new_limit(self, control: Limit) -> None:
        """One that someone else sets while the function is held is theirs to keep too."""
        point, noted = control.levels[0], self._noted()
        before, level, sent = self._level, self.values[point], self._sent.get(point)
        self._level = level
        if not noted or level is None or control.ceiling_kw(self._found()) is None:
            return
        if sent is None:  # since a restart. The earlier run's own limit would have its timer
            theirs = self._notes.get(control.timed_note) and self.values[control.timer] == 0
        else:
            theirs = before is not None and all(
                abs(level - ours) > _ROUNDING_PERCENT for ours in (before, sent)
            )
        if theirs:
            self._notes.revise({_key(point): level, _key(control.switch): control.on})

    def _would_tear(self, state: State) -> bool:
        """Written a word at a time, a long value passes through nonsense unless one word stays."""
        return self._unit.single_writes and any(
            point.size > 1 and self.values.encode(point, value)[0] != self.values.raw(point)[0]
            for point, value in state.items()
        )

    async def _arm(self, revert_s: int | None) -> bool:
        """Before anything else, so that no command is in force without it. Whether it changed."""
        control = self.control
        if revert_s is None:
            return await self._put(control.timer, self.rest.get(control.timer, 0))
        after = self._fallback() or dict.fromkeys(filter(None, [control.after]), 0)
        for point, value in after.items():
            await self._put(point, value)
        if not await self._put(control.timer, revert_s):
            return False
        if not (await self._unit.read([control.timer]))[control.timer]:
            self.values = self.values.with_words(control.timer, control.timer.pack(0))
            raise RefusedError("it did not keep its revert timer, so it is given no command")
        return True

    async def _put(self, point: Point, value: float, *, again: bool = False) -> bool:
        """Whether it was written: only if the device has the point, and it differs or `again`."""
        if self.values[point] is None and point not in self.control.levels:
            return False
        words = self.values.encode(point, value)
        if words == self.values.raw(point) and not again:
            return False
        if point in self.control.levels:
            self._level = None
        await self._unit.write(point, words)
        self.values, self._sent[point] = self.values.with_words(point, words), value
        return True


def _key(point: Point) -> str:
    return f"{point.model}.{point.name}"
