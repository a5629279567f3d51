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

TIMES = [NOON + timedelta(minutes=15 * slot) for slot in range(3 * 96)]
SUN = clear_sky(4, UTC)
SUN_KW = [SUN(time + timedelta(minutes=7.5)) for time in TIMES]


def self_consumption(first_slot, stored_kwh, export_kw):
    """The panels' and the battery's power for a day, with the 1 kW of load that is forecast."""
    for sun_kw in SUN_KW[first_slot : first_slot + 96]:
        low_kw, high_kw = 4 * 0.95 * (1 - stored_kwh), 4 / 0.95 * (10 - stored_kwh)
        battery_kw = min(max(sun_kw - 1, min(low_kw, 0)), high_kw)
        stored_kwh += battery_kw * (0.95 if battery_kw > 0 else 1 / 0.95) / 4
        yield min(sun_kw, 1 + battery_kw + export_kw), battery_kw


async def start(bench, load_kw, **settings):
    rows = (f"{time.isoformat()},{sun_kw}" for time, sun_kw in zip(TIMES, SUN_KW, strict=True))
    (bench.folder / "sun.csv").write_text("\n".join(["time,sun", *rows]))
    home = await bench.household() | {"load": load_kw, "tariff": {"import": 0.3, "export": 0.08}}
    home["pv"][0]["forecast"] = "sun"
    return await bench.start(home, profiles="sun.csv", **settings)


async def spend_a_day(folder, maker, export_kw, planned):
    """With a new plan every three hours, if any. Returns the stored writes and the most export."""
    bench, noise, exports = HybridBench(folder, maker, stored_kwh=8), random.Random(1), []
    control = await start(bench, 1, period_seconds=150, revert_seconds=450)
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
    print(f"\n{maker}: {writes} stored writes")
    assert writes <= 6 and export_kw == pytest.approx(1.5)


@pytest.mark.parametrize("maker", CONTROLLED)
@in_loop
async def test_so_does_a_plan_that_amounts_to_self_consumption(tmp_path, maker):
    writes, export_kw = await spend_a_day(tmp_path, maker, 5, planned=True)
    assert writes <= 6 and export_kw > 2.5


class RestlessBench(HybridBench):
    def sun_at(self, moment):
        return SUN(moment)

    def load_at(self, moment):
        return random.Random(int(moment.timestamp() + 30) // 60).uniform(0.2, 1.0)


@pytest.mark.parametrize(
    ("maker", "most_writes"),
    [
        ("sungrow", 24),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [("huawei", 20), ("goodwe", 20), ("solaredge", 20), ("victron", 20)]
        ),
    ],
)
@in_loop
async def test_saving_room_for_the_noon_sun_does_not_track_a_restless_load(
    tmp_path, maker, most_writes
):
    """From dusk to dusk, full at both. Plain self-consumption would export 8.7 kWh."""
    bench, net_kw = RestlessBench(tmp_path, maker, stored_kwh=10), []
    await bench.wait(6 * 3600)
    control = await start(bench, 0.6, period_seconds=60)
    await bench.wait(10)
    for hour in range(6, 30):
        day = self_consumption(4 * hour % 96, bench.battery.measure().stored_kwh, 1.5)
        plan = bench.plan(*np.transpose(list(day)), slots=96, envelope=(-1.5, 10))
        plan.net_kw["h"] -= 0.4  # the bench plans for a load of 1 kW
        control.apply(plan)
        for _ in range(60):
            await bench.wait(60)
            net_kw.append(bench.net_kw)
    writes, export_kwh = bench.unit.stored_writes, -sum(net_kw) / 60
    print(f"\n{maker}: {writes} stored writes, {export_kwh:.1f} kWh exported")
    assert writes <= most_writes and export_kwh > 12 and min(net_kw) > -1.55
    assert bench.battery.measure().stored_kwh > 9.4
