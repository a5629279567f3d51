"""What a plan tells devices to do. It is private to the households in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon


class Envelope(NamedTuple):
    """The least and the most net power in each slot. The feeder is safe anywhere between them."""

    min_kw: Floats
    max_kw: Floats


class FallbackEnvelope(NamedTuple):
    """For any time without a plan. It is public, and an end that no limit bounds is infinite."""

    min_kw: float
    max_kw: float


@dataclass(frozen=True, eq=False, repr=False)
class SitePlan:
    """One agent's part of a plan.

    `power_kw` is by `HOUSEHOLD/DEVICE`. `net_kw` is by household, and covers what this agent
    reports for it: in `der` mode one device, or the load alone. A device's agent therefore gets
    its whole household's net power as `meter_kw`, to hold the meter to.

    `envelopes` is by household too, for those whose devices this agent controls. Each bounds
    `meter_kw` if that is given, and else `net_kw`.
    """

    horizon: Horizon
    power_kw: Mapping[str, Floats]
    net_kw: Mapping[str, Floats]
    meter_kw: Mapping[str, Floats] = field(default_factory=dict)
    envelopes: Mapping[str, Envelope] = field(default_factory=dict)
    kvar: Mapping[str, Floats] = field(default_factory=dict)  # by `HOUSEHOLD/DEVICE kvar`

    def at_meters(self, own_agents: bool) -> Mapping[str, Floats]:
        """By household, where this agent knows it. With `own_agents`, each device has one."""
        return self.meter_kw if own_agents else self.net_kw

    def envelope(self, household: str) -> Envelope:
        """It has no width where the plan gave none, as with parties of an older release."""
        planned_kw = (self.meter_kw or self.net_kw)[household]
        return self.envelopes.get(household, Envelope(planned_kw, planned_kw))
