"""Everything that every party may know about a feeder, and the agents that follow from it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from hushgrid_core.model.feeder import Feeder, Phase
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
    phase: Phase | None = None
    reactive: bool = False  # whether it has a device with `kva`
    gateway: str | None = None  # in `bus` mode, its agent if that is not the bus's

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
            phase=home.phase,
            reactive=any(device.kva for device in home.devices),
        )

    def agent(self, aggregation: Aggregation) -> str:
        """The agent that holds this household's load."""
        if aggregation is Aggregation.BUS:
            return self.gateway or self.bus
        if aggregation is Aggregation.CLUSTER:
            return self.cluster or self.household
        return self.household

    def device_agent(self, device: str) -> str:
        return f"{self.household}.{device}"


@dataclass(frozen=True)
class Report:
    """One vector that an agent shares: the net consumption of its part of one bus and phase.

    `controllable` counts the households with devices in it; a device's own report counts 1.
    """

    agent: str
    bus: str
    households: tuple[str, ...]
    controllable: int
    phase: Phase = Phase.ABC
    reactive: bool = False  # if so, it holds its devices' kvar instead; only a Coupling has these


class Terms(NamedTuple):
    """The part of the public case that agents need too."""

    horizon: Horizon
    weights: Weights
    aggregation: Aggregation
    sharing: Sharing
    solver: Solver


@dataclass(frozen=True)
class Precautions:
    """What a plan gives up where it would otherwise expose a home. The coordinator chooses them."""

    short_weights: bool = False  # the clouds round their matrices to fewer bits
    no_kvar: bool = False  # a narrower band takes the place of the loads' kvar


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
    precautions: Precautions = Precautions()
    interim: bool = False  # the feeder is the old one, while a change awaits the clouds' review

    @cached_property
    def by_phase(self) -> bool:
        """If so, limits hold in the unbalanced AC power flow, else in the balanced linear one."""
        return self.feeder.by_phase or any(home.phase or home.reactive for home in self.connections)

    @cached_property
    def reports(self) -> tuple[Report, ...]:
        """In the order in which the connections first name them."""
        if self.aggregation is Aggregation.DER:
            return tuple(report for home in self.connections for report in _der_reports(home))
        groups: dict[tuple[str, str, Phase], list[Connection]] = {}
        for home in self.connections:
            groups.setdefault(
                (home.agent(self.aggregation), home.bus, home.phase or Phase.ABC), []
            ).append(home)
        return tuple(
            Report(
                agent,
                bus,
                tuple(h.household for h in homes),
                sum(h.controllable for h in homes),
                phase,
            )
            for (agent, bus, phase), homes in groups.items()
        )

    @cached_property
    def background_reports(self) -> tuple[Report, ...]:
        """One for each bus and phase with background load. No agent shares them."""
        places = dict.fromkeys(
            (home.bus, home.phase or Phase.ABC) for home in self.feeder.background
        )
        return tuple(Report(BACKGROUND, bus, (BACKGROUND,), 0, phase) for bus, phase in places)

    @cached_property
    def agents(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(report.agent for report in self.reports))


def _der_reports(home: Connection) -> list[Report]:
    meter = Report(home.household, home.bus, (home.household,), 0, home.phase or Phase.ABC)
    return [
        meter,
        *(replace(meter, agent=home.device_agent(id), controllable=1) for id in home.devices),
    ]
