import asyncio

from hushgrid.hil.clock import SteppedClock
from tests.support.site_bench import NOON, in_loop


@in_loop
async def test_time_stands_still_while_anyone_works():
    clock, seen = SteppedClock(NOON), []

    async def tick(name, period_s, work_s):
        for _ in range(3):
            await clock.sleep(period_s)
            await asyncio.sleep(work_s)
            seen.append((name, (clock.now() - NOON).total_seconds()))

    await asyncio.gather(tick("slow", 3600, 0.02), tick("quick", 2000, 0))
    assert [time for _, time in seen] == [2000, 3600, 4000, 6000, 7200, 10800]


@in_loop
async def test_a_cancelled_sleeper_neither_holds_the_clock_nor_moves_it():
    clock = SteppedClock(NOON)
    clock.hold()
    sleeper = asyncio.create_task(clock.sleep(100))
    await clock.sleep(1)
    sleeper.cancel()
    await clock.sleep(1)
    await asyncio.sleep(0.01)
    assert (clock.now() - NOON).total_seconds() == 2
