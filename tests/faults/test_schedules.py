"""Seeded fault schedules against the state machines. `-s` shows how the plans ended."""

import random
from collections import Counter
from functools import partial

import pytest

from hushgrid_core.model.settings import Points
from hushgrid_core.protocol.party import COORDINATOR
from tests.support.rough_fleet import RoughFleet, small_case
from tests.support.weather import Weather

STORMY_PLANS = 3
CALM_S = 200  # after which every fault is over, and every link is back
CASES = (1, 2, 3, 4)
SHARINGS = (
    {"clouds": 4, "threshold": 3},
    {"clouds": 4, "threshold": 3},
    {"clouds": 3, "threshold": 2},
    {"clouds": 3, "threshold": 3},
    {"clouds": 5, "threshold": 3},
    {"clouds": 3, "threshold": 2, "points": Points.RANDOM},
)
# A fault strikes as a message is sent: one of these kinds, and up to this many of it later.
MOMENTS = {
    "roll_call": 8,
    "here": 8,
    "open": 3,
    "brief": 12,
    "shares": 30,
    "answer": 200,
    "sums": 60,
    "orders": 8,
    "close": 3,
    "prepare": 3,
    "ready": 4,
    "commit": 5,
}


def draw_weather(dice):
    delay_s = dice.choice((0.001, 0.02, 0.08))
    streams = Weather(delay_s, delay_s * dice.choice((0, 1, 5)))
    if dice.random() < 0.5:
        return streams
    chances = ((0, 0.0005, 0.003), (0, 0.02), (0, 0.02, 0.2))
    return Weather(delay_s, streams.jitter_s, *map(dice.choice, chances))


def draw_fault(dice, fleet):
    """A tap that strikes once."""
    network, seconds = fleet.network, dice.choice((0.01, 0.5, 3, 25, 45, 120))
    groups = dice.choice(
        [(fleet.agents, fleet.clouds)] * 2 + [(fleet.agents + fleet.clouds, [COORDINATOR])]
    )
    ends = [dice.choice(group) for group in groups]
    victim, silently = dice.choice(ends), dice.random() < 0.3
    strike = dice.choice(
        (
            partial(network.crash, victim, seconds, silently=silently),
            partial(network.freeze, victim, seconds),
            partial(network.cut, *ends, seconds, silently=silently),
        )
    )
    kind = dice.choice(list(MOMENTS))
    countdown = dice.randint(1, MOMENTS[kind])

    def tap(sender, recipient, message):
        nonlocal countdown
        if message.HasField(kind) and (countdown := countdown - 1) == 0:
            network.after(0, strike)

    return tap


def ending(outcome):
    if outcome is None:
        return "cut short"
    if not outcome.committed:
        return str(outcome.status)
    return "committed without some agents" if outcome.absent else "committed"


def live_through(seed):
    """Returns how each of the stormy plans ended."""
    dice = random.Random(seed)
    aggregation, sharing = ("bus", "cluster", "der")[seed % 3], SHARINGS[seed // 3 % len(SHARINGS)]
    case = partial(small_case, dice.choice(CASES), aggregation, **sharing)
    fleet, warm = RoughFleet(case(), seed), dice.random() < 0.6
    network, outcomes = fleet.network, []
    network.weather = draw_weather(dice)
    for later in range(STORMY_PLANS):
        network.taps[1:] = [draw_fault(dice, fleet) for _ in range(dice.randint(1, 4))]
        outcomes.append(fleet.plan(case(later), warm=warm))
        network.wait(dice.choice((0, 1, 60)))
    for outcome in filter(None, outcomes):
        if outcome.committed:
            named = {*outcome.absent, *outcome.unconfirmed}
            assert fleet.applied[outcome.attempt].keys() >= fleet.sites.keys() - named

    network.weather, network.taps[1:] = Weather(), []
    network.wait(CALM_S)
    last = fleet.plan(case(STORMY_PLANS), warm=warm)
    assert last.committed, last
    assert not (last.absent or last.absent_clouds or last.unconfirmed or last.complaints), last
    assert fleet.applied[last.attempt].keys() == fleet.sites.keys()
    assert not any(
        outcome.faulty_clouds or "wrong" in outcome.reason for outcome in fleet.record.values()
    )
    fleet.judge()
    return map(ending, outcomes)


def check(seeds):
    endings = Counter()
    for seed in seeds:
        try:
            endings.update(live_through(seed))
        except Exception as error:
            error.add_note(f"in live_through({seed})")
            raise
    print(f"\n{len(seeds)} schedules: {dict(endings.most_common())}")
    ended = endings.total() - endings["cut short"]
    assert endings["committed"] + endings["committed without some agents"] > 0.6 * ended
    assert endings["committed without some agents"] > 0.1 * ended


def test_some_schedules():
    check(range(24))


@pytest.mark.slow
def test_hundreds_of_schedules():
    check(range(24, 264))
