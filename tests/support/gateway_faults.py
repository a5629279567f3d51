"""The ways in which one gateway can be wrong while it goes on answering.

Each takes a RoughFleet and an agent, and gives a tap. The fault lasts while the tap is in place.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from hushgrid_core.model.settings import Sharing
from hushgrid_core.mpc.field import pack, unpack
from hushgrid_core.wire.plan_pb2 import Complaint, PlanMessage
from tests.support.recorded_fleet import expand_seed

PRIME = Sharing().prime


def watts(fleet, agent):
    def tap(sender, recipient, message):
        site = fleet.sites[agent.name]
        if message.HasField("roll_call") and site.homes[0].load_kw.max() < 100:
            site.homes = [replace(home, load_kw=1000 * home.load_kw) for home in site.homes]

    return tap


def wrong_word(fleet, agent, part="figures", round=3, cloud=0, by=2**30):
    """In every attempt that has a spare cloud, without which nobody could tell."""

    def tap(sender, recipient, message):
        if (sender, recipient) == (agent, fleet.clouds[cloud]):
            expand_seed(message)
        body = message.ladders if part == "ladders" else message.shares
        field = "shares" if part == "ladders" else part
        due = (sender, recipient) == (agent, fleet.clouds[cloud]) and getattr(body, field)
        if due and (part == "ladders" or body.round == round) and fleet.has_spare[message.attempt]:
            words = unpack(getattr(body, field), PRIME).copy()
            words[-1] = (int(words[-1]) + by) % PRIME
            setattr(body, field, pack(words))

    return tap


wrong_failsafe = partial(wrong_word, part="standing", round=1)
wrong_ladder = partial(wrong_word, part="ladders")


def baseless_complaint(fleet, agent, culprit="cloud1", round=2):
    def tap(sender, recipient, message):
        if sender == agent and message.shares.round == round:
            complaint = Complaint(wrong_shares=True, culprit=culprit)
            sends = [(fleet.coordinator, PlanMessage(attempt=message.attempt, complaint=complaint))]
            fleet.network.after(0, fleet.network.act, agent, lambda _: sends)

    return tap


def _miscomputing(change):
    """`change` alters the agent's subproblem as each attempt begins."""

    def fault(fleet, agent):
        def tap(sender, recipient, message):
            if sender == agent and message.shares.round == 1:
                subproblem = fleet.network.parties[agent]._exchange.subproblem
                if not vars(subproblem).get("is_faulty"):
                    subproblem.is_faulty = True
                    change(subproblem)

        return tap

    return fault


def _alter(subproblem, figure, change):
    def hear(round, rows, honest=subproblem.hear):
        figures, checked = honest(round, rows)
        return figures._replace(**{figure: change(getattr(figures, figure), round)}), checked

    subproblem.hear = hear


@_miscomputing
def all_is_well(subproblem):
    """A keeper that sees no bounds, so its price is 0."""
    for keeper in subproblem.keepers:
        if not keeper.is_meter:
            keeper._low, keeper._high = np.array([[-np.inf], [np.inf]])


@_miscomputing
def never_content(subproblem):
    """A keeper that finds its limits broken and unsettled, whatever the flow."""
    for keeper in subproblem.keepers:

        def judge(*flows_kw, honest=keeper.judge):
            wrong = {"settled": False, "counts": (1, 1)}
            return [v._replace(broken=v.broken | True, **wrong) for v in honest(*flows_kw)]

        keeper.judge = judge


@_miscomputing
def unsettled(subproblem):
    _alter(subproblem, "unsettled", lambda count, _: count + 1)


@_miscomputing
def restless(subproblem):
    _alter(subproblem, "residual", lambda residual, _: residual + 100)


@_miscomputing
def dear(subproblem):
    _alter(subproblem, "objective", lambda cost, round: cost + 1e6 * (round == 1))
