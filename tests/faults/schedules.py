"""Seeded fault schedules against the state machines: `python -m tests.faults.schedules 10000`."""

import argparse
import random
import sys
import traceback
from collections import Counter
from dataclasses import replace
from functools import partial

from hushgrid_core.model.settings import Points
from hushgrid_core.protocol.parts import Parts
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from tests.support import gateway_faults as faults
from tests.support.rough_fleet import RoughFleet, congested_street, small_case
from tests.support.weather import Weather

STORMY_PLANS = 3
CALM_S = 200  # after which every fault is over, and every link is back
CASES = (1, 2, 3, 4)
QUICK_CASES = ((2, "bus"), (3, "bus"), (5, "bus"), (2, "cluster"), (3, "cluster"), (3, "der"))
SHARINGS = (
    {"clouds": 4, "threshold": 3},
    {"clouds": 4, "threshold": 3},
    {"clouds": 3, "threshold": 2},
    {"clouds": 3, "threshold": 3},
    {"clouds": 5, "threshold": 3},
    {"clouds": 3, "threshold": 2, "points": Points.RANDOM},
)
SPARE_SHARINGS = [sharing for sharing in SHARINGS if sharing["clouds"] > sharing["threshold"]]
WRONG_SHARES = (faults.wrong_word, faults.wrong_failsafe, faults.wrong_ladder)
GATEWAY_FAULTS = (
    *(faults.wrong_word, faults.wrong_failsafe, faults.baseless_complaint) * 3,
    *(faults.watts, faults.wrong_ladder, faults.all_is_well, faults.dear) * 2,
    faults.unsettled,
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


def draw_fault(dice, fleet, *groups):
    """A tap that strikes once: at a party from one of two groups, or at the link between them."""
    network, seconds = fleet.network, dice.choice((0.01, 0.5, 3, 25, 45, 120))
    groups = groups or dice.choice(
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


def assert_no_cloud_was_blamed(fleet):
    for outcome in fleet.record.values():
        assert not outcome.faulty_clouds and "a cloud returned" not in outcome.reason, outcome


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
    assert_no_cloud_was_blamed(fleet)
    assert not any(outcome.suspects for outcome in fleet.record.values())
    fleet.judge()
    return map(ending, outcomes)


def bear_with_a_gateway(seed):
    """A plan with one gateway at fault, and at times one after it has gone or been mended.

    The spare cloud and its links stay up, since without one no wrong share can be seen.
    """
    dice = random.Random(seed)
    sharing, fault = dice.choice(SPARE_SHARINGS), dice.choice(GATEWAY_FAULTS)
    if fault is faults.all_is_well or dice.random() < 0.1:  # only a head limit can be checked
        case = congested_street(**sharing)
    else:
        case = small_case(*dice.choice(QUICK_CASES), **sharing)
    fleet, warm = RoughFleet(case, seed), dice.random() < 0.6
    network, gateway = fleet.network, dice.choice(fleet.agents)
    network.weather = replace(draw_weather(dice), loss=0.0)
    if fault in WRONG_SHARES:  # a cloud that hears rounds out of order drops out, spare or not
        network.weather = replace(network.weather, overtaking=0.0)
    if dice.random() < 0.1:
        assert fleet.plan(case).committed
    if fault is faults.watts:  # a device's own agent has no load
        gateway = Peer(Role.AGENT, case.public().agents[0])
    how = draw_details(dice, fault, len(fleet.clouds))
    mishaps = [draw_fault(dice, fleet, fleet.agents, [COORDINATOR])] * (dice.random() < 0.3)
    network.taps[1:] = [fault(fleet, gateway, **how), *mishaps]
    outcome = fleet.plan(case, warm=warm)
    if not mishaps and not network.weather.overtaking:
        assert outcome.committed, outcome
        assert {*outcome.absent, *outcome.suspects} <= {gateway.name}, outcome
        assert all(f"agent {name}" in outcome.complaints for name in outcome.absent), outcome

    if fault is faults.wrong_failsafe or dice.random() < 0.1:
        network.weather, network.taps[1:] = Weather(), []
        network.wait(CALM_S)
        if offline := dice.random() < 0.7:
            network.crash(gateway)
        last = fleet.plan(case, warm=True)
        assert last.committed and last.absent == (gateway.name,) * offline, last
        assert not (last.complaints or last.suspects) and (offline or not last.absent_clouds), last
    assert_no_cloud_was_blamed(fleet)
    fleet.judge()
    return [ending(outcome)]


def draw_details(dice, fault, clouds):
    if fault is faults.baseless_complaint:
        return {"culprit": dice.choice(("", "cloud1", "cloud2")), "round": dice.randint(1, 4)}
    if fault not in WRONG_SHARES:
        return {}
    how = {"cloud": dice.randrange(clouds), "by": dice.choice((1, 2**30, 2**59))}
    if fault is faults.wrong_word:
        how |= {"part": dice.choice(Parts._fields[1:]), "round": dice.randint(1, 6)}
    return how


def run(seeds, schedule=None):
    """How the plans under fault ended. By default one schedule in fifty is a storm."""
    endings = Counter()
    for seed in seeds:
        live = schedule or (bear_with_a_gateway if seed % 50 else live_through)
        try:
            endings.update(live(seed))
        except Exception as error:
            error.add_note(f"in {live.__name__}({seed})")
            raise
    return endings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    asked, endings, failed = parser.parse_args(), Counter(), []
    for done, seed in enumerate(range(asked.first, asked.first + asked.count), 1):
        try:
            endings += run([seed])
        except Exception:
            traceback.print_exc()
            failed.append(seed)
        if done % 100 == 0 or done == asked.count:
            print(f"{done} schedules, failed seeds {failed}: {dict(endings)}", flush=True)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
