"""Today's code against what each release wrote. A failure here means that mixed fleets break."""

import json
from base64 import b64decode

import numpy as np
import pytest

from cloud_node.node import CloudNode
from hushgrid.local.parties import Notepad, study_policy
from hushgrid_core.methods.residuals import Residuals
from hushgrid_core.model.settings import Sharing
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.protocol.codec import case_from_wire
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.protocol.votes import encode_votes
from hushgrid_core.wire.plan_pb2 import PlanMessage
from tests.support.project import PROJECT

DATA = PROJECT / "tests" / "data" / "protocol"
VECTORS = [each for path in DATA.glob("*/shares.json") for each in json.loads(path.read_text())]


@pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: str(vector["prime"]))
def test_words_and_shares(vector):
    prime, points = vector["prime"], tuple(vector["points"])
    words = Encoding.of(Sharing(prime=prime)).encode(np.array(vector["values"]))
    assert words.tolist() == vector["words"]
    assert (
        Residuals(*vector["residuals"]).encode(prime, 1, True).tolist() == vector["residual_words"]
    )
    assert encode_votes(np.array(vector["votes"]), prime).tolist() == vector["vote_words"]
    shares = np.array(vector["shares"], np.uint64)
    assert shamir.interpolate(shares[1:], points[1:], prime).tolist() == vector["words"]
    assert shamir.agree(shares, points, vector["threshold"], prime)
    shares[0, 0] ^= np.uint64(1)
    assert not shamir.agree(shares, points, vector["threshold"], prime)


def peer(text):
    role, name = text.split(":")
    return Peer(Role(role), name)


@pytest.mark.parametrize("path", sorted(DATA.glob("*/*.messages")), ids=lambda path: path.stem)
def test_a_cloud_answers_to_the_bit_as_the_release_did(path):
    record = [
        (peer(sender), peer(recipient), PlanMessage.FromString(b64decode(data)))
        for sender, recipient, data in map(str.split, path.read_text().splitlines())
    ]
    cloud, opening = next((to, m.open) for _, to, m in record if m.HasField("open"))
    node = CloudNode(cloud.name, study_policy(case_from_wire(opening.case)), Notepad())
    sent = [send for by, to, m in record if to == cloud for send in node.receive(by, m, 0)]
    sent[0].message.here.ClearField("capabilities")
    assert sent == [(to, message) for by, to, message in record if by == cloud]
