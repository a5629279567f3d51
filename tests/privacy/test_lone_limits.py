"""While a limit on one home binds it shows that home's power, so nobody is told when."""

from dataclasses import replace

import numpy as np

from hushgrid_core.model.settings import Aggregation
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import unpack
from tests.protocol.test_envelopes import planned, street
from tests.support.recorded_fleet import RecordedFleet, agent, with_homes


def with_spur(**limits):
    scenario = street(8, min_kw=-np.inf)
    *cable, spur = scenario.feeder.lines
    lines = (*cable, replace(spur, **limits))
    return replace(scenario, feeder=replace(scenario.feeder, lines=lines))


def test_it_is_not_reported_while_it_binds():
    fleet = RecordedFleet(with_spur(min_kw=-1.0))
    assert fleet.plan().binding == {}
    assert np.isclose(planned(fleet)[0]["h8"], -1, atol=0.02).sum() > 3
    assert not any(n.binding for sent in fleet.sent("ready") for n in sent.message.ready.limits)


def test_nor_passed_on_when_a_released_agent_tells():
    def tell(sent):
        for limit in sent.message.ready.limits if sent.kind == "ready" else ():
            limit.binding.append(9)

    assert RecordedFleet(with_spur(min_kw=-1.0), tell).plan().binding == {}


def test_it_is_reported_when_broken():
    assert RecordedFleet(with_spur(max_kw=0.7)).plan().broken == {"line from b7 to b8": (0,)}


def test_a_meter_tells_whether_its_limit_binds_and_not_in_how_many_slots():
    scenario = with_homes(street(8, min_kw=-np.inf), lambda _: {"connection_kw": 1.5}, "h3")
    fleet, prime = RecordedFleet(replace(scenario, aggregation=Aggregation.DER)), 2**61 - 1
    assert fleet.plan().committed
    sent = [
        sent.message.shares.counts for sent in fleet.sent("shares") if sent.sender == agent("h3")
    ]
    shares = np.array([unpack(data, prime) for data in sent if data]).reshape(-1, 4, 2)
    assert {n for each in shares for n in shamir.interpolate(each, (1, 2, 3, 4), prime)} == {0, 1}
