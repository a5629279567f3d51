from datetime import timedelta

import numpy as np
from pytest import approx

from hushgrid.hil.trial import Trial
from hushgrid.hil.weather import Weather
from hushgrid_core.model.horizon import Horizon
from tests.support.site_bench import NOON

WEEKS = Horizon(NOON, 30, 2016)


def sampled(curve):
    return np.array([curve(NOON + timedelta(minutes=15 * step)) for step in range(4032)])


def test_without_error_the_truth_is_the_forecast():
    forecast = np.arange(2016.0)
    assert (sampled(Weather(WEEKS, Trial()).load(forecast)) == forecast.repeat(2)).all()


def test_errors_have_the_size_asked_for_and_one_sky_covers_all():
    weather, ones = Weather(WEEKS, Trial(forecast_error=0.2)), np.ones(2016)
    one, other = (sampled(weather.load(ones)) for _ in range(2))
    assert (one.mean(), one.std()) == (approx(1, abs=0.04), approx(0.2, abs=0.02))
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.15
    assert (sampled(weather.sun(ones, 9)) == sampled(weather.sun(ones, 9))).all()
    assert sampled(weather.sun(ones, 1.1)).max() == 1.1


def test_clouds_cover_the_share_of_the_time_asked_for():
    sun = sampled(Weather(WEEKS, Trial(passing_clouds=0.25)).sun(np.ones(2016), 1))
    assert (sun < 1).mean() == approx(0.25, abs=0.03)
