"""One gateway is wrong and goes on answering. Every plan is judged against a central solution."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from coordinator.planning.keeper_checks import HEAD, HELD_UP, MISSED_BREACH
from coordinator.planning.suspects import NEVER_SETTLED, WRONG_FAILSAFE
from coordinator.service.wording import describe_plan
from edge_agent.plausibility import CostCheck
from hushgrid_core.model.settings import Points, Solver
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import unpack
from hushgrid_core.privacy.keepers import place_keepers
from hushgrid_core.protocol.capabilities import Capability
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.wire.stored_pb2 import Holdings
from tests.support import gateway_faults as faults
from tests.support.recorded_fleet import expand_seed
from tests.support.rough_fleet import RoughFleet, congested_street


@pytest.fixture
def start():
    fleets = []

    def start(case=None, **sharing):
        case = case or congested_street(**sharing)
        fleets.append(fleet := RoughFleet(case))
        fleet.again = partial(fleet.plan, case)
        fleet.keeper = Peer(Role.AGENT, place_keepers(case.public())[0].keeper)
        fleet.other = next(agent for agent in fleet.agents if agent != fleet.keeper)
        return fleet

    yield start
    for fleet in fleets:
        fleet.judge()


def suffer(fleet, fault, agent, **how):
    fleet.network.taps.append(fault(fleet, agent, **how))
    return fleet.again()


def only_it_is_left_out(outcome, *agents):
    names = tuple(agent.name for agent in agents)
    assert (outcome.status, outcome.committed, outcome.absent) == ("optimal", True, names)
    assert outcome.faulty_clouds == outcome.absent_clouds == ()
    assert set(outcome.complaints) == set(map(str, agents))


def lacking(capability, *peers):
    def tap(sender, recipient, message):
        if sender in peers and message.HasField("here"):
            message.here.capabilities.remove(capability)

    return tap


def words(outcome):
    return list(describe_plan({**outcome.as_json(), "agents": 5}))


@pytest.mark.parametrize("connection_kw", [30.0, np.inf])
def test_a_load_in_watts_never_leaves_the_gateway(start, connection_kw):
    case = congested_street()
    homes = tuple(replace(home, connection_kw=connection_kw) for home in case.households)
    fleet, troubles, senders = start(replace(case, households=homes)), [], set()
    fleet.network.parties[fleet.other]._on_trouble = troubles.append
    fleet.network.taps.append(lambda by, _, sent: sent.HasField("shares") and senders.add(by))
    only_it_is_left_out(outcome := suffer(fleet, faults.watts, fleet.other), fleet.other)
    assert "in watts" in troubles[0] and "kW" not in str(outcome.complaints)
    assert fleet.other not in senders


@pytest.mark.parametrize("clouds", [4, 5])
@pytest.mark.parametrize("cloud", [0, pytest.param(-1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("part", ["offers", "figures", "mask", "ladders"])
def test_one_wrong_word_names_the_gateway(start, clouds, cloud, part):
    fleet = start(clouds=clouds)
    outcome = suffer(fleet, faults.wrong_word, fleet.keeper, part=part, cloud=cloud)
    only_it_is_left_out(outcome, fleet.keeper)
    assert "this gateway or a cloud" in outcome.suspects[fleet.keeper.name]


def test_it_does_so_with_random_points(start):
    fleet = start(points=Points.RANDOM)
    only_it_is_left_out(suffer(fleet, faults.wrong_word, fleet.other), fleet.other)


def test_two_gateways_can_be_wrong_at_once(start):
    fleet = start()
    fleet.network.taps.append(faults.wrong_word(fleet, fleet.agents[0]))
    only_it_is_left_out(suffer(fleet, faults.wrong_word, fleet.agents[1]), *fleet.agents[:2])


def held(fleet, agent):
    stored = (Holdings.FromString(memory["holdings"]) for memory in fleet.memories.values())
    return [[h.attempt for h in own.holdings if h.agent == agent.name] for own in stored]


@pytest.mark.parametrize("has_shared", [False, True])
@pytest.mark.parametrize("mishap", ["none", "a slow cloud", "the coordinator dies"])
def test_a_wrong_failsafe_does_not_outlive_the_fault(start, has_shared, mishap):
    fleet = start()
    network, good = fleet.network, [fleet.again().attempt] if has_shared else []

    def strike(sender, recipient, message):
        if mishap == "a slow cloud" and sender == fleet.other and message.shares.round == 1:
            network.after(0, network.freeze, fleet.clouds[3], 1.9)
        if lost := mishap == "the coordinator dies" and message.sums.round == 1:
            network.after(0, network.crash, fleet.coordinator, 1)
        return lost

    network.taps.append(strike)
    suffer(fleet, faults.wrong_failsafe, fleet.other, cloud=3)
    network.taps.remove(strike)
    network.crash(fleet.other)
    network.wait(60)
    outcome = fleet.again()
    assert (outcome.status, outcome.absent) == ("optimal", (fleet.other.name,))
    assert (bool(outcome.stand_ins), outcome.faulty_clouds) == (not has_shared, ())
    assert held(fleet, fleet.other) == [good] * 4


def test_an_unchecked_failsafe_that_puts_two_others_out_of_range_is_dropped(start):
    fleet = start()
    network, spare, gateway = fleet.network, fleet.clouds[3], fleet.other

    def deafen_and_crash(sender, recipient, message):
        if message.HasField("orders") and gateway in network.parties:
            network.after(0, partial(network.crash, gateway))
        return (sender, recipient) == (gateway, spare) and message.HasField("shares")

    network.taps += [deafen_and_crash, faults.wrong_failsafe(fleet, gateway, by=2**59)]
    outcome = fleet.again()
    assert (outcome.status, outcome.absent, outcome.complaints) == ("optimal", (gateway.name,), {})
    assert outcome.suspects == {gateway.name: WRONG_FAILSAFE}


def test_a_wrong_failsafe_that_no_spare_cloud_saw_is_named_until_its_gateway_is_back(start):
    fleet = start()
    network, spare = fleet.network, fleet.clouds[3]

    def deafen(sender, recipient, message):
        return recipient == spare and message.HasField("shares")

    network.taps += [deafen, faults.wrong_failsafe(fleet, fleet.other, by=2**59)]
    assert fleet.again().absent_clouds == (spare.name,)
    network.taps[1:] = []
    network.crash(fleet.other, 600)
    outcome = fleet.again()
    assert (outcome.status, outcome.committed, outcome.faulty_clouds) == ("failed", False, ())
    assert f"the failsafe shares held for {fleet.other.name} may be to blame" in outcome.reason
    network.wait(700)
    assert fleet.again().committed
    network.crash(fleet.other)
    assert fleet.again().status == "optimal"


def test_a_coordinator_cannot_have_the_shares_of_a_finished_plan_dropped(start):
    def meddle(sender, recipient, message):
        if message.HasField("open"):
            message.open.spoiled.add(agent=fleet.other.name, attempt=first)

    fleet = start()
    first = fleet.again().attempt
    fleet.network.crash(fleet.other)
    fleet.network.taps.append(meddle)
    assert fleet.again().stand_ins == ()
    assert held(fleet, fleet.other) == [[first]] * 4


@pytest.mark.parametrize("clouds", [3, 4, 5])
@pytest.mark.parametrize("culprit", ["", "cloud1"])
def test_no_cloud_is_barred_on_one_agents_word(start, clouds, culprit):
    fleet = start(clouds=clouds)
    outcome = suffer(fleet, faults.baseless_complaint, fleet.other, culprit=culprit)
    only_it_is_left_out(outcome, fleet.other)


def test_a_cloud_cannot_have_the_gateways_left_out_one_by_one(start):
    def frame(sender, recipient, message):
        if sender == fleet.clouds[0] and message.sums.tags:
            message.sums.tags = bytes(8) + message.sums.tags[8:]

    fleet = start(clouds=5)
    fleet.network.taps.append(frame)
    outcome = fleet.again()
    assert (outcome.faulty_clouds, outcome.absent, outcome.suspects) == (("cloud1",), (), {})


def test_an_agent_that_sends_no_mask_gets_no_tag(start):
    def tap(sender, recipient, message):
        if sender == fleet.agents[0] and message.HasField("shares"):
            expand_seed(message)
            message.shares.ClearField("mask")
        if message.sums.tags:
            tags.append(np.frombuffer(message.sums.tags, np.uint64))

    fleet, tags = start(), []
    fleet.network.taps.append(tap)
    assert fleet.again().absent == ()
    assert np.any(tags, axis=0).tolist() == [False, True, True, True, True]


def test_no_mask_is_used_twice_and_no_agent_sees_the_seed(start):
    def tap(sender, recipient, message):
        expand_seed(message)
        if sender == fleet.other and (mask := message.shares.mask or message.ladders.mask):
            masks.setdefault(message.shares.round, []).append(unpack(mask, faults.PRIME))
        seeds.update({message.open.tag_seed} - {b""})
        if recipient.role is Role.AGENT:
            assert not any(seed in message.SerializeToString() for seed in seeds)

    fleet, masks, seeds = start(), {}, set()
    fleet.network.taps.append(tap)
    fleet.again()
    opened = {
        shamir.interpolate(np.array(m), (1, 2, 3, 4), faults.PRIME)[0] for m in masks.values()
    }
    assert len(opened) == len(masks) > 10 and len(seeds) == 1


def test_the_head_flow_shows_a_keeper_that_says_all_is_well(start):
    fleet = start()
    outcome = suffer(fleet, faults.all_is_well, fleet.keeper)
    assert (outcome.status, outcome.absent) == ("optimal", ())
    assert outcome.suspects == {fleet.keeper.name: MISSED_BREACH}
    assert f"agent {fleet.keeper.name} may be faulty: {MISSED_BREACH}" in words(outcome)


def test_with_clouds_that_cannot_move_its_limits_it_is_left_out(start):
    fleet = start()
    fleet.network.taps.append(lacking(Capability.SPARING, fleet.clouds[0]))
    only_it_is_left_out(suffer(fleet, faults.all_is_well, fleet.keeper), fleet.keeper)


def test_if_the_next_keeper_is_no_better_the_plan_is_never_optimal():
    fleet = RoughFleet(case := congested_street())
    fleet.network.taps += [faults.all_is_well(fleet, agent) for agent in fleet.agents]
    outcome = fleet.plan(case)
    assert (outcome.status, list(outcome.broken), len(outcome.suspects)) == (
        "limits_unmet",
        [HEAD],
        2,
    )


@pytest.mark.parametrize("who", ["keeper", "other"])
def test_nobody_holds_a_plan_up_for_long_without_a_broken_limit(start, who):
    fleet = start()
    outcome = suffer(fleet, faults.unsettled, agent := getattr(fleet, who))
    assert (outcome.committed, outcome.absent, outcome.rounds < 150) == (True, (), True)
    assert outcome.suspects == {agent.name: NEVER_SETTLED}


def test_a_keeper_that_holds_a_plan_up_is_named_and_replaced(start):
    fleet = start(replace(congested_street(), solver=Solver(max_rounds=80)))
    outcome = suffer(fleet, faults.never_content, fleet.keeper)
    assert (outcome.status, outcome.suspects) == ("optimal", {fleet.keeper.name: HELD_UP})


def test_a_safe_plan_is_applied_when_the_rounds_run_out(start):
    fleet = start(replace(congested_street(), solver=Solver(max_rounds=80)))
    outcome = suffer(fleet, faults.restless, fleet.other)
    assert (outcome.status, outcome.committed, outcome.envelopes) == ("not_converged", True, True)
    assert "safe though not shown to be best" in words(outcome)[0]


def test_an_unsafe_one_is_not(start):
    outcome = start(replace(congested_street(), solver=Solver(max_rounds=3))).again()
    assert (outcome.status, outcome.committed) == ("not_converged", False)


def test_a_gateway_keeps_an_impossible_cost_to_itself(start):
    fleet = start()
    only_it_is_left_out(outcome := suffer(fleet, faults.dear, fleet.other), fleet.other)
    assert "impossible cost" in outcome.complaints[str(fleet.other)]


def test_from_one_that_does_not_it_ends_no_rounds_early(start, monkeypatch):
    monkeypatch.setattr(CostCheck, "check", lambda *_: None)
    fleet = start()
    outcome = suffer(fleet, faults.dear, fleet.other)
    assert (outcome.status, outcome.false_objective, outcome.objective) == ("optimal", True, None)
    assert any("impossible cost" in line for line in words(outcome))
