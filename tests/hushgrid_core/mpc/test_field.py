import random

import numpy as np
import pytest

from hushgrid_core.errors import ProtocolError
from hushgrid_core.mpc import field

PRIMES = [1_048_583, 2**31 - 1, 2**40 + 15, 2**61 - 31, 2**61 - 1]


def awkward(source, prime, count):
    edges = [0, 1, prime - 1, prime // 2, prime // 2 + 1, (2**31 - 1) % prime, 2**31 % prime]
    return [source.choice([source.randrange(prime), source.choice(edges)]) for _ in range(count)]


@pytest.mark.parametrize("prime", PRIMES)
def test_combinations_equal_exact_integers(prime):
    source = random.Random(prime)
    for _ in range(40):
        inputs, outputs = source.randint(1, 16), source.randint(1, 16)
        weights = [awkward(source, prime, inputs) for _ in range(outputs)]
        rows = [awkward(source, prime, 20) for _ in range(inputs)]
        exact = (np.array(weights, object) @ np.array(rows, object)) % prime
        found = field.Combination(weights, prime)(np.array(rows, np.uint64))
        assert found.tolist() == exact.tolist()


@pytest.mark.parametrize("prime", PRIMES)
@pytest.mark.parametrize("bits", [3, 39, 40, 41, 44, 45])
def test_combinations_stay_exact_on_both_sides_of_small_weights(prime, bits):
    source = random.Random(bits)
    for inputs in (1, 3, 16):
        weights = [[sign * (2**bits - source.randint(1, 4))] * inputs for sign in (1, -1)]
        rows = [awkward(source, prime, 200) for _ in range(inputs)]
        exact = (np.array(weights, object) @ np.array(rows, object)) % prime
        found = field.Combination(weights, prime)(np.array(rows, np.uint64))
        assert found.tolist() == exact.tolist()


@pytest.mark.parametrize("prime", PRIMES)
def test_totals_equal_exact_integers(prime):
    source = random.Random(prime)
    rows = [[prime - 1, *awkward(source, prime, 3)] for _ in range(5000)]
    exact = [sum(column) % prime for column in zip(*rows, strict=True)]
    assert field.total(np.array(rows, np.uint64), prime).tolist() == exact


@pytest.mark.parametrize("prime", PRIMES)
def test_the_signed_map_is_undone(prime):
    integers = np.array([0, 1, -1, prime // 2, -(prime // 2)])
    elements = field.from_signed(integers, prime)
    assert elements.tolist() == [0, 1, prime - 1, prime // 2, prime // 2 + 1]
    assert field.to_signed(elements, prime).tolist() == integers.tolist()


def test_random_elements_have_no_bias_where_half_the_words_are_past_the_prime():
    prime = 3 * 2**19 + 5  # taking a remainder would make the first third twice as likely
    drawn = field.random_elements(300_000, prime)
    assert len(drawn) == 300_000
    assert drawn.max() < prime
    assert np.mean(drawn < prime // 3) == pytest.approx(1 / 3, abs=0.01)


def test_primes_are_told_from_composites():
    by_division = [n for n in range(2, 2000) if all(n % d for d in range(2, n))]
    assert [n for n in range(-2, 2000) if field.is_prime(n)] == by_division
    assert all(map(field.is_prime, PRIMES))
    assert not any(map(field.is_prime, [3_215_031_751, 341_550_071_728_321, 2**59 - 1]))


@pytest.mark.parametrize("data", [b"1234567", (2**31 - 1).to_bytes(8, "little"), b"\xff" * 8])
def test_only_whole_words_within_the_field_are_unpacked(data):
    with pytest.raises(ProtocolError):
        field.unpack(data, 2**31 - 1)
