"""One fault at a time, with the default time-outs, on a clock that takes no time."""

import numpy as np
import pytest

from coordinator.planning.outcome import Status
from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.model.settings import Points
from hushgrid_core.protocol.party import COORDINATOR, Send
from hushgrid_core.wire.plan_pb2 import Here, PlanMessage
from tests.support.rough_fleet import RoughFleet, small_case
from tests.support.weather import Weather

GATHER_S, LULL_S, ROUND_S, LATE_S = 20, 20 / 3, 20, 2


@pytest.fixture
def start():
    """Makes a fleet, whose every plan is judged at the end."""
    fleets = []

    def start(aggregation="bus", **sharing):
        fleets.append(fleet := RoughFleet(case := small_case(1, aggregation, **sharing)))
        fleet.network.weather = Weather(delay_s=0.001)
        fleet.again = lambda **options: fleet.plan(case, **options)
        return fleet

    yield start
    for fleet in fleets:
        fleet.judge()
        assert fleet.network.refusals == []


def about(seconds):
    return pytest.approx(seconds, abs=1)


def on(fleet, condition, action, *arguments, times=1):
    """Act just after a message is sent that meets the condition, once in an attempt at most."""
    attempts = set()

    def tap(sender, recipient, message):
        if condition(message) and message.attempt not in attempts and len(attempts) < times:
            attempts.add(message.attempt)
            fleet.network.after(0, action, *arguments)

    fleet.network.taps.append(tap)


def mid_plan(message):
    return message.sums.round == 4


def mute(fleet, peer, kind):
    fleet.network.taps.append(lambda sender, _, message: sender == peer and message.HasField(kind))


@pytest.mark.parametrize(("fault", "seconds"), [("crash", 0), ("freeze", LATE_S)])
def test_a_spare_cloud_is_not_waited_for_and_changes_nothing(start, fault, seconds):
    whole, fleet = start(), start()
    on(fleet, mid_plan, getattr(fleet.network, fault), fleet.clouds[0], 10)
    expected, outcome = whole.again(), fleet.again()
    assert (outcome.attempt, outcome.rounds) == (expected.attempt, expected.rounds)
    assert (outcome.absent_clouds, outcome.seconds) == (("cloud1",), about(seconds))
    np.testing.assert_equal(fleet.schedule(1), whole.schedule(1))
    fleet.network.wait(20)
    assert fleet.again().absent_clouds == ()


@pytest.mark.parametrize(
    ("fault", "seconds"), [("crash", GATHER_S), ("freeze", ROUND_S + GATHER_S)]
)
def test_too_few_clouds_fail_the_plan_by_name(start, fault, seconds):
    fleet = start()
    for cloud in fleet.clouds[1:3]:
        on(fleet, mid_plan, getattr(fleet.network, fault), cloud)
    outcome = fleet.again()
    assert (outcome.status, outcome.seconds) == (Status.FAILED, about(seconds))
    assert "no answer from cloud2 and cloud3" in outcome.reason
    assert (outcome.absent_clouds, fleet.applied) == (("cloud2", "cloud3"), {})


def test_a_plan_goes_on_as_soon_as_enough_clouds_are_back(start):
    fleet = start(clouds=3, threshold=3)
    on(fleet, mid_plan, fleet.network.crash, fleet.clouds[0], 3)
    outcome = fleet.again()
    assert (outcome.committed, outcome.absent) == (True, ())
    assert outcome.seconds < 3 + LULL_S


@pytest.mark.parametrize(("fault", "seconds"), [("crash", 0), ("freeze", ROUND_S + LULL_S)])
@pytest.mark.parametrize("number", range(4))
def test_an_agent_lost_mid_plan_is_counted_at_its_failsafe(start, number, fault, seconds):
    fleet = start()
    on(fleet, mid_plan, getattr(fleet.network, fault), agent := fleet.agents[number])
    outcome = fleet.again()
    assert (outcome.committed, outcome.absent, outcome.stand_ins) == (True, (agent.name,), ())
    assert outcome.seconds < seconds + LATE_S + 1


def test_an_offline_agent_is_waited_for_less_and_less(start):
    fleet = start()
    fleet.network.crash(agent := fleet.agents[1])
    fleet.network.crash(COORDINATOR, 1)
    fleet.network.wait(10)
    outcomes = [fleet.again(), fleet.again(), fleet.again(warm=True)]
    assert [outcome.seconds for outcome in outcomes] == [about(GATHER_S), about(LULL_S), about(0)]
    assert {(o.absent, o.stand_ins) for o in outcomes} == {((agent.name,), (agent.name,))}


def test_an_agent_that_is_about_to_dial_is_waited_for(start):
    fleet = start()
    fleet.network.crash(fleet.agents[1], 1)
    fleet.network.wait(0.5)
    assert fleet.again().absent == ()


def test_repeating_an_answer_prolongs_no_roll_call(start):
    fleet = start()
    network, again = fleet.network, Send(COORDINATOR, PlanMessage(attempt=1, here=Here()))
    network.freeze(fleet.agents[0])
    for second in range(1, 7):
        network.after(second, network.act, fleet.agents[1], lambda _: [again])
    assert fleet.again().seconds == about(LULL_S)


@pytest.mark.parametrize(("cuts", "absent", "unseated"), [(1, (), ("cloud1",)), (2, ("b1",), ())])
def test_an_agent_that_reaches_only_some_clouds(start, cuts, absent, unseated):
    fleet = start()
    for cloud in fleet.clouds[:cuts]:
        fleet.network.cut(fleet.agents[0], cloud)
    fleet.network.wait(1)
    outcome = fleet.again()
    assert (outcome.absent, outcome.absent_clouds) == (absent, unseated)
    assert outcome.seconds == about(LULL_S)


def test_a_link_that_breaks_with_no_cloud_to_spare_costs_no_time_out(start):
    fleet = start(clouds=3, threshold=3)
    on(fleet, mid_plan, fleet.network.cut, fleet.agents[0], fleet.clouds[0], 0)
    outcome = fleet.again()
    assert (outcome.attempt, outcome.absent) == (2, ())
    assert outcome.seconds < LULL_S


def test_an_agent_that_keeps_relinking_does_not_use_up_the_attempts(start):
    fleet = start()
    network, agent = fleet.network, fleet.agents[0]

    def relink(planner):
        return [*planner.link_down(agent, network.now), *planner.link_up(agent, network.now)]

    on(fleet, mid_plan, network.act, COORDINATOR, relink, times=99)
    outcome = fleet.again()
    assert (outcome.committed, outcome.absent) == (True, ("b1",))
    assert outcome.complaints == {"agent b1": "it held up 2 attempts"}


@pytest.mark.parametrize("kind", ["shares", "ready"])
def test_an_agent_that_answers_only_roll_calls_is_left_out_after_two_attempts(start, kind):
    fleet = start()
    mute(fleet, fleet.agents[0], kind)
    outcome = fleet.again()
    assert (outcome.committed, outcome.attempt, outcome.absent) == (True, 3, ("b1",))


def test_so_is_a_cloud_that_every_round_needs(start):
    fleet = start(points=Points.RANDOM)
    mute(fleet, fleet.clouds[0], "sums")
    outcome = fleet.again()
    assert (outcome.committed, outcome.absent, outcome.absent_clouds) == (True, (), ("cloud1",))


def test_many_agents_that_cannot_take_part_cost_one_attempt_together(start):
    fleet = start("der")
    broken = [agent.name for agent in fleet.agents[:-2]]
    assert len(broken) >= 4

    def unreadable(horizon):
        raise InputError(Problem("profiles.csv", "line 7", "3.21 is private"))

    for name in broken:
        fleet.sites[name].households = unreadable
    outcome = fleet.again()
    assert (outcome.committed, outcome.attempt, outcome.absent) == (True, 2, tuple(broken))
    assert len(outcome.complaints) == len(broken)
    assert "3.21" not in str(outcome.complaints)


def test_clouds_that_cannot_write_say_so_and_the_plan_fails_at_once(start):
    def full(entries):
        raise ServiceError("the disk is full")

    fleet = start()
    fleet.memories[fleet.clouds[0]].save = full
    assert fleet.again().complaints == {"cloud cloud1": "the disk is full"}
    fleet.memories[fleet.clouds[1]].save = full
    on(fleet, lambda message: message.HasField("open"), fleet.network.crash, fleet.agents[0])
    outcome = fleet.again()
    assert (outcome.status, outcome.seconds) == (Status.FAILED, about(0))
    assert "cloud1 and cloud2: the disk is full" in outcome.reason


def test_an_absent_agent_is_never_dropped_from_the_sums_of_clouds_that_hold_its_shares(start):
    fleet = start()
    network = fleet.network
    network.crash(fleet.clouds[3], 15)
    assert fleet.again().absent_clouds == ("cloud4",)
    network.crash(fleet.agents[0])
    network.crash(fleet.clouds[0], 60)
    network.wait(20)
    assert "agent b1 is missing, and fewer than 3 of the clouds" in fleet.again().reason
    network.wait(30)
    outcome = fleet.again()
    assert (outcome.absent, outcome.stand_ins, outcome.absent_clouds) == (("b1",), (), ("cloud4",))


@pytest.mark.parametrize("clouds", [4, 5])
def test_wrong_shares_are_never_applied(start, clouds):
    def spoil(sender, recipient, message):
        if sender.name == "cloud1" and message.answer.round == 3 and message.answer.shares:
            message.answer.shares = bytes(8) + message.answer.shares[8:]

    fleet = start(clouds=clouds, threshold=3)
    fleet.network.taps.append(spoil)
    outcome = fleet.again()
    if clouds == 5:
        assert (outcome.committed, outcome.absent, outcome.faulty_clouds) == (True, (), ("cloud1",))
    else:
        assert ("wrong shares" in outcome.reason, fleet.applied) == (True, {})


def test_a_repeated_answer_does_not_move_a_random_point(start):
    """With no spare cloud, nothing would notice shares that were made for the wrong point."""
    fleet, answers = start(clouds=3, threshold=3, points=Points.RANDOM), []
    network, agent, cloud = fleet.network, fleet.agents[0], fleet.clouds[0]

    def repeat(sender, recipient, message):
        if (sender, recipient) == (cloud, agent) and message.HasField("answer"):
            answers.append(Send(agent, message))
            if len(answers) == 1:  # so that the next round is still open when the copy comes
                network.after(0.0005, network.freeze, fleet.clouds[1], 1)
            elif len(answers) == 2:
                network.after(0, network.act, cloud, lambda _: answers[:1])

    network.taps.append(repeat)
    assert (fleet.again().status, fleet.again().absent) == (Status.OPTIMAL, ())


def test_a_coordinator_that_dies_before_it_commits_leaves_nothing_applied(start):
    fleet = start()
    on(fleet, lambda message: message.HasField("ready"), fleet.network.crash, COORDINATOR, 5)
    assert fleet.again() is None
    fleet.network.wait(60)
    assert (fleet.record, fleet.applied) == ({}, {})


def test_a_coordinator_that_dies_as_it_commits_finishes_that_on_its_return(start):
    fleet = start()
    network = fleet.network
    network.taps.append(lambda _, to, message: message.HasField("commit") and to.name != "b1")
    on(
        fleet,
        lambda message: message.HasField("commit"),
        network.after,
        1,
        network.crash,
        COORDINATOR,
        5,
    )
    assert (fleet.again(), list(fleet.applied[1])) == (None, ["b1"])
    del network.taps[1:]
    network.wait(15)
    assert fleet.applied[1].keys() == fleet.sites.keys()


@pytest.mark.parametrize("fault", ["crash", "freeze"])
def test_an_agent_lost_as_the_plan_is_committed_is_named(start, fault):
    fleet = start()
    strike = getattr(fleet.network, fault)
    on(fleet, lambda message: message.HasField("commit"), strike, fleet.agents[0], 25)
    outcome = fleet.again()
    assert (outcome.committed, outcome.unconfirmed, fleet.record[1]) == (True, ("b1",), outcome)
    fleet.network.wait(40)
    assert ("b1" in fleet.applied[1]) == (fault == "freeze")


def test_an_agent_hears_once_that_a_plan_counts_on_its_failsafe(start):
    fleet = start()
    network, agent = fleet.network, fleet.agents[0]
    fleet.again()
    network.cut(agent, COORDINATOR, 15)
    outcome = fleet.again()
    assert (outcome.absent, fleet.left_out["b1"]) == (("b1",), [])
    network.wait(20)
    network.cut(agent, COORDINATOR, 0)
    network.wait(20)
    told = {name: times for name, times in fleet.left_out.items() if times}
    assert told == {"b1": [outcome.horizon.start.timestamp()]}


def test_the_judge_notices_a_plan_for_the_wrong_failsafe():
    fleet = RoughFleet(case := small_case(1))
    fleet.plan(case)
    fleet.network.crash(fleet.agents[0])
    fleet.plan(small_case(1, later=1))
    fleet.judge()
    fleet._scenarios[0] = small_case(1, later=1)
    with pytest.raises(AssertionError):
        fleet.judge()
