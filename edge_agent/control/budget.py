"""How often a device may be written to. No I/O."""

import math

_FIRST_WAIT_S, _LONGEST_WAIT_S = 15.0, 900.0


class Budget:
    """Registers for each span of time. A quarter of them may be saved up, or owed."""

    def __init__(self, registers: int, span_s: float) -> None:
        self._per_s, self._most = registers / span_s, max(1.0, registers / 4)
        self._left, self._at_s = self._most, -math.inf

    def allows(self, now_s: float, *, on_credit: bool = False) -> bool:
        return self._balance(now_s) >= (-self._most / 2 if on_credit else 1)

    def spend(self, registers: int, now_s: float) -> None:
        self._left, self._at_s = max(self._balance(now_s) - registers, -self._most), now_s

    def _balance(self, now_s: float) -> float:
        return min(self._most, self._left + self._per_s * max(0.0, now_s - self._at_s))


class Backoff:
    """One failure may be a lost reply, and costs no wait. Each further one doubles the wait."""

    def __init__(self) -> None:
        self._wait_s: float | None = None
        self._failed_s = -math.inf

    def waiting(self, now_s: float) -> bool:
        return 0 <= now_s - self._failed_s < (self._wait_s or 0.0)

    def note(self, now_s: float, *, failed: bool) -> None:
        self._failed_s = now_s
        if not failed:
            self._wait_s = None
        elif self._wait_s is None:
            self._wait_s = 0.0
        else:
            self._wait_s = min(max(2 * self._wait_s, _FIRST_WAIT_S), _LONGEST_WAIT_S)
