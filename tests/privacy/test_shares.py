"""What one cloud fewer than the threshold really receives is uniform, whatever the loads."""

from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from coordinator.planning import negotiation
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import random_elements, unpack
from hushgrid_core.wire.plan_pb2 import Shares
from tests.support.recorded_fleet import RecordedFleet, cloud, paper, with_homes

PARTS = [f.name for f in Shares.DESCRIPTOR.fields if f.type == f.TYPE_BYTES and f.name != "digest"]
BINS = 16
SURPRISE = 1e-9  # shares come from the operating system, so no seed can keep a test from chance

MODEST = paper(first=46, max_rounds=10)
LAVISH = with_homes(MODEST, lambda home: {"load_kw": np.array([3.5, 0.0, 3.5, 0.0])})


def received(scenario):
    """For each cloud, every word of every share, in the order of sending."""
    fleet, words = RecordedFleet(scenario, accepted=None), {}
    assert fleet.plan().rounds >= 10
    for _, recipient, message in fleet.sent("shares"):
        data = b"".join(getattr(message.shares, part) for part in PARTS)
        words.setdefault(recipient, []).extend(unpack(data, scenario.sharing.prime).tolist())
    for _, recipient, message in fleet.sent("ladders"):
        if recipient in words:
            words[recipient].extend(unpack(message.ladders.shares, scenario.sharing.prime).tolist())
    return [np.array(words[cloud(number)], np.uint64) for number in range(1, len(words) + 1)]


def histograms(words, prime):
    """Of high and of low bits: each pair of clouds jointly, and the best that two can interpolate.

    Neighbouring words are taken jointly too, which would show a polynomial that was used twice.
    """
    for first, second in combinations(range(len(words)), 2):
        pair = np.array([words[first], words[second]])
        guess = shamir.interpolate(pair, (first + 1, second + 1), prime)
        for one, other in (pair, (guess[:-1:2], guess[1::2])):
            for digit in (lambda word: word // (prime // BINS + 1), lambda word: word % BINS):
                cells = (digit(one) * BINS + digit(other)).astype(np.int64)
                yield np.bincount(cells, minlength=BINS**2)


def least_chance(words, prime=MODEST.sharing.prime):
    return min(stats.chisquare(counts).pvalue for counts in histograms(words, prime))


def least_chance_alike(words, others, prime=MODEST.sharing.prime):
    tables = map(np.array, zip(histograms(words, prime), histograms(others, prime), strict=True))
    used = (table[:, table.any(axis=0)] for table in tables)
    return min(stats.chi2_contingency(table).pvalue for table in used)


@pytest.fixture
def unseeded(monkeypatch):
    monkeypatch.setattr(negotiation, "can_compact", lambda *_: False)


@pytest.mark.parametrize("seeded", [True, False])
def test_any_two_of_four_clouds_hold_uniform_words_for_any_loads(request, seeded):
    if not seeded:
        request.getfixturevalue("unseeded")
    modest, lavish = received(MODEST), received(LAVISH)
    assert min(len(modest[0]), len(lavish[0])) > 10 * BINS**2
    assert least_chance(modest) > SURPRISE
    assert least_chance(lavish) > SURPRISE
    assert least_chance_alike(modest, lavish) > SURPRISE


def test_every_part_of_the_message_is_among_those_words():
    fleet = RecordedFleet(replace(MODEST, feeder=replace(MODEST.feeder, ac=True)), accepted=None)
    fleet.plan()
    for part in PARTS:
        assert any(getattr(sent.message.shares, part) for sent in fleet.sent("shares")), part


def test_so_they_do_with_the_ladders_of_a_finished_plan():
    assert least_chance(received(paper(first=46))) > SURPRISE


def test_so_they_do_with_the_currents_of_a_plan_by_phase():
    assert (
        least_chance(received(replace(MODEST, feeder=replace(MODEST.feeder, ac=True)))) > SURPRISE
    )


def test_so_they_do_in_the_papers_field():
    assert (
        least_chance(received(paper(first=46, max_rounds=10, prime=2**31 - 1)), 2**31 - 1)
        > SURPRISE
    )


def _one_degree_short(count, prime):
    return np.concatenate((random_elements(count // 2, prime), np.zeros(count // 2, np.uint64)))


@pytest.mark.parametrize(
    "broken",
    [
        lambda count, prime: np.zeros(count, np.uint64),
        lambda count, prime: random_elements(count, prime) >> 8,
        lambda count, prime: np.repeat(random_elements(2, prime), count // 2),
        _one_degree_short,
    ],
    ids=["none", "too few bits", "once a message", "one degree short"],
)
def test_broken_randomness_fails_the_same_test(monkeypatch, unseeded, broken):
    monkeypatch.setattr(shamir, "random_elements", broken)
    assert least_chance(received(MODEST)) < SURPRISE


def test_so_does_a_seed_that_is_used_twice(monkeypatch):
    monkeypatch.setattr(shamir, "os", SimpleNamespace(urandom=bytes))
    assert least_chance(received(MODEST)) < SURPRISE


def test_one_degree_short_the_two_sets_of_loads_can_be_told_apart(monkeypatch, unseeded):
    monkeypatch.setattr(shamir, "random_elements", _one_degree_short)
    assert least_chance_alike(received(MODEST), received(LAVISH)) < SURPRISE


def test_the_same_plan_twice_has_no_share_in_common():
    assert not set(received(MODEST)[0].tolist()) & set(received(MODEST)[0].tolist())
