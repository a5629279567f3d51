"""What a gateway sends and receives in a month of plans."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from benchmarks import variants
from benchmarks.cases import Cases
from benchmarks.rounds import each_case
from benchmarks.table import Row, at_most, number
from hushgrid.local.memory import Fleet
from hushgrid_core.model.evaluation import Powers
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.wire.plan_pb2 import PlanMessage

_PLANS_A_MONTH = 30 * 96


class _Month(NamedTuple):
    cold_mb: float
    warm_mb: float
    first_kw: Powers  # the cold plan


def traffic(cases: Cases) -> Iterator[Row]:
    for name, scenario in (yield from each_case(cases, "A gateway's month")):
        sharing = replace(scenario.sharing, prime=2**48 - 59, magnitude=10, resolution=14)
        usual, smaller = _month(scenario), _month(replace(scenario, sharing=sharing))
        for how, mb, first_kw in (
            ("", usual.warm_mb, usual.first_kw),
            (", with a 48-bit prime", smaller.warm_mb, smaller.first_kw),
            (", each plan cold", usual.cold_mb, usual.first_kw),
        ):
            yield Row(
                f"A gateway's month{how}",
                f"{number(mb)} MB",
                target=at_most(mb, 400, " MB"),
                case=name,
                fault=cases.objection(scenario, first_kw, cases.optimum(scenario)),
            )


def _month(scenario: Scenario) -> _Month:
    """Of the mean agent with devices."""
    sizes = Counter[Peer]()
    agents = {Peer(Role.AGENT, r.agent) for r in scenario.public().reports if r.controllable}

    def tap(sender: Peer, recipient: Peer, message: PlanMessage) -> None:
        sizes.update(dict.fromkeys((sender, recipient), message.ByteSize()))

    def plan_mb(next_one: Scenario, *, warm: bool) -> float:
        sizes.clear()
        fleet.plan(next_one, warm=warm)
        return sum(sizes[agent] for agent in agents) / len(agents) * _PLANS_A_MONTH / 1e6

    fleet = Fleet(scenario, tap=tap)
    cold_mb = plan_mb(scenario, warm=False)
    first_kw = {name: kw for plan in fleet.plans for name, kw in plan.power_kw.items()}
    later = variants.a_slot_later(scenario, first_kw, lambda kw: 1.05 * kw)
    return _Month(cold_mb, plan_mb(later, warm=True), first_kw)
