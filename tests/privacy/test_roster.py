"""What two plans with and without one agent give away: both what is closed and what is not."""

from dataclasses import replace

import numpy as np
import pytest

from hushgrid_core.methods.residuals import Residuals, figure_words
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import unpack
from hushgrid_core.protocol.party import Role
from tests.support.recorded_fleet import RecordedFleet, agent, paper, with_homes

# With no devices and at night, a plan's sums hold nothing but loads.
NIGHT, LATER = (with_homes(paper(first), lambda _: {"pv": (), "batteries": ()}) for first in (0, 2))
B3_KW = sum(home.load_kw for home in NIGHT.households if home.bus == "b3")


def views(fleet, scenario=None):
    """The coordinator's head flow, and the loss price of b3's neighbour."""
    outcome = fleet.plan(scenario)
    assert outcome.committed, outcome.reason
    return np.array(outcome.head_flow_kw), fleet.first_rows_kw("b2")[0]


def leave(fleet, name):
    fleet.network.crash(agent(name))
    fleet.network.wait(1)


def test_an_agent_that_drops_out_leaves_every_sum_as_it_was():
    fleet = RecordedFleet(NIGHT)
    before = views(fleet)
    leave(fleet, "b3")
    np.testing.assert_array_equal(views(fleet), before)


def test_a_cloud_refuses_to_count_it_as_nothing():
    fleet = RecordedFleet(NIGHT)
    fleet.plan()
    leave(fleet, "b3")
    fleet.meddle = lambda sent: sent.kind == "open" and sent.message.open.absent.update(b3=0)
    assert "without the failsafe shares" in fleet.plan().reason


def test_slots_past_what_is_held_repeat_the_last_so_that_none_is_public():
    fleet = RecordedFleet(NIGHT)
    fleet.plan()
    leave(fleet, "b3")
    head_kw, _ = views(fleet, LATER)
    others_kw = sum(home.load_kw for home in LATER.households if home.bus != "b3")
    assert head_kw - others_kw == pytest.approx(B3_KW[[2, 3, 3, 3]], abs=1e-3)
    assert "line from b1 to b2" not in kept_by(fleet, "b2")


def kept_by(fleet, name):
    brief = [sent for sent in fleet.sent("brief") if sent.recipient == agent(name)][-1]
    return [limit.name for limit in brief.message.brief.limits]


def test_next_to_a_stand_in_an_agent_keeps_their_line_itself():
    fleet = RecordedFleet(NIGHT)
    leave(fleet, "b3")
    assert fleet.plan().stand_ins == ("b3",)
    assert "line from b1 to b2" in kept_by(fleet, "b2")


def test_the_feeder_wide_figures_do_lose_its_totals():
    def squared_ratings():
        sent = [sent for sent in fleet.sent("sums") if sent.message.sums.round == 2][-4:]
        shares = np.array([unpack(each.message.sums.shares, prime) for each in sent])
        points = tuple(int(each.sender.name[-1]) for each in sent)
        opened = shamir.interpolate(shares, points, prime)
        return Residuals.decode(opened[: figure_words(prime)], prime).size

    fleet, prime = RecordedFleet(paper(max_rounds=3)), paper().sharing.prime
    fleet.plan()
    before = squared_ratings()
    leave(fleet, "b3")
    fleet.plan()
    assert before - squared_ratings() == 2 * 4**2  # two homes of 5.5 kW, to the nearest power of 2


def test_joining_does_show_and_the_clouds_say_so():
    fleet = RecordedFleet(NIGHT)
    leave(fleet, "b3")
    without_kw, _ = views(fleet)
    fleet.network.restart(agent("b3"))
    fleet.network.wait(60)
    assert views(fleet)[0] - without_kw == pytest.approx(B3_KW, abs=1e-3)
    assert set(fleet.changes) == {"gone: the stand-in for b3"}


def test_so_does_a_household_that_the_coordinator_only_says_has_left():
    fleet = RecordedFleet(NIGHT)
    whole_kw, _ = views(fleet)
    fewer = replace(NIGHT, households=tuple(h for h in NIGHT.households if h.bus != "b3"))
    assert whole_kw - views(fleet, fewer)[0] == pytest.approx(B3_KW, abs=1e-3)
    assert fleet.changes == ["gone: household h05 and household h06"] * 4


def test_clouds_note_changed_settings_across_a_restart_and_not_a_new_horizon():
    fleet = RecordedFleet(NIGHT)
    fleet.plan()
    fleet.plan(LATER)
    assert fleet.changes == []
    for peer in [peer for peer in fleet.network.parties if peer.role is Role.CLOUD]:
        fleet.network.crash(peer, 1)
    fleet.network.wait(60)
    fleet.plan(replace(NIGHT, weights=replace(NIGHT.weights, loss=1)))
    assert set(fleet.changes) == {"changed: `loss`"}
