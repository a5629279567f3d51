"""A maker's hybrid under the whole control loop, through a clear day with a restless load."""

import random
from datetime import UTC, timedelta

import numpy as np
import pytest

from hushgrid.emulator.physics import clear_sky
from hushgrid_core.model.schedule import FallbackEnvelope
from tests.support.hybrid_bench import LIMITING_EXPORT, HybridBench
from tests.support.site_bench import NOON, in_loop

pytestmark = pytest.mark.slow

PERIOD_S, SLOTS = 300, 48
PERIODS = {"period_seconds": PERIOD_S, "revert_seconds": 900}
SUN = clear_sky(4, UTC)


class DayBench(HybridBench):
    def sun_at(self, moment):
        return SUN(moment)

    def load_at(self, moment):
        return random.Random(int(moment.timestamp()) // 300).uniform(0.2, 1.0)


async def live_a_day(bench, each_hour):
    """The export at the end of each period, from noon to noon."""
    before, exports_kw = bench.unit.settings, []
    for hour in range(24):
        each_hour(hour)
        for _ in range(3600 // PERIOD_S):
            await bench.wait(PERIOD_S + 1e-3)
            exports_kw.append(-bench.net_kw)
    await bench.stop()
    truth = bench.pv.measure()
    assert bench.unit.settings == before and truth.lowest_kwh < 3 and truth.highest_kwh > 9.9
    return np.array(exports_kw)


@pytest.mark.parametrize("maker", ["sungrow", "sma"])
@in_loop
async def test_a_day_of_plans_that_hold_nobody_back_costs_no_write(tmp_path, maker):
    bench = DayBench(tmp_path, maker, stored_kwh=7)
    times = [NOON + timedelta(minutes=15 * slot) for slot in range(96 + SLOTS)]
    sun_kw = np.array([SUN(time + timedelta(minutes=7.5)) for time in times])
    rows = (f"{time.isoformat()},{kw:.3f}\n" for time, kw in zip(times, sun_kw, strict=True))
    (tmp_path / "sun.csv").write_text("time,sun\n" + "".join(rows))
    home = await bench.household() | {"load": 0.6, "tariff": {"import": 0.3, "export": 0.08}}
    home["pv"][0]["forecast"] = "sun"
    await bench.start(home, profiles="sun.csv", **PERIODS)

    def plan_again(hour):
        plan = bench.plan(sun_kw[4 * hour :][:SLOTS], slots=SLOTS, envelope=(-6, 6))
        plan.net_kw["h"] -= 0.4  # the bench plans for a load of 1 kW
        bench.control.apply(plan)

    exports_kw = await live_a_day(bench, plan_again)
    assert bench.unit.writes == 0 and exports_kw.min() > -0.05 and exports_kw.max() > 3


@pytest.mark.parametrize("maker", LIMITING_EXPORT)
@in_loop
async def test_a_day_under_an_export_limit_costs_a_handful_of_stored_writes(tmp_path, maker):
    bench = DayBench(tmp_path, maker, stored_kwh=7)
    control = await bench.start(**PERIODS)
    envelopes = {"h": FallbackEnvelope(-1.5, 6)}
    exports_kw = await live_a_day(bench, lambda _: control.hold_fallback(envelopes))
    assert 0 < bench.unit.stored_writes <= 8
    assert exports_kw.max() < 1.55 and np.isclose(exports_kw, 1.5, atol=0.05).sum() > 12
