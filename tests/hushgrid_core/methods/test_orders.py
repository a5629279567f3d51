import numpy as np
import pytest

from hushgrid_core.methods.orders import Orders, slot_bits
from hushgrid_core.model.settings import MAX_REPORTS
from hushgrid_core.mpc import field
from hushgrid_core.protocol.votes import decode_votes, encode_votes, vote_words


@pytest.mark.parametrize("slots", [1, 7, 8, 9, 96, 2016])
def test_orders_give_each_slot_its_own_rho(slots):
    for congested in np.random.default_rng(slots).random((3, slots)) < [[0], [0.3], [1]]:
        orders = Orders(rho=2, congested_rho=7, congested=slot_bits(congested))
        assert bool(orders.congested) == congested.any()
        assert orders.by_slot(slots).rho.tolist() == [7 if t else 2 for t in congested]


def test_unchanged_orders_give_the_same_arrays_so_that_nothing_is_factorised_again():
    first, second = (Orders(round=n, rho=2, congested_rho=7, congested=b"\5") for n in (1, 2))
    assert first.by_slot(4).rho is second.by_slot(4).rho


@pytest.mark.parametrize("prime", [1_048_583, 2**26 + 15, 2**31 - 1, 2**61 - 1])
def test_votes_of_the_largest_roster_never_spill_into_another_slot(prime):
    everyone, one = np.random.default_rng(0).random((2, 50)) < [[0.5], [0.1]]
    votes = np.array([encode_votes(everyone | one, prime)] * MAX_REPORTS)
    votes[1:] = encode_votes(everyone, prime)
    assert votes.shape[1] == vote_words(50, prime)
    assert (decode_votes(field.total(votes, prime), 50, prime) == everyone | one).all()
