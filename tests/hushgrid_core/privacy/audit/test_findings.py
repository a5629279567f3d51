import pytest

from hushgrid_core.errors import InputError
from hushgrid_core.model.feeder import Line
from hushgrid_core.model.settings import Sharing
from hushgrid_core.privacy.audit import audit
from hushgrid_core.privacy.audit.wording import as_text
from tests.support.public_cases import chain, public_case


def test_the_feeder_head_is_one_group_of_everyone():
    found = audit(public_case(chain(7), loss=0))
    assert {(group.size, group.observer) for group in found.groups} == {(7.0, None)}


def test_a_sum_that_is_mostly_one_household_is_remarked_on():
    lines = [*chain(6), Line("b6", "b7", 0.5), Line("b7", "b8", 0.01)]
    found = audit(public_case(lines))
    assert found.exposures == ()
    assert "mostly the power of h7 and h8" in " ".join(as_text(found).split())


@pytest.mark.parametrize(
    ("threshold", "words"), [(5, "goes undetected"), (4, "detected but not named"), (3, None)]
)
def test_spare_shares(threshold, words):
    text = " ".join(as_text(audit(public_case(chain(8), sharing=Sharing(5, threshold)))).split())
    assert f"{threshold} of the 5 clouds must collude" in text
    assert words in text if words else "wrong shares" not in text


def test_too_many_coalitions_are_refused():
    with pytest.raises(InputError, match=r"317 agents form more than 50,000 .* ask for 1"):
        audit(public_case(chain(317)), coalition=2)


def test_a_coalition_larger_than_the_fleet_is_the_fleet():
    case = public_case(chain(4))
    assert audit(case, coalition=10**9).readings == audit(case, coalition=4).readings
