"""What its envelope tells a home about its neighbours."""

import pytest

from tests.privacy.rungs import TRIALS, reconstruct

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["2 homes, public split", "4 homes, public split"])
def test_a_limit_on_a_few_homes_shows_one_bit_a_slot(name):
    left = reconstruct(*TRIALS[name])
    assert left.widths == 2 and left.rungs > 0.5


def test_a_ladder_shows_more_of_a_sum_that_hides_each_home():
    left = reconstruct(*TRIALS["5 homes, ladder"])
    assert left.widths > 2 and 0.75 < left.rungs < left.converged
