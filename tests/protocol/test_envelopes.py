"""Envelopes from whole plans on shares, judged in the clear."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import hushgrid
from hushgrid.study import Transport, study
from hushgrid_core.model.fallback import fallback_envelopes
from hushgrid_core.model.feeder import Background, Feeder, Line
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household, Pv
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Aggregation, Points, Sharing, Weights
from hushgrid_core.mpc.field import pack, unpack
from hushgrid_core.protocol.party import Role
from tests.support.random_cases import random_scenario
from tests.support.recorded_fleet import RecordedFleet, agent, cloud, with_homes

SUN = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 6])


def street(homes=8, min_kw=-25.0, **feeder):
    """Alike homes along one cable, each with a 1 kW load and a sun that rises slot by slot."""
    lines = (Line(f"b{n}", f"b{n + 1}", 0.01, 0.005) for n in range(1, homes))
    return Scenario(
        "street",
        Horizon(datetime(2026, 6, 1, tzinfo=UTC), 30, len(SUN)),
        Weights(0.1, 0.1),
        Feeder("b0", 0.4, (Line("b0", "b1", 0.01, min_kw=min_kw), *lines), **feeder),
        tuple(
            Household(f"h{n}", f"b{n}", 1 + 0 * SUN, connection_kw=10, pv=(Pv("pv", 6, SUN),))
            for n in range(1, homes + 1)
        ),
    )


def excess(scenario, net_kw):
    """Beyond any line's limit in kW, and beyond the band in thousandths of a pu."""
    feeder, slots, kw, kvar = scenario.feeder, scenario.horizon.slots, {}, {}
    for home in scenario.households:
        kw[home.bus] = kw.get(home.bus, 0) + net_kw[home.id]
        kvar[home.bus] = kvar.get(home.bus, 0) + home.load_kvar
    flows = np.array([feeder.flows(kw, slots), feeder.flows(kvar, slots)])
    flows += feeder.background_flows(slots)
    low, high = feeder.voltage_pu or (0, 9)
    pu = feeder.voltages_pu(*flows)
    over = [
        np.maximum(ln.min_kw - kw, kw - ln.max_kw)
        for ln, kw in zip(feeder.lines, flows[0], strict=True)
    ]
    return np.vstack([over, 1e3 * np.maximum(low - pu, pu - high)])


def assert_safe(scenario, net_kw, envelopes):
    """Every weight is positive, so the two corners with all homes at one end are the worst."""
    planned = np.maximum(excess(scenario, net_kw), 0)
    for home, (min_kw, max_kw) in envelopes.items():
        assert (min_kw <= net_kw[home] + 1e-4).all() and (net_kw[home] <= max_kw + 1e-4).all()
    for end in (0, 1):
        corner = net_kw | {home: envelope[end] for home, envelope in envelopes.items()}
        assert (excess(scenario, corner) <= planned + 1e-3).all()


def planned(fleet):
    plans = [site.plan for site in fleet.sites.values() if site.plan]
    net_kw = {home: kw for plan in plans for home, kw in plan.net_kw.items()}
    return net_kw, {h: plan.envelope(h) for plan in plans for h in plan.net_kw}


def given_kw(net_kw, envelopes):
    return sum(net_kw[home] - envelope.min_kw for home, envelope in envelopes.items())


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(n, marks=pytest.mark.slow) for n in range(12, 60))]
)
def test_every_corner_is_safe_on_random_feeders(seed):
    scenario = replace(random_scenario(seed, slots=8), aggregation=list(Aggregation)[seed % 3])
    if seed % 2:
        others = Background("b2", 0.3, 0.9), Background("b3", (0, 0, -1, -1, -1, 0, 0.2, 0.2))
        scenario = replace(scenario, feeder=replace(scenario.feeder, background=others))
    done = study(scenario, Transport.MEMORY)
    assert list(done.envelopes) == [home.id for home in scenario.households if home.devices]
    assert any((high > low).any() for low, high in done.envelopes.values())
    assert_safe(scenario, done.planned.net_kw, done.envelopes)


@pytest.mark.parametrize("aggregation", Aggregation)
def test_most_of_the_slack_is_given_out_and_none_where_the_limit_binds(aggregation):
    done = study(replace(street(), aggregation=aggregation), Transport.MEMORY)
    slack_kw, given = done.planned.head_flow_kw + 25, given_kw(done.planned.net_kw, done.envelopes)
    assert (given[:-1] / slack_kw[:-1]).min() > 0.7
    assert given[-1] < 1e-3


@pytest.mark.parametrize("min_kw", [-np.inf, -200.0])
def test_far_from_any_limit_a_home_has_its_whole_rating(min_kw):
    for min_end, max_end in study(street(min_kw=min_kw), Transport.MEMORY).envelopes.values():
        assert (min_end == -10).all() and (max_end == 10).all()


@pytest.mark.parametrize("aggregation", ["bus", "der"])
def test_the_reserve_is_kept_for_each_home_that_nothing_controls(aggregation):
    plain = street(background=(Background("b2", 0.0), Background("b2", 0.0)), reserve_kw=4)
    plain = with_homes(plain, lambda _: {"pv": ()}, "h3")
    done = study(replace(plain, aggregation=Aggregation(aggregation)), Transport.MEMORY)
    free_kw = done.planned.head_flow_kw + 25 - 3 * 4
    given = given_kw(done.planned.net_kw, done.envelopes)
    assert free_kw.min() == pytest.approx(0, abs=0.05)
    assert (given <= np.maximum(free_kw, 0) + 1e-3).all() and (given >= 0.7 * free_kw - 0.4).all()


def test_a_limit_on_a_few_homes_shows_one_bit_of_their_flow():
    done = study(street(homes=3, min_kw=-12.0), Transport.MEMORY)
    room_kw = done.planned.net_kw["h1"] - done.envelopes["h1"].min_kw
    assert set(room_kw.round(3)) == {0, 2.5}
    assert_safe(done.scenario, done.planned.net_kw, done.envelopes)


def test_a_rolling_plan_is_coarser_after_its_first_half_hour_and_as_safe():
    whole, rolling = RecordedFleet(street()), RecordedFleet(street())
    whole.plan()
    rolling.plan(warm=True)
    fine, coarse = given_kw(*planned(whole)), given_kw(*planned(rolling))
    assert coarse[0] == pytest.approx(fine[0])
    assert (coarse <= fine).all() and 0 < coarse[1] < fine[1]
    assert_safe(street(), *planned(rolling))


def test_with_random_points_too():
    fleet = RecordedFleet(replace(street(), sharing=Sharing(points=Points.RANDOM)), accepted=None)
    fleet.plan()
    assert given_kw(*planned(fleet))[0] > 20


def released(*peers):
    def meddle(sent):
        if sent.kind == "here" and sent.sender in peers:
            sent.message.here.ClearField("capabilities")

    return meddle


@pytest.mark.parametrize("name", ["b1", "b4", "b8"])
def test_an_agent_of_the_first_release_has_no_width_and_takes_none_from_the_others(name):
    fleet = RecordedFleet(street(), released(agent(name)))
    assert fleet.plan().no_envelope == (name,)
    net_kw, envelopes = planned(fleet)
    assert [h for h, (low, high) in envelopes.items() if (low == high).all()] == [f"h{name[1:]}"]
    assert_safe(street(), net_kw, envelopes)


def test_a_cloud_of_the_first_release_leaves_the_plan_without_envelopes():
    fleet = RecordedFleet(street(), released(cloud(1)))
    outcome = fleet.plan()
    assert (outcome.status, outcome.envelopes, fleet.sent("ladders")) == ("optimal", False, [])
    assert not given_kw(*planned(fleet)).any()


def test_ladders_that_never_come_leave_no_width_and_a_plan():
    def meddle(sent):
        if sent.kind == "ladders":
            sent.message.attempt += 1

    fleet = RecordedFleet(street(), meddle)
    outcome = fleet.plan()
    assert (outcome.attempt, outcome.committed, len(outcome.no_envelope)) == (1, True, 8)
    assert not given_kw(*planned(fleet)).any()


@pytest.mark.parametrize("liar", [1, 4])
def test_a_wrong_share_of_a_ladder_is_caught(liar):
    def meddle(sent):
        if sent.kind == "ladders" and sent.sender == cloud(liar):
            sent.message.ladders.shares = pack(unpack(sent.message.ladders.shares, 2**61 - 1) // 2)

    assert "wrong shares" in RecordedFleet(street(), meddle).plan().reason


def test_envelopes_take_one_more_trip():
    fleet = RecordedFleet(street())
    rounds = fleet.plan().rounds
    assert rounds == fleet.sent("prepare")[0].message.prepare.round + 2
    assert len([s for s in fleet.sent("ladders") if s.recipient.role is Role.AGENT]) == 8 * 4


def test_run_writes_them_for_each_home_with_a_device(tmp_path):
    hushgrid.run(out=tmp_path, transport="memory")
    heading, first, *_ = (tmp_path / "envelopes.csv").read_text().splitlines()
    assert heading.split(",")[:4] == ["time", "h01 min_kw", "h01 max_kw", "h02 min_kw"]
    assert np.isfinite([float(cell) for cell in first.split(",")[1:]]).sum() == 48


@pytest.mark.parametrize("seed", range(30))
def test_homes_inside_their_fallback_envelopes_break_no_limit(seed):
    scenario = random_scenario(seed, slots=6)
    others = (Background("b2", 0.01, 0.9),) * (seed % 2)
    scenario = replace(scenario, feeder=replace(scenario.feeder, background=others))
    scenario = with_homes(scenario, lambda _: {"load_kw": np.zeros(6)})
    fallbacks = fallback_envelopes(scenario.public())
    assert all(low <= 0 < high for low, high in fallbacks.values())
    for end in (0, 1):
        net_kw = {h.id: np.zeros(6) + fallbacks.get(h.id, (0, 0))[end] for h in scenario.households}
        assert excess(scenario, net_kw).max() < 1e-9


def test_a_fallback_envelope_is_the_limit_split_by_the_ratings():
    case = street(background=(Background("b2", -1.0),)).public()
    assert set(fallback_envelopes(case).values()) == {(-3.0, 10)}


def test_background_plans_as_the_same_load_in_a_household_would():
    load_kw = np.linspace(3, -3, len(SUN))
    public = street(background=(Background("b5", tuple(load_kw), 0.9),), voltage_pu=(0.9, 1.004))
    private = street(voltage_pu=(0.9, 1.004))
    other = Household("other", "b5", load_kw, power_factor=0.9)
    private = replace(private, households=(*private.households, other))
    estimated, measured = (study(each, Transport.MEMORY) for each in (public, private))
    assert estimated.summary()["status"] == "optimal"
    assert estimated.planned.objective == pytest.approx(measured.planned.objective, rel=1e-3)
    assert estimated.outcome.objective == pytest.approx(estimated.planned.objective, rel=1e-4)
    assert estimated.outcome.head_flow_kw == pytest.approx(measured.outcome.head_flow_kw, abs=0.2)


def test_clouds_of_the_first_release_are_named_where_background_needs_newer_ones():
    scenario = street(background=(Background("b5", 1.0),))
    assert RecordedFleet(scenario, released(cloud(1))).plan().absent_clouds == ("cloud1",)
    reason = RecordedFleet(scenario, released(cloud(1), cloud(3))).plan().reason
    assert "cloud1 and cloud3: its release does not know `feeder.background`; upgrade it" in reason


def test_a_cloud_pins_the_background():
    def meddle(sent):
        if sent.kind == "open":
            sent.message.open.case.feeder.background[0].load_kw[0] = 9

    scenario = street(background=(Background("b5", 1.0),))
    assert (
        "differs from this cloud's copy in its background"
        in RecordedFleet(scenario, meddle).plan().reason
    )


@pytest.mark.parametrize("aggregation", Aggregation)
def test_a_household_that_never_joined_counts_at_the_estimate(aggregation):
    fleet = RecordedFleet(replace(street(unjoined_kw=-4.0), aggregation=aggregation))
    gone = [name for name in fleet.sites if name.startswith(("b8", "h8"))]
    for name in gone:
        fleet.network.crash(agent(name))
    outcome = fleet.plan()
    assert outcome.estimated == tuple(gone)
    assert outcome.head_flow_kw[0] == pytest.approx(7 - 4, abs=0.01)
    assert min(outcome.head_flow_kw) == pytest.approx(-25, abs=0.05)
