"""What a gateway sends and receives in a month of plans."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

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


def traffic(cases: Cases) -> Iterator[Row]:
    for name, scenario in (yield from each_case(cases, "A gateway's month")):
        sharing = replace(scenario.sharing, prime=2**48 - 59, magnitude=10, resolution=14)
        smaller = replace(scenario, sharing=sharing)
        for how, variant in ("", scenario), (", with a 48-bit prime", smaller):
            mb, first_kw = _month(variant)
            yield Row(
                f"A gateway's month{how}",
                f"{number(mb)} MB",
                target=at_most(mb, 400, " MB"),
                case=name,
                fault=cases.objection(scenario, first_kw, cases.optimum(scenario)),
            )


def _month(scenario: Scenario) -> tuple[float, Powers]:
    """The MB of the mean agent with devices, and the cold plan that the month starts from."""
    sizes = Counter[Peer]()

    def tap(sender: Peer, recipient: Peer, message: PlanMessage) -> None:
        sizes.update(dict.fromkeys((sender, recipient), message.ByteSize()))

    fleet = Fleet(scenario, tap=tap)
    fleet.plan(scenario)
    first_kw = {name: kw for plan in fleet.plans for name, kw in plan.power_kw.items()}
    sizes.clear()
    fleet.plan(variants.a_slot_later(scenario, first_kw, lambda kw: 1.05 * kw), warm=True)
    agents = {Peer(Role.AGENT, r.agent) for r in scenario.public().reports if r.controllable}
    return sum(sizes[agent] for agent in agents) / len(agents) * _PLANS_A_MONTH / 1e6, first_kw
