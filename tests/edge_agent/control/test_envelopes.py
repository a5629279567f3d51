"""A home inside its envelope, at its edge and with no plan, over emulated inverters."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from edge_agent.control.snapshot import Mode
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import FallbackEnvelope
from hushgrid_core.model.settings import Aggregation
from tests.support.hybrid_bench import LIMITING_EXPORT, HybridBench
from tests.support.site_bench import BATTERY, NOON, PV, Bench, in_loop

FLAT = {"import": 0.3, "export": 0.08}
MODES = [Aggregation.BUS, pytest.param(Aggregation.DER, marks=pytest.mark.slow)]
PERIODS = {"period_seconds": 10}


def near(*kw):
    return approx(kw, abs=0.05)


async def start(bench, mode=Aggregation.BUS, tariff=None):
    """By the devices that each agent steers."""
    home = await bench.household() | ({"tariff": tariff} if tariff else {})
    if mode is Aggregation.BUS:
        return {(PV, BATTERY): await bench.start(home, **PERIODS)}
    return {
        (name,): await bench.start(
            {key: value for key, value in home.items() if key not in (other, "load")},
            mode,
            **PERIODS,
        )
        for name, other in [(PV, "batteries"), (BATTERY, "pv")]
    }


def commit(agents, plan):
    for names, control in agents.items():
        own = replace(plan, power_kw={name: plan.power_kw[name] for name in names})
        control.apply(own if len(agents) == 1 else replace(own, net_kw={}, meter_kw=plan.net_kw))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("tariff", "stored_kwh", "planned", "envelope", "sun", "load", "expected"),
    [
        pytest.param(None, 5, (2, 1), (-5, 5), 4, 1, (4, 1), id="schedule: all sun is let out"),
        pytest.param(None, 5, (3, 1), (-5, 5), 1, 2, (1, 1), id="schedule: a lack is bought"),
        pytest.param(None, 5, (3, 1), (-1.5, 5), 4, 1, (4, 1.5), id="schedule: export edge"),
        pytest.param(None, 5, (3, 1), (-5, 0), 1, 2, (1, -1), id="schedule: import edge"),
        pytest.param(FLAT, 2, (3, 0), (-5, 5), 3.5, 1, (3.5, 2.5), id="flat: surplus is stored"),
        pytest.param(FLAT, 5, (3, 0), (-5, 5), 1, 2.5, (1, -1.5), id="flat: load is covered"),
        pytest.param(FLAT, 10, (3, 0), (-5, 5), 4, 1, (4, 0), id="flat: full, all is sold"),
        pytest.param(FLAT, 10, (3, 0), (-2.5, 5), 4, 1, (3.5, 0), id="flat: full, at the edge"),
        pytest.param(
            FLAT | {"export": -0.1}, 10, (1, 0), (-5, 5), 4, 1.5, (1.5, 0), id="export costs money"
        ),
    ],
)
@in_loop
async def test_a_home_is_free_inside_its_envelope(
    tmp_path, mode, tariff, stored_kwh, planned, envelope, sun, load, expected
):
    bench = Bench(tmp_path, stored_kwh=stored_kwh)
    agents = await start(bench, mode, tariff)
    commit(agents, bench.plan(*planned, envelope=envelope))
    bench.sun_kw, bench.load_kw = sun, load
    await bench.wait(50 if mode is Aggregation.BUS else 200)
    assert (bench.pv_kw, bench.battery_kw) == near(*expected)
    (home,) = next(iter(agents.values())).snapshot().homes
    assert (home.min_kw, home.max_kw) == envelope
    assert home.mode is (Mode.TARIFF if tariff else Mode.SCHEDULE)


@pytest.mark.parametrize("mode", MODES)
@in_loop
async def test_curtailed_panels_are_not_let_go_by_a_new_plan(tmp_path, mode):
    bench = Bench(tmp_path, stored_kwh=10)
    agents, bench.sun_kw = await start(bench, mode, FLAT), 4
    commit(agents, bench.plan(envelope=(-2, 5)))
    await bench.wait(155)
    commit(agents, bench.plan(envelope=(-2, 5)))
    for _ in range(5):
        await bench.wait(10)
        assert (bench.net_kw,) == near(-2)


@in_loop
async def test_without_the_meter_a_battery_keeps_to_its_schedule_and_says_so(tmp_path):
    bench = Bench(tmp_path)
    commit(await start(bench, tariff=FLAT), bench.plan(pv=1, battery=0.5, envelope=(-1, 5)))
    bench.servers["meter"].unplug()
    await bench.wait(50)
    assert (bench.pv_kw, bench.battery_kw) == near(2.5, 0.5)
    assert bench.control.snapshot().homes[0].mode is Mode.SCHEDULE


@in_loop
async def test_with_no_width_a_tariff_changes_nothing(tmp_path):
    bench = Bench(tmp_path)
    commit(await start(bench, tariff=FLAT), bench.plan(pv=1, battery=0.5))
    await bench.wait(50)
    assert (bench.pv_kw, bench.battery_kw) == near(1, 0.5)


@pytest.mark.parametrize("mode", MODES)
@in_loop
async def test_with_no_plan_the_fallback_envelope_is_held(tmp_path, mode):
    bench = Bench(tmp_path)
    agents = await start(bench, mode)
    for control in agents.values():
        control.hold_fallback({"h": FallbackEnvelope(-0.5, math.inf)})
    bench.sun_kw, bench.load_kw = 4, 0.2
    await bench.wait(200)
    assert (bench.net_kw, bench.battery_kw) == near(-0.5, 3)
    (home,) = control.snapshot().homes
    assert (home.mode, home.min_kw, home.max_kw) == (Mode.FALLBACK, -0.5, None)

    bench.servers["meter"].unplug()
    await bench.wait(60)
    assert 0 < bench.pv_kw < 0.55 and bench.battery_kw == 0

    for control in agents.values():
        control.hold_fallback({})
    await bench.wait(30)
    assert (bench.pv_kw, control.snapshot().homes[0].mode) == (4, Mode.RELEASED)


@in_loop
async def test_the_fallback_takes_over_from_a_plan_that_is_called_off(tmp_path):
    bench = Bench(tmp_path, stored_kwh=10)
    control = await bench.start()
    control.hold_fallback({"h": FallbackEnvelope(-0.5, 3)})
    await bench.follow(envelope=(-5, 5))
    assert (bench.net_kw,) == near(-2)
    control.call_off(bench.clock.now().timestamp())
    await bench.wait(15)
    assert (bench.net_kw,) == near(-0.5)


@in_loop
async def test_a_spent_write_budget_does_not_keep_a_home_outside_its_envelope(tmp_path):
    bench = Bench(tmp_path, stored_kwh=10)
    await bench.start(writes_per_hour=1)
    await bench.follow(envelope=(-1, 5))
    bench.load_kw = 0.2
    await bench.wait(35)
    assert (bench.net_kw,) == near(-1)


@in_loop
async def test_the_next_hours_follow_what_was_just_measured(tmp_path):
    bench = Bench(tmp_path)
    control = await bench.start(period_seconds=60)
    bench.sun_kw, bench.load_kw = 1.5, 2
    await bench.follow(1790, envelope=(-5, 5))
    (home,) = control.households(Horizon(NOON + timedelta(minutes=30), 30, 48))
    sun_kw = home.pv[0].forecast_kw
    assert 1.5 < sun_kw[0] < 1.8 and 1.5 < home.load_kw[0] < 2
    assert (np.diff(sun_kw) > 0).all() and (sun_kw[-1], home.load_kw[-1]) == near(3, 1)


@pytest.mark.slow
@pytest.mark.parametrize("maker", [None, LIMITING_EXPORT[0]])
@in_loop
async def test_a_forecast_that_is_too_low_recovers_while_the_sun_is_curtailed(tmp_path, maker):
    bench = HybridBench(tmp_path, maker, 10) if maker else Bench(tmp_path, stored_kwh=10)
    home = await bench.household() | {"tariff": FLAT}
    home["pv"][0]["forecast"] = 1.5
    control, forecasts = await bench.start(home, period_seconds=60), []
    bench.sun_kw = 4
    for _ in range(6):  # as a binding limit does, each plan lets out just what is forecast
        sun_kw = control.households(bench.horizon(1))[0].pv[0].forecast_kw[0]
        await bench.follow(900.001, pv=sun_kw, slots=1, envelope=(1 - sun_kw, 5))
        forecasts.append(sun_kw)
    assert (np.diff(forecasts) >= 0).all() and forecasts[-1] > 3


@pytest.mark.parametrize("maker", LIMITING_EXPORT)
@in_loop
async def test_self_consumption_is_left_to_an_inverter_that_does_it(tmp_path, maker):
    bench = HybridBench(tmp_path, maker, stored_kwh=10)
    commit(await start(bench, tariff=FLAT), bench.plan(pv=2, envelope=(-1, 5)))
    for step in range(20):
        bench.load_kw = 0.5 + step % 7 / 5
        await bench.wait(30)
    assert (bench.net_kw, bench.battery_kw) == near(-1, 0)
    assert bench.unit.stored_writes <= 4


@pytest.mark.slow
@in_loop
async def test_an_inverter_left_to_itself_stops_at_the_owners_reserve(tmp_path):
    bench = HybridBench(tmp_path, "sungrow", stored_kwh=5.2)
    home = await bench.household() | {"tariff": FLAT}
    home["batteries"][0]["min_kwh"] = 5
    await bench.start(home, **PERIODS)
    bench.sun_kw = 0
    await bench.follow(1500, envelope=(-5, 5))
    assert 5 <= bench.battery.measure().lowest_kwh < 5.1


@in_loop
async def test_a_hybrid_that_is_only_read_is_planned_as_it_runs(tmp_path):
    bench = HybridBench(tmp_path, "goodwe")
    control = await bench.start(await bench.household(consent=False))
    (home,) = control.households(bench.horizon(2))
    assert home.batteries[0].charge_kw == 0
    assert home.load_kw - home.pv[0].forecast_kw == near(0, 0)
