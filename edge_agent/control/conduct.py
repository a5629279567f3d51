"""What follows when a device does not keep or obey its commands. No I/O."""

import math
from collections.abc import Callable

from edge_agent.control.setpoint_monitor import SetpointMonitor, Verdict

STRIKES = 3
SIDELINED_S = 900.0
_CURES_TO_LEARN = 2


class Conduct:
    """`afresh` says that the next command must switch control off and on. `warn` takes a topic."""

    def __init__(
        self, rated_kw: float, settle_s: float, warn: Callable[[str, str], None], *, exact: bool
    ) -> None:
        self.monitor = SetpointMonitor(rated_kw, settle_s, exact=exact)
        self.afresh = False
        self.misreads = 0
        self._warn, self._tolerance_kw = warn, max(0.02, 0.01 * rated_kw)
        self._strikes = self._cures = 0
        self._sidelined_until_s = self._derated_until_s = -math.inf
        self._derated_kw = (-math.inf, math.inf)

    @property
    def needs_toggling(self) -> bool:
        """Starting afresh has cured it often enough to do so every time."""
        return self._cures >= _CURES_TO_LEARN

    @property
    def worth_repeating(self) -> bool:
        return 0 < self.misreads <= STRIKES

    def sidelined(self, now_s: float) -> bool:
        return now_s < self._sidelined_until_s

    def range_kw(self, now_s: float) -> tuple[float, float]:
        """What a battery has been seen to manage."""
        return self._derated_kw if now_s < self._derated_until_s else (-math.inf, math.inf)

    def read_back(self, command_kw: float, back_kw: float | None) -> None:
        kept = back_kw is not None and abs(back_kw - command_kw) <= self._tolerance_kw
        self.misreads = 0 if kept else self.misreads + 1
        if back_kw is None and self.misreads > STRIKES:
            self._warn("read-back", "does not show the commands that it is sent")

    def judge(self, command_kw: float, power_kw: float, at_s: float) -> None:
        verdict = self.monitor.judge(power_kw, at_s)
        if verdict is Verdict.FOLLOWS:
            self._cures += self._strikes > 0
            self._strikes = 0
        elif verdict:
            self.monitor.forget()
            self.afresh = True
            self._strikes += verdict is not Verdict.STUCK
            if self._strikes >= STRIKES:
                self._give_up(verdict, command_kw, power_kw, at_s + SIDELINED_S)

    def _give_up(
        self, verdict: Verdict, command_kw: float, power_kw: float, until_s: float
    ) -> None:
        self._strikes = 0
        if verdict is Verdict.FALLS_SHORT:
            self._warn("monitor", "gives less power than it is told to, so less is asked of it")
            self._derated_until_s = until_s
            self._derated_kw = (-math.inf, power_kw) if command_kw > 0 else (power_kw, math.inf)
        elif verdict is Verdict.OPPOSES:
            fix = "set invert_command, or invert_power if the reading is what is wrong, and restart"
            self._warn("sign", f"its power moves against the command, so it gets no more; {fix}")
            self._sidelined_until_s = math.inf
        else:
            self._warn("monitor", "ignores its commands, so it is planned around for a while")
            self._sidelined_until_s = until_s
