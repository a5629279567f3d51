"""CI's share of the seeded schedules. `-s` shows how the plans ended."""

import pytest

from tests.faults.schedules import bear_with_a_gateway, live_through, run


@pytest.mark.parametrize("schedule", [live_through, bear_with_a_gateway])
@pytest.mark.parametrize(
    "seeds", [range(24), pytest.param(range(24, 144), marks=pytest.mark.slow)], ids=["some", "many"]
)
def test_schedules(schedule, seeds):
    endings = run(seeds, schedule)
    print(f"\n{len(seeds)} schedules: {dict(endings.most_common())}")
    ended = endings.total() - endings["cut short"]
    assert endings["committed"] + endings["committed without some agents"] > 0.6 * ended
    assert endings["committed without some agents"] > 0.1 * ended


def test_a_breach_on_an_unwatched_line_is_not_laid_at_another_keepers_door():
    assert run([221], live_through).total() == 3


def test_a_doubted_keeper_is_left_out_once_an_absence_gives_it_its_limit_back():
    assert run([2090]) == {"committed without some agents": 1}


def test_a_gateway_that_is_caught_loses_the_failsafe_of_an_attempt_that_was_never_checked():
    assert run([8577]).total() == 1
