"""Whether a device's measured power follows its commands, whatever its registers say. No I/O."""

from collections import deque
from enum import Enum, auto


class Verdict(Enum):
    FOLLOWS = auto()
    FALLS_SHORT = auto()
    STUCK = auto()  # at an older, lower limit, unless that is all the sun there is
    EXCEEDS = auto()
    OPPOSES = auto()


class SetpointMonitor:
    """Commands may change faster than a device settles, so any recent one counts as followed.

    A command is a ceiling, unless it is `exact` as a battery's is.
    """

    def __init__(self, rated_kw: float, settle_s: float, *, exact: bool) -> None:
        self._tolerance_kw = max(0.1, 0.03 * rated_kw)
        self._settle_s, self._exact = settle_s, exact
        self._commands: deque[tuple[float, float]] = deque()
        self._held_kw: float | None = None

    def commanded(self, power_kw: float, at_s: float) -> None:
        self._commands.append((at_s, power_kw))

    def forget(self) -> None:
        self._commands.clear()
        self._held_kw = None

    def judge(self, power_kw: float, at_s: float) -> Verdict | None:
        """None until the device has had time to settle."""
        commands, since_s = self._commands, at_s - self._settle_s
        while len(commands) > 1 and commands[1][0] <= since_s:
            commands.popleft()
        if not commands or commands[0][0] > since_s:
            return None
        low_kw = min(kw for _, kw in commands) - self._tolerance_kw
        high_kw = max(kw for _, kw in commands) + self._tolerance_kw
        if low_kw <= power_kw <= high_kw:
            self._held_kw = power_kw
            return Verdict.FOLLOWS
        if not self._exact:
            if power_kw > high_kw:
                return Verdict.EXCEEDS
            stuck = self._held_kw is not None and abs(power_kw - self._held_kw) < 0.005
            return Verdict.STUCK if stuck else None
        if abs(power_kw) <= self._tolerance_kw:
            return Verdict.FALLS_SHORT
        if low_kw * high_kw > 0 > power_kw * high_kw:
            return Verdict.OPPOSES
        beyond = power_kw > high_kw if power_kw > 0 else power_kw < low_kw
        return Verdict.EXCEEDS if beyond else Verdict.FALLS_SHORT
