import re
from dataclasses import replace

import numpy as np
import pytest

from hushgrid_core.errors import ServiceError
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.methods.residuals import Residuals
from hushgrid_core.model.settings import MAX_REPORTS, Sharing
from hushgrid_core.mpc import field
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.protocol.capacity import check_sharing

PAPER_PRIME = 2**31 - 1


@pytest.mark.parametrize("sharing", [Sharing(), Sharing(prime=PAPER_PRIME), Sharing(base=10)])
def test_values_come_back_within_half_a_step(sharing):
    encoding = Encoding.of(sharing)
    largest = float(encoding.base**encoding.magnitude)
    values = np.append(
        np.random.default_rng(1).uniform(-largest, largest, 500), [-largest, largest]
    )
    back = encoding.decode(encoding.encode(values)[None], np.zeros(1, np.int64))[0]
    assert np.abs(back - values).max() <= 0.5001 / encoding.steps_per_unit


@pytest.mark.parametrize("value", [128.01, -128.01, np.nan, np.inf, 1e300])
def test_a_value_out_of_range_is_an_error_that_does_not_tell_it(value):
    with pytest.raises(ServiceError, match=r"^\D*sharing.magnitude\D*$"):
        Encoding(PAPER_PRIME, 2, 7, 10).encode(np.array([1.0, value]))


def test_the_papers_digits_are_refused_with_some_that_fit(ieee13):
    case = read_scenario(ieee13).public()
    papers = Sharing(prime=PAPER_PRIME, magnitude=27, resolution=4)
    (fault,) = check_sharing(replace(case, sharing=papers))
    magnitude, resolution = map(
        int, re.search(r"such as magnitude (\d+) with resolution (\d+)", fault).groups()
    )
    fitting = replace(papers, magnitude=magnitude, resolution=resolution)
    assert check_sharing(replace(case, sharing=fitting)) == []
    assert check_sharing(replace(case, sharing=replace(fitting, magnitude=magnitude + 1)))


@pytest.mark.parametrize(("prime", "fault"), [(2**31, "not a prime"), (101, "too small")])
def test_a_bad_prime_is_refused(ieee13, prime, fault):
    case = replace(read_scenario(ieee13).public(), sharing=Sharing(prime=prime))
    assert fault in check_sharing(case)[0]


@pytest.mark.parametrize("prime", [1_048_583, PAPER_PRIME, 2**61 - 1])
def test_figures_of_any_size_add_up_over_the_largest_roster(prime):
    rng, count = np.random.default_rng(2), Residuals._fields.index("gap")
    each = rng.uniform(-1, 1, (8, count)) * np.logspace(-8, 13, count)
    words = np.tile([Residuals(*row).encode(prime, 1, True) for row in each], (MAX_REPORTS // 8, 1))
    summed = Residuals.decode(field.total(words, prime), prime)
    assert summed[:count] == pytest.approx(
        each.sum(axis=0) * (MAX_REPORTS // 8), rel=1e-12, abs=1e-9
    )
