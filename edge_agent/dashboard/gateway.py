"""All that the page is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from edge_agent.control.snapshot import DeviceSnapshot, SiteSnapshot
from edge_agent.control.summary import HomeSummary
from hushgrid_core.model.household import Household
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.protocol.party import Peer, Role


@dataclass(frozen=True, eq=False, repr=False)
class Gateway:
    """`now` is in the site's zone. `sent_bytes` has the coordinator and every trusted cloud.

    With `own_agents` each device has its own agent, and this is only one of a household's.
    `left_out` is None unless the site has missed the latest plan. It then holds the reason, if the
    site knows it.
    """

    name: str
    now: datetime
    homes: Sequence[Household]
    own_agents: bool
    plan: SitePlan | None
    site: SiteSnapshot
    threshold: int
    online: frozenset[Peer]
    sent_bytes: Mapping[Peer, int]
    certificate_expires: datetime
    summaries: Sequence[HomeSummary] = ()
    why_offline: Mapping[Peer, str] = field(default_factory=dict)
    clock_doubt: str = ""
    disk_fault: str = ""
    left_out: str | None = None
    discrepancies: Sequence[str] = ()

    @property
    def devices(self) -> list[DeviceSnapshot]:
        return [device for home in self.site.homes for device in home.devices]

    @property
    def clouds(self) -> list[Peer]:
        return [peer for peer in self.sent_bytes if peer.role is Role.CLOUD]

    @property
    def clouds_online(self) -> int:
        return len(self.online.intersection(self.clouds))

    def planned_kw(self, device: str) -> float | None:
        """None unless a plan is in force."""
        plan = self.plan
        if not (plan and self.site.following and device in plan.power_kw):
            return None
        position = plan.horizon.position_of(self.now)
        inside = 0 <= position < plan.horizon.slots
        return float(plan.power_kw[device][int(position)]) if inside else None
