"""Each party refuses for itself what would show or spoil a household's data."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from coordinator.planning.outcome import Status
from hushgrid_core.errors import ProtocolError
from hushgrid_core.model.settings import Points
from hushgrid_core.mpc.field import pack, unpack
from hushgrid_core.protocol.party import COORDINATOR, Role
from hushgrid_core.wire.plan_pb2 import PlanMessage
from tests.support.recorded_fleet import RecordedFleet, agent, cloud, copy_of, paper, with_homes

PRIME = paper().sharing.prime


@cache
def honest():
    fleet = RecordedFleet(paper())
    assert fleet.plan().status is Status.OPTIMAL
    return fleet


def altering(kind, alter):
    return lambda sent: sent.kind == kind and alter(getattr(sent.message, kind))


def reasons(fleet, role):
    complaints = fleet.sent("complaint")
    return {sent.message.complaint.reason for sent in complaints if sent.sender.role is role}


def test_no_message_names_a_sender_a_recipient_or_a_weight():
    """So there is no matrix and no routing to refuse: each cloud derives both."""
    fields = {body.name: body.message_type for body in PlanMessage.DESCRIPTOR.fields}
    assert set(fields["open"].fields_by_name) == {
        "case",
        "rules",
        "absent",
        "orders",
        "envelopes",
        "linear",
        "tag_seed",
        "spoiled",
        "spared",
    }
    assert all(field.type != field.TYPE_STRING for field in fields["shares"].fields)


def test_an_agent_is_sent_its_own_rows_and_names_alone():
    fleet = honest()
    briefs = {sent.recipient: sent.message.brief for sent in fleet.sent("brief")}
    for report in fleet.scenario.public().reports:
        (own,) = briefs[agent(report.agent)].reports
        assert tuple(own.households) == report.households
    for _, recipient, message in fleet.sent("answer"):
        most_rows = 2 * (1 + len(briefs[recipient].limits)) + message.answer.limit_prices
        assert len(message.answer.exponents) // 2 <= most_rows


def test_every_message_is_refused_from_every_role_but_its_own():
    fleet, allowed, examples = RecordedFleet(paper()), set(), {}
    for sent in honest().record:
        allowed.add((sent.sender.role, sent.recipient.role, sent.kind))
        examples[sent.kind] = sent.message
    assert {"open", "orders", "shares", "answer", "commit"} <= examples.keys()
    peers = COORDINATOR, cloud(1), agent("b1")
    for kind, message in examples.items():
        for sender in peers:
            for recipient in peers:
                if (sender.role, recipient.role, kind) not in allowed:
                    with pytest.raises(ProtocolError):
                        fleet.network.parties[recipient].receive(sender, message, 0)


def _make_tight(orders, slots):
    orders.tight, orders.tight_stiffness = slots, orders.stiffness


def _leave_out(opening, count):
    opening.absent.update({f"b{number}": 0 for number in range(1, count + 1)})


@pytest.mark.parametrize(
    ("alter", "reason"),
    [
        (lambda o: setattr(o.case.feeder.lines[2], "r_ohm", 1e6), "differs from this cloud's copy"),
        (lambda o: setattr(o.case.feeder.lines[2], "parent", "b0"), "differs from this cloud's"),
        (lambda o: o.case.feeder.lines[2].max_kw.__setitem__(0, 1), "differs from this cloud's"),
        (lambda o: o.case.feeder.voltage_pu.extend([0.99, 1.01]), "differs from this cloud's"),
        (lambda o: o.absent.update(nobody=0), "a roster that does not follow"),
        (lambda o: _leave_out(o, 8), "accept_exposures"),
        (lambda o: o.case.connections.__delitem__(slice(8, None)), "accept_exposures"),
        (lambda o: setattr(o.case.terms, "threshold", 2), "a threshold of 2"),
        (lambda o: setattr(o.case.terms, "clouds", 6), '"low threshold"'),
        (lambda o: setattr(o.case.terms, "magnitude", 1), '"narrow range"'),
        (lambda o: setattr(o.case.terms, "points", "random"), '"random points"'),
        (lambda o: setattr(o.case.terms, "prime", 2**60), "not a prime"),
        (lambda o: setattr(o.orders[0], "stiffness", 1e-9), "an invalid step size"),
        (lambda o: setattr(o.orders[0], "tight", b"\1"), "an invalid step size"),
        (lambda o: _make_tight(o.orders[0], b"\x10"), "invalid congested slots"),
        (lambda o: _make_tight(o.orders[0], b"\1\0"), "invalid congested slots"),
        (lambda o: setattr(o.rules, "cost_unit", 1e-9), "a cost unit of its own making"),
        (lambda o: setattr(o.rules.tuning, "free_limit_rho", 1e9), "invalid tuning"),
        (lambda o: o.orders[0].active.append(99), "does not follow from the feeder"),
    ],
)
def test_a_cloud_refuses_to_open(alter, reason):
    fleet = RecordedFleet(paper(), altering("open", alter))
    assert fleet.plan().status is Status.FAILED
    (given,) = reasons(fleet, Role.CLOUD)
    assert reason in given
    assert fleet.sent("brief") == fleet.sent("shares") == []


def test_a_roster_under_the_minimum_is_planned_only_once_accepted_by_name():
    homes = tuple(home for home in paper().households if home.bus in ("b3", "b5", "b8", "b12"))
    lines = tuple(replace(line, min_kw=-np.inf, max_kw=np.inf) for line in paper().feeder.lines)
    scenario = replace(paper(), households=homes, feeder=replace(paper().feeder, lines=lines))
    assert '"small roster"' in RecordedFleet(scenario).plan().reason
    assert RecordedFleet(scenario, accepted=frozenset(["small roster"])).plan().committed


def test_a_cloud_opens_an_attempt_once_even_across_a_restart():
    fleet = RecordedFleet(paper())
    fleet.plan()
    opening = fleet.sent("open")[0]
    fleet.network.restart(opening.recipient)
    with pytest.raises(ProtocolError, match="opened twice"):
        fleet.network.parties[opening.recipient].receive(COORDINATOR, opening.message, 0)


def test_shares_are_summed_only_for_the_roster_that_their_agent_was_told():
    """Otherwise one honest cloud's second sum would let two colluding clouds open both."""

    def another_roster(sent):
        if sent.kind == "open" and sent.recipient == cloud(4):
            sent.message.open.case.connections[0].connection_kw = 999

    fleet = RecordedFleet(paper(), another_roster)
    assert fleet.plan().absent_clouds == ("cloud4",)
    assert cloud(4) not in {sent.sender for sent in fleet.sent("sums") + fleet.sent("answer")}


@pytest.mark.parametrize(
    ("alter", "reason"),
    [
        (lambda b: setattr(b.rules.seats[0], "point", 0), "a point that is 0"),
        (lambda b: setattr(b.rules.seats[0], "point", PRIME), "outside the field"),
        (lambda b: setattr(b.rules.seats[0], "point", 2), "the same point"),
        (lambda b: setattr(b.rules.seats[0], "cloud", "cloud2"), "one cloud with two seats"),
        (lambda b: setattr(b.rules.seats[0], "cloud", "other"), "not in this agent's config"),
        (lambda b: setattr(b.terms, "threshold", 2), "a threshold of 2"),
        (lambda b: setattr(b.orders, "stiffness", 1e9), "an invalid step size"),
    ],
)
def test_an_agent_refuses_a_brief_though_every_cloud_sends_it(alter, reason):
    fleet = RecordedFleet(paper(), altering("brief", alter))
    assert fleet.plan().status is Status.FAILED
    (given,) = reasons(fleet, Role.AGENT)
    assert reason in given
    assert fleet.sent("shares") == []


@pytest.mark.parametrize("kind", ["brief", "answer"])
@pytest.mark.parametrize("point", [0, 7], ids=["zero", "equal"])
def test_an_agent_refuses_such_points_when_clouds_draw_them(kind, point):
    meddle = altering(kind, lambda body: setattr(body, "point", point))
    fleet = RecordedFleet(paper(points=Points.RANDOM), meddle, accepted=None)
    assert fleet.plan().status is Status.FAILED
    assert {sent.message.shares.round for sent in fleet.sent("shares")} <= {kind == "answer"}


def test_a_meter_keeps_its_own_rating_whatever_the_coordinator_lists():
    """The coordinator hears in how many slots a limit breaks, so it could search for the power."""
    scenario = paper(aggregation="der", max_rounds=3)
    scenario = with_homes(scenario, lambda _: {"connection_kw": 30.0}, "h01")
    lower = altering("open", lambda o: setattr(o.case.connections[0], "connection_kw", 0.01))
    plain, probed = RecordedFleet(scenario), RecordedFleet(scenario, lower)
    assert plain.plan().steps == probed.plan().steps


def test_a_meter_that_binds_makes_no_slot_tight():
    """Everyone hears which slots are tight, and a household's own limit is its own business."""
    scenario = paper(first=48, aggregation="der")
    lines = tuple(replace(line, min_kw=-np.inf, max_kw=np.inf) for line in scenario.feeder.lines)
    scenario = replace(scenario, feeder=replace(scenario.feeder, lines=lines))
    fleet = RecordedFleet(with_homes(scenario, lambda _: {"connection_kw": 0.01}, "h01"))
    assert fleet.plan().steps[-1].active_limits == 1
    assert not any(sent.message.orders.tight for sent in fleet.sent("orders"))


def _variants(shares, field):
    """Of a message whose `field` holds shares."""
    data = getattr(shares, field)
    yield {}
    yield {"round": shares.round - 1}
    yield {"round": shares.round + 1000}
    yield {field: data[:-3]}
    yield {field: data + bytes(8)}
    yield {field: data + bytes(100_000)}
    yield {field: pack(np.array([PRIME], np.uint64)) + data[8:]}


@pytest.mark.parametrize(("kind", "field"), [("shares", "offers"), ("answer", "shares")])
def test_replayed_stale_misshapen_oversized_and_out_of_field_messages_harm_nobody(kind, field):
    def meddle(sent):
        if sent.kind != kind or {sent.sender, sent.recipient} != {agent("b2"), cloud(1)}:
            return
        for changes in _variants(getattr(sent.message, kind), field):
            message = copy_of(sent.message)
            for name, value in changes.items():
                setattr(getattr(message, kind), name, value)
            fleet.post(sent.sender, sent.recipient, message)
        sent.message.attempt -= 1

    fleet = RecordedFleet(paper(), meddle)
    outcome = fleet.plan()
    assert (outcome.attempt, fleet.schedule()) == (1, honest().schedule())
    assert len(fleet.network.refusals) > 2 * outcome.rounds
    answered = [(sent.sender, sent.message.sums.round) for sent in fleet.sent("sums")]
    assert len(answered) == len(set(answered))


def test_an_agent_that_sends_only_nonsense_is_left_out():
    def meddle(sent):
        if sent.kind == "shares" and sent.sender == agent("b12"):
            sent.message.shares.offers += bytes(8)

    outcome = RecordedFleet(paper(), meddle).plan()
    assert (outcome.committed, outcome.absent) == (True, ("b12",))


def lying(liar, kind, round):
    """By enough to shift a result, and too little to stand out."""

    def meddle(sent):
        body = getattr(sent.message, kind)
        if sent.kind == kind and sent.sender == liar and body.round == round:
            body.shares = pack((unpack(body.shares, PRIME) + 2**30) % PRIME)
            if digest := sent.message.answer.shares_digest:
                body.shares_digest = digest[::-1]

    return meddle


LIES = [
    pytest.param(cloud(1), "answer", 5, id="first to answer"),
    pytest.param(cloud(4), "answer", 1, id="late to answer"),
    pytest.param(cloud(1), "sums", 3, id="to the coordinator"),
]


@pytest.mark.parametrize(("liar", "kind", "round"), LIES)
def test_one_spare_share_detects_a_wrong_cloud(liar, kind, round):
    fleet = RecordedFleet(paper(), lying(liar, kind, round))
    assert "wrong shares" in fleet.plan().reason
    assert fleet.schedule() == {}


@pytest.mark.parametrize(("liar", "kind", "round"), LIES)
def test_two_spare_shares_name_it_and_the_plan_is_unchanged(liar, kind, round):
    fleet = RecordedFleet(paper(clouds=5), lying(liar, kind, round))
    assert fleet.plan().faulty_clouds == (liar.name,)
    assert fleet.schedule() == honest().schedule()


def test_a_wrong_share_of_the_very_last_check_is_caught_before_the_commit():
    last = honest().sent("prepare")[0].message.prepare.round
    fleet = RecordedFleet(paper(), lying(cloud(4), "answer", last))
    assert not fleet.plan().committed


def test_with_no_spare_share_a_wrong_cloud_changes_the_plan_unnoticed():
    fleet = RecordedFleet(paper(clouds=3), lying(cloud(1), "answer", 5))
    assert (fleet.plan().committed, fleet.sent("complaint")) == (True, [])
    assert fleet.schedule() != honest().schedule()
