import numpy as np
from pytest import approx

from edge_agent.control.meter_tracking import Band, Panel, Store, supply


def test_any_site_settles_on_its_need_and_curtails_only_as_a_last_resort():
    random = np.random.default_rng(0)
    for _ in range(300):
        suns = random.uniform(0, 4, random.integers(4))
        forecasts, need_kw = random.uniform(0, 4, len(suns)), random.uniform(-6, 10)
        stores = [
            Store(random.uniform(-3, 3), 0, -random.uniform(0, 3), random.uniform(0, 3))
            for _ in range(random.integers(4))
        ]
        limits = [4.0] * len(suns)
        for _ in range(20):
            given = np.minimum(suns, limits)
            panels = [
                Panel(forecast, kw, forecast, 4, held=kw < sun)
                for forecast, kw, sun in zip(forecasts, given, suns, strict=True)
            ]
            limits, powers = supply(Band(-need_kw, -need_kw), panels, stores)
            assert all(kw == approx(s.within(kw)) for s, kw in zip(stores, powers, strict=True))
        given = np.minimum(suns, limits)
        least, most = -sum(s.high_kw for s in stores), suns.sum() - sum(s.low_kw for s in stores)
        assert given.sum() - sum(powers) == approx(np.clip(need_kw, least, most), abs=0.02)
        if given.sum() < suns.sum() - 0.02:
            assert powers == approx([store.high_kw for store in stores], abs=0.02)
