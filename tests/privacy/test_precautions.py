"""Small streets keep planning, and a voltage band shows no home's devices."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from hushgrid_core.model.feeder import Line
from hushgrid_core.model.public import Precautions
from hushgrid_core.model.settings import LINE_TOLERANCE_KW, Aggregation, Sharing
from hushgrid_core.privacy.audit import audit, exposures, with_precautions
from hushgrid_core.privacy.audit.apart import read_apart
from hushgrid_core.privacy.audit.wording import as_data, as_text
from hushgrid_core.privacy.keepers import place_keepers
from hushgrid_core.protocol.capabilities import Capability
from tests.protocol.test_envelopes import SUN, excess, planned, street
from tests.support.public_cases import chain, public_case
from tests.support.recorded_fleet import RecordedFleet, agent, cloud, with_homes


def one_cloud_lacks_precautions(sent):
    if sent.kind == "here" and sent.sender == cloud(1):
        sent.message.here.capabilities.remove(Capability.PRECAUTIONS)


def without(fleet, names):
    assert fleet.plan().committed
    for name in names:
        fleet.network.crash(agent(name))
    fleet.network.wait(1)
    return fleet.plan()


@pytest.mark.parametrize("off", [("b1", "b2"), ("b3", "b6"), ("b5", "b6")])
def test_six_homes_plan_with_two_gateways_off(off):
    scenario = street(6, min_kw=-15.0)
    fleet = RecordedFleet(scenario)
    outcome = without(fleet, off)
    assert (outcome.status, outcome.absent) == ("optimal", off), outcome.reason
    assert min(outcome.head_flow_kw) == pytest.approx(-15, abs=LINE_TOLERANCE_KW)
    assert [sent.message.open.case.short_weights for sent in fleet.sent("open")[::4]] == [0, 1]


def test_with_a_voltage_band_too():
    scenario = street(6, voltage_pu=(0.99, 1.01))
    case = scenario.public()
    for off in map(frozenset, combinations(case.agents, 2)):
        assert exposures(with_precautions(case, off), off) == (), off
    assert without(RecordedFleet(scenario), ["b4", "b6"]).status == "optimal"


def test_their_price_then_has_weights_of_16_bits():
    def bits_of_a_price(fleet):
        answers = (sent for sent in fleet.sent("answer") if sent.recipient == agent("b3"))
        return np.frombuffer(list(answers)[-1].message.answer.exponents, "<i2")[0]

    whole, small = (RecordedFleet(street(6, min_kw=-np.inf)) for _ in range(2))
    assert whole.plan().committed and without(small, ["b1", "b2"]).committed
    assert bits_of_a_price(whole) - bits_of_a_price(small) == pytest.approx(8, abs=1)


def test_three_gateways_are_too_few_and_a_released_cloud_takes_no_precaution():
    assert "small roster" in without(RecordedFleet(street(6)), ["b1", "b2", "b3"]).reason
    mixed = RecordedFleet(street(6), one_cloud_lacks_precautions)
    assert "small roster" in without(mixed, ["b1", "b2"]).reason


def one_cable(owners=("h5",), band=(0.97, 1.03), load_kw=(0.3, 1.0)):
    """Twelve homes at a power factor of 0.95."""
    random, plain = np.random.default_rng(0), street(12, voltage_pu=band)
    lines = tuple(Line(f"b{n}", f"b{n + 1}", 0.01, 0.004) for n in range(12))
    return with_homes(
        replace(plain, feeder=replace(plain.feeder, lines=lines)),
        lambda home: {
            "load_kw": random.uniform(*load_kw, len(SUN)),
            "power_factor": 0.95,
            "pv": home.pv if home.id in owners else (),
        },
    )


def error_of_a_neighbour_kw(fleet):
    """The best fit of h5's PV to the load, price and voltage of b9, in the plan's first round."""
    assert fleet.plan().committed
    first = next(sent for sent in fleet.sent("shares") if sent.sender == agent("b5"))
    assert first.message.shares.checked
    homes = {home.bus: home for home in fleet.scenario.households}
    # b1's price weighs all homes alike, so with their loads it gives what h5's PV did in round 1.
    total_kw = fleet.first_rows_kw("b1")[0] / (2 * 0.1 * fleet.scenario.feeder.per_ohm * 0.01)
    pv_kw = sum(home.load_kw for home in homes.values()) - total_kw
    seen = np.array([homes["b9"].load_kw, *fleet.first_rows_kw("b9")]).T
    return np.abs(pv_kw - seen @ np.linalg.lstsq(seen, pv_kw, rcond=1e-9)[0]).max()


def test_a_voltage_no_longer_shows_the_only_home_with_devices():
    assert error_of_a_neighbour_kw(RecordedFleet(one_cable(), one_cloud_lacks_precautions)) < 0.01
    assert error_of_a_neighbour_kw(RecordedFleet(one_cable())) > 0.5


@pytest.mark.parametrize("aggregation", list(Aggregation))
@pytest.mark.parametrize("owners", [("h5",), ("h5", "h9")])
def test_the_audit_finds_that_leak_and_its_precaution(owners, aggregation):
    case = replace(one_cable(owners), aggregation=aggregation).public()
    read = [each.sentence for each in read_apart(case, place_keepers(case))]
    assert len(read) >= len(owners) and all(f"devices of {home}," in str(read) for home in owners)
    found = audit(case)
    assert as_data(found)["precautions"] == ["no_kvar"] and "reactive power" in as_text(found)
    assert [(e.name, e.refused) for e in found.exposures] == [("few owners of devices", False)]


def test_many_owners_need_no_precaution():
    case = one_cable([f"h{n}" for n in range(1, 13)]).public()
    assert with_precautions(case).precautions == Precautions()


def test_the_narrower_band_holds_the_true_voltage():
    scenario = one_cable(("h12",), band=(0.9935, 1.03), load_kw=(1.6, 1.7))
    fleet = RecordedFleet(scenario)
    outcome = fleet.plan()
    assert fleet.sent("open")[0].message.open.case.no_kvar
    truly_broken = set(np.flatnonzero(excess(scenario, planned(fleet)[0]).max(axis=0) > 0.01))
    said_broken = {slot for slots in outcome.broken.values() for slot in slots}
    assert truly_broken and truly_broken <= said_broken < set(range(len(SUN)))


@pytest.mark.parametrize(("resolution", "found"), [(4, True), (6, True), (16, False)])
def test_a_coarse_resolution_is_reported_and_not_refused(resolution, found):
    exposures = audit(public_case(chain(5), sharing=Sharing(resolution=resolution))).exposures
    assert [(e.name, e.refused) for e in exposures] == [("coarse resolution", False)] * found
