"""Seeds, a spare's digests and narrow words: the same plan from fewer bytes."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from hushgrid.local.memory import Fleet
from hushgrid_core.errors import ProtocolError
from hushgrid_core.model.settings import Method, Points, Sharing, Solver
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import random_elements, seeded_elements
from hushgrid_core.protocol.capabilities import Capability
from hushgrid_core.protocol.dealing import expanded
from hushgrid_core.protocol.party import Role
from hushgrid_core.wire.plan_pb2 import Seeded, Shares
from tests.support.recorded_fleet import RecordedFleet, agent, cloud, paper

PRIME = Sharing.prime


def planned(scenario, lacking=None):
    """The schedule, the bytes that each cloud got from agents, and the clouds that got seeds."""
    sizes, seeded = Counter(), set()

    def tap(sender, recipient, message):
        if sender == lacking and message.HasField("here"):
            message.here.capabilities.remove(Capability.COMPACT)
        if sender.role is Role.AGENT and recipient.role is Role.CLOUD:
            sizes[recipient] += message.ByteSize()
            if message.shares.HasField("seeded") or message.ladders.HasField("seeded"):
                seeded.add(recipient)

    fleet = Fleet(scenario, tap=tap)
    assert fleet.plan(scenario).committed
    schedule = {name: kw.tolist() for plan in fleet.plans for name, kw in plan.power_kw.items()}
    return schedule, sizes, seeded


def test_all_but_one_of_a_threshold_get_seeds_unless_some_cloud_cannot_expand_them():
    scenario = paper(first=40, slots=16)
    schedule, sizes, seeded = planned(scenario)
    assert seeded == {cloud(1), cloud(2)}
    assert sizes[cloud(1)] < sizes[cloud(3)] / 5
    assert planned(scenario, cloud(4))[::2] == (schedule, set())


def test_the_papers_method_and_its_random_points_keep_plain_shares():
    assert not planned(replace(paper(), solver=Solver(Method.PGM, max_rounds=3)))[2]
    assert not planned(paper(max_rounds=3, points=Points.RANDOM))[2]


def digests_from(fleet):
    return {sent.sender for sent in fleet.sent("answer") if sent.message.answer.shares_digest}


def test_a_spare_cloud_sends_digests_and_is_never_recalled_in_fair_weather():
    fleet, without = RecordedFleet(paper()), RecordedFleet(paper(threshold=4))
    assert fleet.plan().committed
    assert without.plan().committed
    assert (digests_from(fleet), digests_from(without)) == ({cloud(4)}, set())
    assert not any(s.message.answer.shares for s in fleet.sent("answer") if s.sender == cloud(4))
    assert fleet.sent("recall") == []
    assert fleet.schedule() == without.schedule()


def test_the_spare_is_the_cloud_that_is_slowest_to_begin():
    fleet = RecordedFleet(paper())
    fleet.network.after(0.025, fleet.network.freeze, cloud(1), 0.1)  # after the roll call
    assert fleet.plan().committed
    assert digests_from(fleet) == {cloud(1)}


@pytest.mark.parametrize("fault", ["crash", "freeze"])
@pytest.mark.parametrize("prime", [PRIME, 2**48 - 59])
def test_the_spare_takes_over_within_the_attempt_when_another_cloud_fails(fault, prime):
    def meddle(sent):
        if sent.recipient == cloud(2) and sent.message.shares.round == 4:
            getattr(fleet.network, fault)(cloud(2))

    fleet, usual = RecordedFleet(paper(prime=prime), meddle), RecordedFleet(paper(prime=prime))
    outcome = fleet.plan()
    assert (outcome.attempt, outcome.rounds) == (1, usual.plan().rounds)
    assert outcome.absent_clouds == ("cloud2",)
    assert fleet.schedule() == usual.schedule()
    recalls = Counter((sent.sender, sent.recipient) for sent in fleet.sent("recall"))
    assert recalls == {(agent(name), cloud(4)): 1 for name in fleet.sites}


def test_only_the_spare_may_send_a_digest():
    def meddle(sent):
        if sent.sender == cloud(1) and sent.message.answer.round == 2:
            sent.message.answer.shares, sent.message.answer.shares_digest = b"", bytes(32)

    fleet = RecordedFleet(paper(), meddle)
    assert fleet.plan().committed
    assert {line.split(": ")[1] for line in fleet.network.refusals} == {
        "a digest that nobody asked for"
    }


def test_a_smaller_prime_takes_fewer_bytes_a_word_for_the_same_plan():
    scenario = paper(first=40, slots=16, prime=2**48 - 59)
    schedule, sizes, _ = planned(scenario)
    whole_schedule, whole_sizes, _ = planned(scenario, cloud(4))
    assert schedule == whole_schedule
    assert sizes[cloud(4)] == pytest.approx(whole_sizes[cloud(4)] * 6 / 8, rel=0.03)
    with pytest.raises(ProtocolError, match="not whole words"):
        expanded(Shares(offers=bytes(8), narrow=True), scenario.sharing.prime, 10)


def test_a_running_fleet_goes_over_to_a_smaller_prime_with_its_next_plan():
    fleet, smaller = RecordedFleet(paper()), paper(prime=2**48 - 59)
    assert fleet.plan().committed
    fleet.scenario = smaller
    assert fleet.plan(warm=True).status == "optimal"
    fleet.network.crash(agent("b12"))
    outcome = fleet.plan(warm=True)
    assert (outcome.status, outcome.absent, outcome.stand_ins) == ("optimal", ("b12",), ())


@pytest.mark.parametrize("prime", [PRIME, 2**31 - 1, 2**32 + 15])
@pytest.mark.parametrize(("points", "threshold"), [((1,), 1), ((1, 2, 3, 4), 4), ((5, 2, 9, 4), 2)])
def test_seeds_and_rows_lie_on_one_polynomial_through_the_secrets(prime, points, threshold):
    secrets = random_elements(50, prime)
    seeds, rows = shamir.split_seeded(secrets, points, threshold, prime)
    shares = np.array([*(seeded_elements(seed, 50, prime) for seed in seeds), *rows])
    assert len(seeds) == threshold - 1
    assert shamir.agree(shares, points, threshold, prime)
    assert (shamir.interpolate(shares, points, prime) == secrets).all()


def test_a_seed_expands_to_the_same_words_in_every_release():
    """SHAKE128 of no input begins 7f9c2ba4e88f827d 616045507605853e d73b8093f6efbc88."""
    words = [0x7D828FE8A42B9C7F, 0x3E85057650456061, 0x88BCEFF693803BD7]
    assert seeded_elements(b"", 3, PRIME).tolist() == [word >> 3 for word in words]
    assert seeded_elements(b"", 2, 2**32 + 15).tolist() == [word >> 31 for word in words[:2]]
    assert seeded_elements(b"", 3, 2**32 + 15)[2] != words[2] >> 31  # which is past the prime


@pytest.mark.parametrize(
    "wrong",
    [
        {"seed": bytes(31)},
        {"words": [4]},
        {"words": [4, 2**32 - 1]},
        {"parts": [3, 3]},
        {"parts": [3, Shares.DIGEST_FIELD_NUMBER]},
    ],
    ids=str,
)
def test_a_misshapen_seed_is_refused_before_it_is_expanded(wrong):
    right = {"seed": bytes(32), "parts": [3, 6], "words": [4, 6]}
    whole = expanded(Shares(round=2, seeded=Seeded(**right)), PRIME, 10)
    assert (whole.round, len(whole.offers), len(whole.figures)) == (2, 32, 48)
    with pytest.raises(ProtocolError, match="a misshapen seed"):
        expanded(Shares(seeded=Seeded(**right | wrong)), PRIME, 10)
