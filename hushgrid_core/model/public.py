"""Everything that every party may know about a feeder, and the agents that follow from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.settings import Aggregation, EnvelopePolicy, Sharing, Solver, Weights

BACKGROUND = ""  # in place of an agent's and a household's name, which are never empty


@dataclass(frozen=True)
class Connection:
    """The public face of a household. `devices` is given in `der` mode only, to name agents."""

    household: str
    bus: str
    cluster: str | None = None
    connection_kw: float = math.inf
    controllable: bool = False
    devices: tuple[str, ...] = ()

    @classmethod
    def of(cls, home: Household, aggregation: Aggregation) -> "Connection":
        named = home.devices if aggregation is Aggregation.DER else ()
        return cls(
            household=home.id,
            bus=home.bus,
            cluster=home.cluster,
            connection_kw=home.connection_kw,
            controllable=bool(home.devices),
            devices=tuple(device.id for device in named),
        )

    def agent(self, aggregation: Aggregation) -> str:
        """The agent that holds this household's load."""
        if aggregation is Aggregation.BUS:
            return self.bus
        if aggregation is Aggregation.CLUSTER:
            return self.cluster or self.household
        return self.household

    def device_agent(self, device: str) -> str:
        return f"{self.household}.{device}"


@dataclass(frozen=True)
class Report:
    """One vector that an agent shares: the net consumption of its part of one bus.

    `controllable` counts the households with devices in it; a device's own report counts 1.
    """

    agent: str
    bus: str
    households: tuple[str, ...]
    controllable: int


class Terms(NamedTuple):
    """The part of the public case that agents need too."""

    horizon: Horizon
    weights: Weights
    aggregation: Aggregation
    sharing: Sharing
    solver: Solver


@dataclass(frozen=True)
class PublicCase:
    feeder: Feeder
    horizon: Horizon
    connections: tuple[Connection, ...]
    weights: Weights
    aggregation: Aggregation = Aggregation.BUS
    sharing: Sharing = field(default_factory=Sharing)
    solver: Solver = field(default_factory=Solver)
    envelopes: EnvelopePolicy = field(default_factory=EnvelopePolicy)

    @cached_property
    def reports(self) -> tuple[Report, ...]:
        """In the order in which the connections first name them."""
        if self.aggregation is Aggregation.DER:
            return tuple(report for home in self.connections for report in _der_reports(home))
        groups: dict[tuple[str, str], list[Connection]] = {}
        for home in self.connections:
            groups.setdefault((home.agent(self.aggregation), home.bus), []).append(home)
        return tuple(
            Report(
                agent, bus, tuple(h.household for h in homes), sum(h.controllable for h in homes)
            )
            for (agent, bus), homes in groups.items()
        )

    @cached_property
    def background_reports(self) -> tuple[Report, ...]:
        """One for each bus with background load. They are public, and no agent shares them."""
        buses = dict.fromkeys(home.bus for home in self.feeder.background)
        return tuple(Report(BACKGROUND, bus, (BACKGROUND,), 0) for bus in buses)

    @cached_property
    def agents(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(report.agent for report in self.reports))


def _der_reports(home: Connection) -> list[Report]:
    meter = Report(home.household, home.bus, (home.household,), 0)
    devices = (Report(home.device_agent(id), home.bus, (home.household,), 1) for id in home.devices)
    return [meter, *devices]
