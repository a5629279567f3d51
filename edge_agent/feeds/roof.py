"""The offline forecast: the sun on a roof in usual weather, bent to what the roof has given."""

from dataclasses import dataclass

import numpy as np

from edge_agent.feeds.curve import minutes_of
from edge_agent.feeds.sun import PERFORMANCE_RATIO, Plane
from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.model.horizon import Horizon

_USUAL_CLEARNESS = 0.7  # of a clear sky's energy: about the mean over land
_TRUSTED_DAYS = 1.0  # an assumption counts for as much as this many days of measurement
_QUARTER_S, _QUARTERS_A_DAY = 900, 96


@dataclass(frozen=True, repr=False)
class Roof:
    """`peak_kw` is the panels' rating, and `rated_kw` the inverter's."""

    plane: Plane
    peak_kw: float
    rated_kw: float

    def forecast_kw(self, horizon: Horizon, measured: Floats) -> Floats:
        """`measured` has a row for each quarter of an hour: its start, kWh, and the hours seen."""
        times_s = minutes_of(horizon)
        factors = self._factors(horizon.start.timestamp(), measured)
        power_kw = self._usual_kw(times_s) * factors[_quarter(times_s)]
        return np.asarray(power_kw.clip(0.0, self.rated_kw).mean(axis=1))

    def _usual_kw(self, times_s: Floats) -> Floats:
        sun = self.plane.irradiance_w_m2(times_s, _USUAL_CLEARNESS) / 1000
        return np.minimum(PERFORMANCE_RATIO * self.peak_kw * sun, self.rated_kw)

    def _factors(self, now_s: float, measured: Floats) -> Floats:
        """Measured over modelled energy, for each quarter of the day.

        The whole history's ratio is the weather and the panels' state, and starts from 1. That
        of one time of day is shade or a wrong bearing, and starts from the whole's.
        """
        starts_s, kwh, hours = measured.T
        quarters, middles_s = _quarter(starts_s), starts_s + _QUARTER_S / 2
        given = np.bincount(quarters, kwh, _QUARTERS_A_DAY)
        modelled = np.bincount(quarters, hours * self._usual_kw(middles_s), _QUARTERS_A_DAY)
        today_s = now_s - now_s % 86400 + _QUARTER_S * (np.arange(_QUARTERS_A_DAY) + 0.5)
        assumed = _TRUSTED_DAYS * self._usual_kw(today_s) * _QUARTER_S / 3600 + 1e-6
        overall = (given.sum() + assumed.sum()) / (modelled.sum() + assumed.sum())
        return np.asarray((given + overall * assumed) / (modelled + assumed))


def _quarter(times_s: Floats) -> Integers:
    return (times_s // _QUARTER_S % _QUARTERS_A_DAY).astype(np.int64)
