"""What a day of plain self-consumption under an export limit costs each maker's flash."""

import random
from datetime import UTC, timedelta

import numpy as np
import pytest

from hushgrid.emulator.physics import clear_sky
from hushgrid_core.model.schedule import FallbackEnvelope
from tests.support.hybrid_bench import CONTROLLED, LIMITING_EXPORT, HybridBench
from tests.support.site_bench import NOON, in_loop

pytestmark = pytest.mark.slow

TIMES = [NOON + timedelta(minutes=15 * slot) for slot in range(2 * 96)]
SUN_KW = [clear_sky(4, UTC)(time + timedelta(minutes=7.5)) for time in TIMES]


def self_consumption(first_slot, stored_kwh, export_kw):
    """The panels' and the battery's power for a day, with the 1 kW of load that is forecast."""
    for sun_kw in SUN_KW[first_slot : first_slot + 96]:
        low_kw, high_kw = 4 * 0.95 * (1 - stored_kwh), 4 / 0.95 * (10 - stored_kwh)
        battery_kw = min(max(sun_kw - 1, min(low_kw, 0)), high_kw)
        stored_kwh += battery_kw * (0.95 if battery_kw > 0 else 1 / 0.95) / 4
        yield min(sun_kw, 1 + battery_kw + export_kw), battery_kw


async def spend_a_day(folder, maker, export_kw, planned):
    """With a new plan every three hours, if any. Returns the stored writes and the most export."""
    rows = (f"{time.isoformat()},{sun_kw}" for time, sun_kw in zip(TIMES, SUN_KW, strict=True))
    (folder / "sun.csv").write_text("\n".join(["time,sun", *rows]))
    bench, noise, exports = HybridBench(folder, maker, stored_kwh=8), random.Random(1), []
    home = await bench.household() | {"tariff": {"import": 0.3, "export": 0.08}}
    home["pv"][0]["forecast"] = "sun"
    settings = {"period_seconds": 150, "revert_seconds": 450}
    control = await bench.start(home, profiles="sun.csv", **settings)
    control.hold_fallback({"h": FallbackEnvelope(-export_kw, 10)})
    for slot in range(96):
        if planned and slot % 12 == 0:
            day = self_consumption(slot, bench.battery.measure().stored_kwh, export_kw)
            pv, battery = np.transpose(list(day))
            control.apply(bench.plan(pv, battery, slots=96, envelope=(-export_kw, 10)))
        bench.pv.advance()
        bench.sun_kw, bench.load_kw = SUN_KW[slot], noise.uniform(0.7, 1.3)
        await bench.wait(900.001)
        exports.append(-bench.net_kw)
    return bench.unit.stored_writes, max(exports)


@pytest.mark.parametrize("maker", LIMITING_EXPORT)
@in_loop
async def test_a_day_at_an_export_limit_costs_a_handful_of_stored_writes(tmp_path, maker):
    writes, export_kw = await spend_a_day(tmp_path, maker, 1.5, planned=False)
    assert writes <= 6 and export_kw == pytest.approx(1.5)


@pytest.mark.parametrize("maker", CONTROLLED)
@in_loop
async def test_so_does_a_plan_that_amounts_to_self_consumption(tmp_path, maker):
    writes, export_kw = await spend_a_day(tmp_path, maker, 5, planned=True)
    assert writes <= 6 and export_kw > 2.5


@in_loop
async def test_a_plan_that_saves_room_for_the_noon_sun_keeps_to_the_days_budget(tmp_path):
    writes, export_kw = await spend_a_day(tmp_path, "goodwe", 1.5, planned=True)
    assert writes <= 96 and export_kw < 1.55
