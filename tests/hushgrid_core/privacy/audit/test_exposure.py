from itertools import product

import numpy as np
import pytest

from hushgrid_core.model.feeder import Line
from hushgrid_core.model.public import Connection
from hushgrid_core.model.settings import Aggregation, Points, Sharing
from hushgrid_core.privacy.audit import MINIMUM_ROSTER, exposures
from tests.support.public_cases import chain, public_case


def named(case, absent=(), stand_ins=()):
    return {e.name: e for e in exposures(case, frozenset(absent), frozenset(stand_ins))}


def test_two_agents_read_each_other_by_their_prices():
    found = named(public_case(chain(2)))
    assert set(found) == {"b1 reads b2", "b2 reads b1", "small roster"}
    assert "objective.loss" in found["b1 reads b2"].remedy


def test_without_a_loss_price_the_limit_is_blamed():
    found = named(public_case(chain(2, max_kw=5), loss=0))
    (reading,) = (exposure for name, exposure in found.items() if "reads" in name)
    assert "connection_kw" in reading.remedy


def test_the_coordinator_reads_a_lone_agent():
    assert set(named(public_case(chain(1)))) == {"the coordinator reads b1"}


def test_a_cluster_that_straddles_a_neighbour_reads_it():
    homes = [
        Connection(f"h{n}", f"b{n}", cluster="ends" if n in (12, 10) else None)
        for n in range(1, 13)
    ]
    found = named(public_case(chain(12), homes, aggregation=Aggregation.CLUSTER))
    assert set(found) == {"ends reads h11"}
    assert "Split cluster ends" in found["ends reads h11"].remedy


def test_a_price_that_is_all_but_one_neighbour_counts():
    lines = [Line("b0", "b1", 1e-5), Line("b1", "b2", 0.1), Line("b2", "b3", 0.1)]
    assert "closely estimate" in named(public_case(lines))["b3 reads b2"].sentence


def test_the_minimum_roster():
    assert "small roster" in named(public_case(chain(MINIMUM_ROSTER - 1)))
    assert named(public_case(chain(MINIMUM_ROSTER))) == {}


def test_absent_agents_do_not_count_towards_the_roster():
    case = public_case(chain(MINIMUM_ROSTER))
    assert set(named(case, absent=["b1"])) == {"small roster"}


def test_branches_that_meet_at_the_root_do_not_hide_each_other():
    case = public_case([*chain(8), Line("b0", "b9", 0.01), *chain(11)[9:]])
    assert "agent b9" in named(case)["small roster"].sentence


def test_stand_ins_hide_nothing():
    case, away = public_case(chain(8)), [f"b{n}" for n in range(3, 9)]
    assert "b1 reads b2" not in named(case, away)
    assert "b1 reads b2" in named(case, away, stand_ins=away)


@pytest.mark.parametrize(
    ("sharing", "names"),
    [
        (Sharing(4, 3), set()),
        (Sharing(4, 2), {"low threshold"}),
        (Sharing(1, 1), {"threshold of one"}),
        (Sharing(magnitude=4), {"narrow range"}),
        (Sharing(prime=2**31 - 1), set()),
        (Sharing(points=Points.RANDOM), {"random points"}),
    ],
)
def test_weak_sharing(sharing, names):
    assert set(named(public_case(chain(8), sharing=sharing))) == names


@pytest.mark.parametrize(("others", "hidden"), [(2, False), (MINIMUM_ROSTER - 1, True)])
def test_one_exact_sum_fixes_two_reports_but_not_a_minimum_roster(others, hidden):
    """With a quarter of the real bits, 4 a value and 6 a weight, every input can be tried."""
    random = np.random.default_rng(0)
    inputs = np.array(list(product(range(2**4), repeat=others)))
    candidates = []
    for _ in range(50):
        sums = inputs @ random.integers(2**5, 2**6, others)
        candidates.append(np.count_nonzero(sums == random.choice(sums)))
    assert np.median(candidates) >= 2**4 if hidden else np.median(candidates) == 1
