"""A fleet whose clouds are as strict as a deployment's, with a record of every message."""

import random
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from cloud_node.node import CloudNode
from cloud_node.policy import Policy
from cloud_node.witness import Witness
from coordinator.planning.planner import Planner
from edge_agent.agent import Agent
from hushgrid.cases import PAPER_CASE
from hushgrid.local.parties import Notepad, StudySite, cloud_names, homes_by_agent
from hushgrid_core.errors import ServiceError
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.settings import Sharing, Solver
from hushgrid_core.mpc import shamir
from hushgrid_core.mpc.field import unpack
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.protocol.dealing import expanded
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from hushgrid_core.wire.plan_pb2 import PlanMessage
from tests.support.weather import RoughNetwork


class Sent(NamedTuple):
    sender: Peer
    recipient: Peer
    message: PlanMessage

    @property
    def kind(self):
        return self.message.WhichOneof("body")


def agent(name):
    return Peer(Role.AGENT, name)


def cloud(number):
    return Peer(Role.CLOUD, f"cloud{number}")


def copy_of(message):
    return PlanMessage.FromString(message.SerializeToString())


def expand_seed(message, prime=Sharing.prime):
    """In place, so that a test can read or alter the shares that a cloud would get from it."""
    for body in (message.shares, message.ladders):
        if body.HasField("seeded") or body.narrow:
            body.CopyFrom(expanded(body, prime, 2**30))


@cache
def paper(first=0, slots=4, aggregation="bus", max_rounds=None, **sharing):
    """A few slots of the paper's case."""
    whole, part = read_scenario(PAPER_CASE, aggregation=aggregation), slice(first, first + slots)
    homes = (
        replace(
            home,
            load_kw=home.load_kw[part],
            pv=tuple(replace(pv, forecast_kw=pv.forecast_kw[part]) for pv in home.pv),
        )
        for home in whole.households
    )
    return replace(
        whole,
        horizon=replace(whole.horizon, start=whole.horizon.time_of(first), slots=slots),
        households=tuple(homes),
        sharing=Sharing(**sharing),
        solver=Solver(max_rounds=max_rounds),
    )


def with_homes(scenario, change, *names):
    """`change` gives the new fields of each household so named, or of all."""
    homes = (
        replace(home, **change(home)) if home.id in names or not names else home
        for home in scenario.households
    )
    return replace(scenario, households=tuple(homes))


class _Site(StudySite):
    deviation = None  # of its meter from any plan, in kW

    def households(self, horizon):
        if horizon.slots != len(self.homes[0].load_kw):
            raise ServiceError("no forecast for these slots")
        return self.homes


class RecordedFleet:
    """`meddle` gets a copy of each message as it is sent, and may alter it or post others.

    Seeds and narrow words are expanded in the copy.
    """

    def __init__(self, scenario, meddle=lambda sent: None, *, accepted=frozenset(), study=False):
        self.scenario, self.meddle = scenario, meddle
        self.record, self.changes = [], []
        case = scenario.public()
        self._clouds, threshold = cloud_names(case), case.sharing.threshold
        self.sites = {name: _Site(()) for name in case.agents}
        self.memories = {Peer(Role.CLOUD, name): Notepad() for name in self._clouds}
        policy = Policy(case.feeder, threshold, accepted)

        def make(peer):
            if peer.role is Role.CLOUD:
                memory = self.memories[peer]
                return CloudNode(
                    peer.name, policy, memory, witness=Witness(memory, self.changes.append)
                )
            if peer.role is Role.AGENT:
                site = self.sites[peer.name]
                options = {"seed": 0, "deviation_kw": lambda *_: site.deviation}
                return Agent(peer.name, self._clouds, threshold, site, **options)
            return Planner(study=study)

        peers = [COORDINATOR, *self.memories, *map(agent, case.agents)]
        self.network, self._posting = RoughNetwork(peers, make, random.Random(0)), False
        self.network.taps.append(self._intercept)

    def plan(self, scenario=None, *, warm=False):
        scenario, network = scenario or self.scenario, self.network
        for name, homes in homes_by_agent(scenario).items():
            self.sites[name].homes = homes
        planner, case = network.parties[COORDINATOR], scenario.public()
        network.act(COORDINATOR, lambda _: planner.open(case, self._clouds, 1, network.now, warm))
        assert network.run(lambda: planner.outcome, 3600), "the plan hangs"
        return planner.outcome

    def post(self, sender, recipient, message):
        self.record.append(Sent(sender, recipient, message))
        self._posting = True
        self.network.act(sender, lambda _: [(recipient, message)])
        self._posting = False

    def sent(self, kind):
        return [sent for sent in self.record if sent.kind == kind]

    def schedule(self):
        plans = [site.plan for site in self.sites.values() if site.plan]
        return {name: kw.tolist() for plan in plans for name, kw in plan.power_kw.items()}

    def first_rows_kw(self, name):
        """What an agent opens in round 1 of the last attempt, if that began cold."""
        sharing, answers = self.scenario.sharing, {}
        for sender, recipient, message in self.sent("answer"):
            if recipient == agent(name) and message.answer.round == 1 and message.answer.shares:
                answers[self._clouds.index(sender.name) + 1] = answer = message.answer
        shares = np.array([unpack(each.shares, sharing.prime) for each in answers.values()])
        exponents = np.frombuffer(answer.exponents, "<i2")
        opened = shamir.interpolate(shares, tuple(answers), sharing.prime)
        return Encoding.of(sharing).decode(opened.reshape(len(exponents), -1), exponents)

    def _intercept(self, sender, recipient, message):
        if self._posting:
            return False
        sent = Sent(sender, recipient, copy_of(message))
        expand_seed(sent.message, self.scenario.sharing.prime)
        self.meddle(sent)
        self.post(*sent)
        return True
