"""What really happens, as against the forecasts: a factor on the sun, and one on each load."""

import math
from collections.abc import Callable
from datetime import datetime

import numpy as np

from hushgrid.emulator.physics import Curve
from hushgrid.hil.trial import Trial
from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon

_ERROR_STEP_MINUTES = 15
_ERROR_MEMORY_MINUTES = 120
_CLOUD_MINUTES = 5
_SUN_UNDER_CLOUD = 0.3


class Weather:
    """One sky covers the feeder, so errors in the sun add up and never cancel.

    Factors are held for each minute and change steadily in between.
    """

    def __init__(self, horizon: Horizon, trial: Trial) -> None:
        self._horizon, self._error = horizon, trial.forecast_error
        self._random = np.random.default_rng(trial.seed)
        self._minutes = horizon.slots * horizon.step_minutes + 2
        self._sky = self._forecast_error() * self._clouds(trial.passing_clouds)

    def sun(self, forecast_kw: Floats, rated_kw: float) -> Curve:
        sun_kw = self._curve(forecast_kw, self._sky)
        return lambda moment: min(sun_kw(moment), rated_kw)

    def load(self, forecast_kw: Floats) -> Curve:
        """Each call draws errors of its own."""
        return self._curve(forecast_kw, self._forecast_error())

    def _curve(self, forecast_kw: Floats, factors: Floats) -> Callable[[datetime], float]:
        horizon = self._horizon
        by_slot: list[float] = forecast_kw.tolist()
        by_minute: list[float] = factors.tolist()
        start_s, last = horizon.start.timestamp(), horizon.slots * horizon.step_minutes - 1e-9

        def curve(moment: datetime) -> float:
            part, whole = math.modf(min(max((moment.timestamp() - start_s) / 60, 0.0), last))
            minute = int(whole)
            factor = (1 - part) * by_minute[minute] + part * by_minute[minute + 1]
            return by_slot[minute // horizon.step_minutes] * factor

        return curve

    def _forecast_error(self) -> Floats:
        """A first-order autoregression, whose standard deviation is the trial's error."""
        kept = math.exp(-_ERROR_STEP_MINUTES / _ERROR_MEMORY_MINUTES)
        errors = self._random.normal(0, self._error, self._minutes // _ERROR_STEP_MINUTES + 2)
        for step in range(1, len(errors)):
            errors[step] = kept * errors[step - 1] + math.sqrt(1 - kept**2) * errors[step]
        knots = _ERROR_STEP_MINUTES * np.arange(len(errors))
        return np.asarray(np.maximum(1 + np.interp(np.arange(self._minutes), knots, errors), 0.0))

    def _clouds(self, share: float) -> Floats:
        """A chain of two states that is cloudy for this share of the time."""
        factors, cloudy = np.ones(self._minutes), False
        for minute, draw in enumerate(self._random.random(self._minutes)):
            if draw < 1 / _CLOUD_MINUTES:
                cloudy = draw * _CLOUD_MINUTES < share
            factors[minute] = _SUN_UNDER_CLOUD if cloudy else 1.0
        return factors
