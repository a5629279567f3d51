"""A method's constants travel with the plan, so parties never disagree on them."""

from dataclasses import replace

import pytest

from hushgrid_core.methods.admm.tuning import TUNING
from hushgrid_core.methods.orders import SharedTuning
from hushgrid_core.protocol.rules import PROTOCOL_2_TUNING
from tests.support.recorded_fleet import RecordedFleet, agent, cloud, paper

CASE = paper(first=46)
OTHER = SharedTuning(1.0, 1.0, 1.5)


@pytest.fixture
def retuned(monkeypatch):
    monkeypatch.setattr("coordinator.planning.negotiation.TUNING", replace(TUNING, shared=OTHER))


def test_clouds_and_agents_follow_the_coordinators_constants(request):
    usual = RecordedFleet(CASE).plan()
    request.getfixturevalue("retuned")
    outcome = RecordedFleet(CASE).plan()
    assert outcome.status == "optimal"
    assert outcome.steps != usual.steps
    assert outcome.objective == pytest.approx(usual.objective, rel=1e-3)


@pytest.mark.parametrize("released", [cloud(2), agent("b3")], ids=str)
def test_one_party_without_the_capability_holds_all_to_its_constants(retuned, released):
    def meddle(sent):
        if sent.kind == "here" and sent.sender == released:
            sent.message.here.ClearField("capabilities")

    fleet = RecordedFleet(CASE, meddle)
    assert fleet.plan().status == "optimal"
    assert (
        fleet.sent("open")[0].message.open.rules.tuning.relaxation == PROTOCOL_2_TUNING.relaxation
    )
