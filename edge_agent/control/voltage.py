"""Backing off when the measured voltage leaves its band, whatever the plan says. No I/O."""

import logging
import math
from collections.abc import Iterable

from edge_agent.control.meter_tracking import Band
from edge_agent.control.settings import Settings

log = logging.getLogger(__name__)

# Of the band's middle. A plan may run along the edge, so this far beyond it nothing moves.
_MARGIN = 0.001
# So far out, a home gives way by its whole rating in one settling time. Neighbours cannot overshoot
# unless all their devices together move the voltage by more than this.
_FULL_STEP = 0.1
_PLAUSIBLE = 0.25
_LOG_EVERY_S = 3600.0

_RECORDS = "if that is common, ask the network's operator to check its record of phases and lines"
_HIGH = f"the voltage is at the top of its band, so export is held back; {_RECORDS}"
_LOW = f"the voltage is at the bottom of its band, so import is held back; {_RECORDS}"
_FOREIGN = "a measured voltage is far from `voltage_v`, and is not used; check that key"


class VoltageWatch:
    """It integrates the excess into a bound on the meter, which goes no further than to 0 kW.

    Keep `measured_v` up to date. While it is `pressing`, a bound is still being tightened.
    """

    def __init__(self, home: str, rating_kw: float, settings: Settings) -> None:
        self.warnings: tuple[str, ...] = ()
        self.pressing = False
        self.measured_v: list[float] = []
        self._home, self._rating_kw, self._settings = home, rating_kw, settings
        self._export_kw = self._import_kw = math.inf
        self._seen_s = -math.inf
        self._logged_s: dict[str, float] = {}

    @property
    def holds(self) -> bool:
        return min(self._export_kw, self._import_kw) < math.inf

    def rest(self) -> None:
        self._export_kw = self._import_kw = math.inf
        self.warnings, self.pressing = (), False

    def narrowed(self, band: Band, net_kw: float, now_s: float) -> Band:
        """The band for the meter, which is now at `net_kw`. Call it once in each period."""
        if self._settings.voltage_v is None:
            return band
        low_v, high_v = self._settings.voltage_v
        middle_v, measured = (low_v + high_v) / 2, self.measured_v
        volts = [v for v in measured if abs(v / middle_v - 1) < _PLAUSIBLE]
        since_s, self._seen_s = now_s - self._seen_s, now_s
        seconds = min(max(since_s, 0.0), self._settings.period_s)
        # With no reading, a bound fades as it would a little inside the band.
        over = (max(volts) - high_v) / middle_v if volts else -_MARGIN
        under = (low_v - min(volts)) / middle_v if volts else -_MARGIN
        before = self._export_kw, self._import_kw
        self._export_kw = self._bound(self._export_kw, -net_kw, -band.low_kw, over, seconds)
        self._import_kw = self._bound(self._import_kw, net_kw, band.high_kw, under, seconds)
        self.pressing = self._export_kw < before[0] or self._import_kw < before[1]
        holds = self._export_kw < math.inf, self._import_kw < math.inf, volts != measured
        self._tell((t for t, on in zip((_HIGH, _LOW, _FOREIGN), holds, strict=True) if on), now_s)
        # Nothing is done for the sake of more flow in a direction that is held back.
        low_kw = min(band.low_kw, 0.0) if holds[1] else band.low_kw
        high_kw = max(band.high_kw, 0.0) if holds[0] else band.high_kw
        return Band(*map(Band(-self._export_kw, self._import_kw).within, (low_kw, high_kw)))

    def _bound(
        self, bound_kw: float, flow_kw: float, allowed_kw: float, excess: float, seconds: float
    ) -> float:
        """On the flow in one direction. It ends once it no longer holds anything back."""
        settings, kw_per_pu = self._settings, self._rating_kw / _FULL_STEP
        if excess > _MARGIN and min(bound_kw, flow_kw) > 0:
            step_kw = kw_per_pu * excess * min(seconds / settings.settle_s, 1.0)
            return max(min(bound_kw, flow_kw) - step_kw, 0.0)
        if excess >= 0:
            return bound_kw
        # Past the write budget, a looser command waits for the next renewal.
        bound_kw -= kw_per_pu * excess * seconds / max(settings.revert_s / 2, settings.settle_s)
        return bound_kw if bound_kw < min(allowed_kw, flow_kw + self._rating_kw) else math.inf

    def _tell(self, texts: Iterable[str], now_s: float) -> None:
        self.warnings = tuple(f"{self._home}: {text}" for text in texts)
        for warning in self.warnings:
            if not 0 <= now_s - self._logged_s.get(warning, -math.inf) < _LOG_EVERY_S:
                self._logged_s[warning] = now_s
                log.warning("%s", warning)
