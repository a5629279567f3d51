"""How much of the slack the envelopes give out, and what they add to a rolling plan's bytes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks import variants
from benchmarks.cases import Cases
from benchmarks.rounds import each_case
from benchmarks.table import Row, at_least, at_most
from hushgrid.assessment import consumption
from hushgrid.local.memory import Fleet
from hushgrid_core.arrays import Floats
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.wire.plan_pb2 import PlanMessage

_BINDING = 0.1  # kW, or thousandths of a pu


def envelopes(cases: Cases) -> Iterator[Row]:
    for name, scenario in (yield from each_case(cases, "Envelopes: slack given out")):
        given, added = _measured(
            replace(scenario, sharing=replace(scenario.sharing, clouds=1, threshold=1))
        )
        yield Row(
            "Envelopes: slack given out",
            f"{given:.0f} %",
            target=at_least(given, 50, " %"),
            case=name,
        )
        yield Row(
            "Envelopes: bytes added to a replan",
            f"{added:.0f} %",
            target=at_most(added, 15, " %"),
            case=name,
        )


def _measured(scenario: Scenario) -> tuple[float, float]:
    sizes = Counter[bool]()

    def tap(sender: Peer, recipient: Peer, message: PlanMessage) -> None:
        if Role.AGENT in (sender.role, recipient.role):
            sizes[message.HasField("ladders")] += message.ByteSize()

    fleet = Fleet(scenario, tap=tap)
    fleet.plan(scenario)
    given = _share_given(scenario, fleet.plans)
    sizes.clear()
    powers = {name: kw for plan in fleet.plans for name, kw in plan.power_kw.items()}
    fleet.plan(variants.a_slot_later(scenario, powers, lambda kw: 1.05 * kw), warm=True)
    return 100 * given, 100 * sizes[True] / sizes[False]


def _share_given(scenario: Scenario, plans: list[SitePlan]) -> float:
    """Of the tightest limit, where it does not bind and some home has less than its rating."""
    net_kw = {home: kw for plan in plans for home, kw in plan.net_kw.items()}
    given = {home: envelope for plan in plans for home, envelope in plan.envelopes.items()}
    ratings_kw = {home.id: home.connection_kw for home in scenario.households}
    shares = []
    for side in (0, 1):
        corner = {home: envelope[side] for home, envelope in given.items()}
        before, after = (_slacks(scenario, each, side) for each in (net_kw, net_kw | corner))
        if len(before):
            held = np.any([np.abs(kw) < ratings_kw[home] for home, kw in corner.items()], axis=0)
            slots = held & (before.min(axis=0) > _BINDING)
            shares += (1 - after[:, slots] / before[:, slots]).max(axis=0).tolist()
    return float(np.mean(shares))


def _slacks(scenario: Scenario, net_kw: dict[str, Floats], side: int) -> Floats:
    """Limit × slot, for less net power or for more."""
    feeder, sign = scenario.feeder, 2 * side - 1
    kw, kvar = (
        feeder.flows(each, scenario.horizon.slots) for each in consumption(scenario, net_kw)
    )
    slacks = [
        sign * ((x.min_kw, x.max_kw)[side] - flow) for x, flow in zip(feeder.lines, kw, strict=True)
    ]
    if band := feeder.voltage_pu:
        slacks += list(1000 * sign * (feeder.voltages_pu(kw, kvar) - band[1 - side]))
    return np.array([slack for slack in slacks if np.isfinite(slack).all()])
