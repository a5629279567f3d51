"""What a gateway sends and receives in a month of plans."""

from collections import Counter
from collections.abc import Iterator

from benchmarks import variants
from benchmarks.cases import PAPER, Cases
from benchmarks.table import Row, at_most, number
from hushgrid.local.memory import Fleet
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.wire.plan_pb2 import PlanMessage

_PLANS_A_MONTH = 30 * 96


def traffic(cases: Cases) -> Iterator[Row]:
    scenario, sent, received = cases.read(PAPER), Counter[Peer](), Counter[Peer]()

    def tap(sender: Peer, recipient: Peer, message: PlanMessage) -> None:
        sent[sender] += message.ByteSize()
        received[recipient] += message.ByteSize()

    fleet = Fleet(scenario, tap=tap)
    for how in ("each plan cold", "each from the last"):
        fleet.plan(scenario, warm=bool(fleet.plans))
        agents = [peer for peer in sent if peer.role is Role.AGENT]
        up, down = (
            sum(sizes[agent] for agent in agents) / len(agents) * _PLANS_A_MONTH / 1e6
            for sizes in (sent, received)
        )
        yield Row(
            f"A gateway's month, {how}",
            f"{number(up + down)} MB, of which {number(up)} sent",
            target=at_most(up + down, 400, " MB"),
        )
        sent.clear()
        received.clear()
        powers = {name: kw for plan in fleet.plans for name, kw in plan.power_kw.items()}
        scenario = variants.a_slot_later(scenario, powers, lambda kw: 1.05 * kw)
