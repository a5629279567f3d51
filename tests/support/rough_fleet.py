"""A fleet on a rough network, and a judge of every plan that it commits."""

import random
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial

import numpy as np

from cloud_node.node import CloudNode
from coordinator.planning.delivery import Delivery
from coordinator.planning.keeper_checks import HEAD
from coordinator.planning.outcome import Status
from coordinator.planning.planner import Planner
from edge_agent.agent import Agent
from hushgrid.assessment import Assessment
from hushgrid.local.parties import Notepad, StudySite, cloud_names, homes_by_agent, study_policy
from hushgrid_core.model import evaluation
from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.household import Household
from hushgrid_core.model.settings import Aggregation, Sharing, Solver
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from tests.support.random_cases import central_optimum, random_scenario
from tests.support.weather import RoughNetwork

LONGEST_PLAN_S = 1200
_ATTEMPTS_A_PLAN = 100


@cache
def small_case(seed, aggregation="bus", later=0, **sharing):
    """A day in six slots. Each step `later` starts a slot on, with other loads and another sun."""
    base = random_scenario(seed, slots=6, buses=3 if aggregation == "der" else 4)
    homes = []
    for home in base.households[: 3 if aggregation == "der" else 5]:
        sun = [
            replace(pv, forecast_kw=np.roll(pv.forecast_kw, -later) * 0.96**later) for pv in home.pv
        ]
        load_kw = np.roll(home.load_kw, -later) * 0.97**later
        homes.append(replace(home, load_kw=load_kw, pv=tuple(sun), connection_kw=30.0))
    return replace(
        base,
        horizon=replace(base.horizon, start=base.horizon.time_of(later)),
        households=tuple(homes),
        aggregation=Aggregation(aggregation),
        sharing=Sharing(**sharing),
        solver=Solver(max_rounds=400),
    )


@cache
def congested_street(**sharing):
    """Five homes with a roof each, behind a head line that cannot carry all their sun."""
    base = random_scenario(1, slots=6, buses=5)
    sunny = base.households[0]
    homes = tuple(
        replace(home, pv=home.pv or sunny.pv, connection_kw=30.0) for home in base.households[:5]
    )
    lines = [Line(f"b{n}", f"b{n + 1}", 0.02) for n in range(5)]
    lines[0] = replace(lines[0], min_kw=-6.0)
    return replace(
        base,
        feeder=Feeder("b0", 0.4, tuple(lines)),
        households=homes,
        sharing=Sharing(**sharing),
        solver=Solver(max_rounds=400),
    )


class RoughFleet:
    """Clouds keep their memory through a crash, the coordinator its record, and agents nothing."""

    coordinator = COORDINATOR

    def __init__(self, scenario, seed=0):
        self._case = scenario.public()
        self.clouds = [Peer(Role.CLOUD, name) for name in cloud_names(self._case)]
        self.agents = [Peer(Role.AGENT, name) for name in self._case.agents]
        self.sites = {peer.name: StudySite(()) for peer in self.agents}
        self.memories = {peer: Notepad() for peer in self.clouds}
        self.has_spare = {}  # by attempt
        self.record = {}  # outcomes, by attempt
        self.applied = defaultdict(dict)  # plans, by attempt and agent
        self.left_out = defaultdict(list)  # the times that each agent was told of
        self._scenarios, self._absent, self._prepared = [], {}, defaultdict(dict)
        peers = [COORDINATOR, *self.clouds, *self.agents]
        self.network = RoughNetwork(peers, self._make, random.Random(seed))
        self.network.taps.append(self._watch)

    def plan(self, scenario, *, warm=False):
        """The outcome, or None if the coordinator crashed on the way."""
        network, clouds = self.network, [cloud.name for cloud in self.clouds]
        assert network.run(lambda: COORDINATOR in network.parties, LONGEST_PLAN_S)
        for agent, homes in homes_by_agent(scenario).items():
            self.sites[agent].homes = homes
        first = 1 + _ATTEMPTS_A_PLAN * len(self._scenarios)
        self._scenarios.append(scenario)
        planner = network.parties[COORDINATOR]
        planner.outcome = None
        case = scenario.public()
        network.act(COORDINATOR, lambda _: planner.open(case, clouds, first, network.now, warm))

        def is_over():
            outcome = planner.outcome
            return network.parties.get(COORDINATOR) is not planner or (
                outcome and outcome.attempt >= first
            )

        assert network.run(is_over, LONGEST_PLAN_S), "the plan hangs"
        return planner.outcome

    def schedule(self, attempt):
        plans = self._prepared[attempt].values()
        return {name: kw for plan in plans for name, kw in plan.power_kw.items()}

    def judge(self):
        """Hold every committed plan against a central solution of what the feeder would see."""
        for attempt, outcome in self.record.items():
            if not outcome.committed:
                assert outcome.reason or outcome.status is Status.NOT_CONVERGED
                continue
            scenario, absent = self._scenario_of(attempt), self._absent[attempt]
            assert set(outcome.absent) == set(absent)
            assert self._prepared[attempt].keys() == self.sites.keys() - absent.keys()
            assert set(outcome.stand_ins) == {agent for agent, held in absent.items() if not held}
            held = tuple(
                (a, self._scenario_of(n) if n else None) for a, n in sorted(absent.items())
            )
            judge_plan(scenario, held, outcome.as_json(), self.schedule(attempt))

    def _scenario_of(self, attempt):
        return self._scenarios[attempt // _ATTEMPTS_A_PLAN]

    def _make(self, peer):
        if peer.role is Role.CLOUD:
            return CloudNode(peer.name, study_policy(self._case), self.memories[peer])
        if peer.role is Role.COORDINATOR:
            last = max((n for n, outcome in self.record.items() if outcome.committed), default=0)
            start_s = self._scenario_of(last).horizon.start.timestamp() if last else 0.0
            committed = Delivery(last, start_s, self._absent.get(last, ()))
            return Planner(lambda o: self.record.update({o.attempt: o}), committed=committed)
        site = self.sites[peer.name]
        site.apply = partial(self._apply, peer.name)
        clouds, threshold = [cloud.name for cloud in self.clouds], self._case.sharing.threshold
        left_out = self.left_out[peer.name].append
        return Agent(peer.name, clouds, threshold, site, seed=0, on_left_out=left_out)

    def _watch(self, sender, recipient, message):
        if message.HasField("open"):
            self._absent[message.attempt] = dict(message.open.absent)
            seats = len(message.open.rules.seats)
            self.has_spare[message.attempt] = seats > self._case.sharing.threshold
        elif message.HasField("ready"):
            # An agent may crash before it applies this, and the plan is judged all the same.
            self._prepared[message.attempt][sender.name] = (
                self.network.parties[sender]._prepared[1].plan
            )

    def _apply(self, agent, plan):
        attempt = self.network.delivering.attempt
        assert self.record[attempt].committed, "a plan was applied that was never committed"
        assert plan is self._prepared[attempt][agent]
        assert all(
            agent not in plans for number, plans in self.applied.items() if number >= attempt
        )
        self.applied[attempt][agent] = plan


def judge_plan(scenario, held, summary, power_kw):
    """`held` pairs each absent agent with the scenario of its failsafe, or None for a stand-in."""
    seen, optimum = _optimum_without(scenario, held, tuple(summary["unwatched"]))
    result = Assessment.of(seen, power_kw)
    np.testing.assert_allclose(summary["head_flow_kw"], result.head_flow_kw, atol=0.01)
    broken = {breach.what for breach in result.breaches()}.difference(summary["unwatched"])
    assert not broken or summary["status"] == "limits_unmet", broken
    unwatched_head = summary["unwatched"] and any(u["what"] == HEAD for u in summary["unmet"])
    if optimum is not None and summary["status"] != "not_converged" and not unwatched_head:
        assert summary["status"] == "optimal"
        assert result.objective <= optimum * 1.001 + 1e-6, (result.objective, optimum)


@cache
def _optimum_without(scenario, held, unwatched):
    seen = _without(scenario, dict(held))
    lines = tuple(
        replace(line, min_kw=-np.inf, max_kw=np.inf) if line.name in unwatched else line
        for line in seen.feeder.lines
    )
    for line in set(seen.feeder.lines) - set(lines):
        assert not any(home.devices and home.bus == line.bus for home in seen.households)
    seen = replace(seen, feeder=replace(seen.feeder, lines=lines))
    return seen, central_optimum(seen)


def _without(scenario, held):
    """The scenario with some agents' parts as plain loads."""
    homes, parts = [], homes_by_agent(scenario)
    for home in scenario.households:
        owned = [(a, part) for a, own in parts.items() for part in own if part.id == home.id]
        present = [part for agent, part in owned if agent not in held]
        if len(present) == len(owned):
            homes.append(home)
            continue
        kept = {device.id for part in present for device in part.devices}
        homes.append(
            replace(
                home,
                load_kw=sum((part.load_kw for part in present), 0 * home.load_kw),
                connection_kw=np.inf,
                **{
                    kind: tuple(device for device in getattr(home, kind) if device.id in kept)
                    for kind in ("pv", "batteries", "cars")
                },
            )
        )
    for agent, then in held.items():
        for part in homes_by_agent(then)[agent] if then else ():
            later = round(then.horizon.position_of(scenario.horizon.start))
            net_kw = evaluation.failsafe_net_kw(part, then.horizon)
            load_kw, devices_kw = np.roll([part.load_kw, net_kw - part.load_kw], -later, axis=1)
            name = f"{part.id} of {agent}"
            homes.append(
                Household(f"load {name}", part.bus, load_kw, power_factor=part.power_factor)
            )
            homes.append(Household(f"devices {name}", part.bus, devices_kw))
    return replace(scenario, households=tuple(homes))
