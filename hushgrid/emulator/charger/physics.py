"""What a charger gives a car, whatever its messages say. No I/O.

The state is brought up to the clock when someone looks.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

from hushgrid.emulator.charger.quirks import ChargerQuirk
from hushgrid_core.service.clock import Clock

VOLTS = 230.0
_LEAST_A = 6.0


@dataclass(frozen=True)
class Visit:
    """A car that is full after `room_kwh`. It uses no more `phases` than the charger has."""

    arrive: datetime
    depart: datetime
    room_kwh: float
    phases: int = 3


@dataclass(frozen=True)
class Limit:
    """Amperes on each phase between two Unix times. The highest level in force counts."""

    amps: float
    level: int = 0
    from_s: float = -math.inf
    until_s: float = math.inf


@dataclass(frozen=True)
class Charge:
    """The truth. `delivered_kwh` and `starts` count over all visits."""

    visit: Visit | None
    offered_a: float
    amps: float
    phases: int
    delivered_kwh: float
    starts: int
    commanded: bool

    @property
    def power_kw(self) -> float:
        return self.amps * self.phases * VOLTS / 1000


class Charger:
    """`limits` are by their profile's id. `installed_a` is a lasting one, set by an installer."""

    def __init__(
        self,
        clock: Clock,
        rated_kw: float,
        phases: int,
        visits: Sequence[Visit],
        quirks: Collection[ChargerQuirk] = (),
        installed_a: float | None = None,
    ) -> None:
        self.clock, self.phases, self.quirks = clock, phases, quirks
        self.rated_a = max(1000 * rated_kw / (phases * VOLTS), _LEAST_A)
        self.limits = {} if installed_a is None else {0: Limit(installed_a)}
        self._room_kwh = {visit: visit.room_kwh for visit in visits}
        self._at_s = clock.now().timestamp()
        self._delivered_kwh, self._starts, self._drawing = 0.0, 0, False

    def set_limit(self, number: int, limit: Limit | None) -> None:
        """It replaces the one with its id, and any other on its level."""
        self.measure()
        level = limit.level if limit else None
        kept = {n: old for n, old in self.limits.items() if n != number and old.level != level}
        self.limits = kept | ({number: limit} if limit else {})

    def allowed_a(self, at_s: float) -> float:
        limit = max(self._in_force(at_s), key=lambda each: each.level, default=None)
        return min(self.rated_a, limit.amps if limit else math.inf)

    def measure(self) -> Charge:
        now_s = self.clock.now().timestamp()
        edges = {end for limit in self.limits.values() for end in (limit.from_s, limit.until_s)}
        edges |= {
            end.timestamp() for visit in self._room_kwh for end in (visit.arrive, visit.depart)
        }
        for end_s in sorted(each for each in edges | {now_s} if self._at_s < each <= now_s):
            charge = self._charge()
            self._starts += charge.amps > 0 and not self._drawing
            self._drawing = charge.amps > 0
            if charge.visit:
                kwh = min(
                    charge.power_kw * (end_s - self._at_s) / 3600, self._room_kwh[charge.visit]
                )
                self._room_kwh[charge.visit] -= kwh
                self._delivered_kwh += kwh
            self._at_s = end_s
        return self._charge()

    def _in_force(self, at_s: float) -> list[Limit]:
        return [limit for limit in self.limits.values() if limit.from_s <= at_s < limit.until_s]

    def _charge(self) -> Charge:
        at_s = self._at_s
        here = (v for v in self._room_kwh if v.arrive.timestamp() <= at_s < v.depart.timestamp())
        visit = next(here, None)
        deaf = ChargerQuirk.IGNORES_PROFILES in self.quirks
        offered_a = self.rated_a if deaf else self.allowed_a(at_s)
        if 0 < offered_a < _LEAST_A:
            offered_a = _LEAST_A if ChargerQuirk.RAISES_LOW_LIMITS in self.quirks else 0.0
        return Charge(
            visit,
            offered_a,
            amps=offered_a if visit and self._room_kwh[visit] > 0 else 0.0,
            phases=min(self.phases, visit.phases) if visit else self.phases,
            delivered_kwh=self._delivered_kwh,
            starts=self._starts,
            commanded=any(math.isfinite(limit.until_s) for limit in self._in_force(at_s)),
        )
