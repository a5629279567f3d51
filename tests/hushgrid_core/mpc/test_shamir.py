import random
from itertools import combinations

import numpy as np
import pytest

from hushgrid_core.errors import ProtocolError
from hushgrid_core.mpc import shamir

SETTINGS = [(clouds, threshold) for clouds in range(2, 7) for threshold in range(2, clouds + 1)]


def exact_secret(points, shares, prime):
    secret = 0
    for point, share in zip(points, shares, strict=True):
        for other in set(points) - {point}:
            share = share * other * pow(other - point, -1, prime)
        secret += share
    return secret % prime


@pytest.mark.parametrize("prime", [2**31 - 1, 2**61 - 1])
@pytest.mark.parametrize(("clouds", "threshold"), [*SETTINGS, (16, 16), (16, 15)])
def test_any_threshold_of_shares_gives_the_secret_and_fewer_do_not(prime, clouds, threshold):
    source = random.Random(f"{prime} {clouds} {threshold}")
    secrets = [0, prime - 1, *(source.randrange(prime) for _ in range(4))]
    for points in (tuple(range(1, clouds + 1)), tuple(source.sample(range(1, prime), clouds))):
        shares = shamir.split(np.array(secrets, np.uint64), points, threshold, prime)
        assert shamir.agree(shares, points, threshold, prime)
        for chosen in map(list, combinations(range(clouds), threshold)):
            at = tuple(points[n] for n in chosen)
            assert shamir.interpolate(shares[chosen], at, prime).tolist() == secrets
            assert [exact_secret(at, s, prime) for s in shares[chosen].T.tolist()] == secrets
            assert shamir.interpolate(shares[chosen[1:]], at[1:], prime).tolist() != secrets


def test_a_polynomial_by_hand():
    # 1234 + 166·x + 94·x² at 2, 4 and 5
    shares = np.array([[1942], [3402], [4414]], np.uint64)
    assert shamir.interpolate(shares, (2, 4, 5), 2**31 - 1).tolist() == [1234]
    assert shamir.interpolate(shares, (2, 4, 5), 2**31 - 1, at=1).tolist() == [1494]


@pytest.mark.parametrize("wrong", range(4))
def test_a_spare_share_shows_any_wrong_one(wrong):
    shares = shamir.split(np.arange(5, dtype=np.uint64), (1, 2, 3, 4), 3, 2**61 - 1)
    shares[wrong, 2] ^= np.uint64(1)
    assert not shamir.agree(shares, (1, 2, 3, 4), 3, 2**61 - 1)


@pytest.mark.parametrize("points", [(0, 1, 2), (1, 2, 2), (1, 2, 2**31 - 1)])
def test_nothing_is_shared_at_zero_or_at_equal_points(points):
    with pytest.raises(ProtocolError):
        shamir.split(np.ones(1, np.uint64), points, 2, 2**31 - 1)
