import numpy as np
import pytest

from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import pack, random_elements
from hushgrid_core.mpc.tags import Tagger, failed

POINTS, THRESHOLD = (1, 2, 3, 4, 5), 3


def tags_of(senders, prime):
    """Each sender's shares are cloud × word, and end with the mask."""
    tagger = Tagger(bytes(32), prime)
    return {
        f"cloud{point}": (
            point,
            tagger([pack(s[row, :-1]) for s in senders], [pack(s[row, -1:]) for s in senders]),
        )
        for row, point in enumerate(POINTS)
    }


@pytest.mark.parametrize("prime", [2**31 - 1, 2**61 - 1])
def test_only_the_sender_of_a_wrong_word_fails(prime):
    senders = [
        shamir.split(random_elements(words, prime), POINTS, THRESHOLD, prime)
        for words in (2, 200_000, 50)
    ]
    assert failed(tags_of(senders, prime), THRESHOLD, prime) == {}
    senders[1][3, 77] = (int(senders[1][3, 77]) + 1) % prime
    tags = tags_of(senders, prime)
    assert failed(tags, THRESHOLD, prime) == {1: "cloud4"}
    del tags["cloud5"]
    assert failed(tags, THRESHOLD, prime) == {1: ""}
    del tags["cloud1"]
    assert failed(tags, THRESHOLD, prime) == {}


def test_the_mask_is_added_whole():
    prime = 2**61 - 1
    tagger, shares = Tagger(bytes(32), prime), pack(np.full(1000, prime - 1, np.uint64))
    bare, masked = (int(tagger([shares], [m.to_bytes(8, "little")])[0]) for m in (0, prime - 2))
    assert masked == (bare - 2) % prime
