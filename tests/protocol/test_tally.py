"""The measured flow at the head: a right sum, and none that could show one home."""

from datetime import timedelta

import pytest

from hushgrid_core.errors import ProtocolError
from hushgrid_core.protocol.party import COORDINATOR, Role
from hushgrid_core.wire.plan_pb2 import PlanMessage, Tally
from tests.support.recorded_fleet import RecordedFleet, agent, cloud, paper


class Street:
    """The paper's case after a plan. The first `metered` agents were 1, 2, 3… kW above it."""

    def __init__(self, metered, meddle=lambda sent: None, **options):
        self.fleet = fleet = RecordedFleet(paper(first=46, slots=2, **options), meddle)
        self.names = list(fleet.sites)[:metered]
        for kw, name in enumerate(self.names, 1):
            fleet.sites[name].deviation = kw
        self.outcome, self.tally = fleet.plan(), fleet.network.parties[COORDINATOR].tally

    def step(self, call):
        self.fleet.network.act(COORDINATOR, lambda _: call())
        self.fleet.network.run(lambda: False, 5)

    def ask(self, slots=1):
        now = self.fleet.scenario.horizon.time_of(slots) + timedelta(seconds=1)
        self.step(lambda: self.tally.ask(now, self.fleet.network.parties))

    def measure(self, slots=1):
        self.ask(slots)
        self.step(self.tally.add_up)
        self.step(self.tally.conclude)
        return self.tally.measured

    def demand(self, names):
        message = PlanMessage(attempt=self.outcome.attempt, tally=Tally(parties=names))
        return self.fleet.network.parties[cloud(1)].receive(COORDINATOR, message, 0)


def test_it_is_the_plan_and_the_deviations_once_a_slot_has_ended():
    street = Street(6)
    assert street.measure(0) == ()
    street.measure(1), street.measure(1), street.measure(2)
    for slot, planned_kw in zip(street.measure(3), street.outcome.head_flow_kw, strict=True):
        assert (slot.planned_kw, slot.metered, slot.sites) == (planned_kw, 6, 12)
        assert slot.measured_kw == pytest.approx(planned_kw + 21)


def test_an_agent_sends_the_coordinator_no_value_and_each_cloud_a_fresh_share():
    street = Street(6)
    street.measure(1), street.measure(2)
    sent = [each for each in street.fleet.sent("tally") if each.sender.role is Role.AGENT]
    shares = [each.message.tally.share for each in sent if each.recipient != COORDINATOR]
    assert len(set(shares)) == len(shares) == 2 * 6 * 4
    assert not any(each.message.tally.share for each in sent if each.recipient == COORDINATOR)


def test_no_cloud_adds_up_fewer_than_five_owners():
    street = Street(4)
    assert street.measure() == ()
    for names in (street.names, [*street.names, street.names[0]], [*street.names, "nobody"]):
        with pytest.raises(ProtocolError, match="too few owners"):
            street.demand(names)


def test_no_cloud_adds_up_one_slot_twice():
    street = Street(6)
    street.ask()
    assert street.demand(street.names) and not street.demand(street.names[1:])


def test_a_household_counts_once_however_many_of_its_agents_read_the_meter():
    street = Street(0, aggregation="der")
    for name, site in street.fleet.sites.items():
        site.deviation = 1.0 if "." in name else None
    (slot,) = street.measure()
    homes = len(street.fleet.scenario.households)
    assert (slot.metered, slot.measured_kw) == (homes, pytest.approx(slot.planned_kw + homes))


def test_a_wrong_share_leaves_the_slot_unmeasured():
    def meddle(sent):
        if sent.kind == "tally" and sent.sender == cloud(2):
            sent.message.tally.share = bytes(8)

    assert Street(6, meddle).measure() == ()


def test_parties_of_the_release_hear_nothing_of_it():
    released = cloud(2), agent("b1")

    def meddle(sent):
        if sent.kind == "here" and sent.sender in released:
            sent.message.here.ClearField("capabilities")

    street = Street(7, meddle)
    assert "b1" in street.names and street.measure()[0].metered == 6
    assert not any(sent.recipient in released for sent in street.fleet.sent("tally"))
