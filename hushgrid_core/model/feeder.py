"""The radial network and its linearised power flow (LinDistFlow). All of it is public."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from hushgrid_core.arrays import Floats


class Phase(StrEnum):
    """Where a home is connected. `abc` is a third on each."""

    A = "a"
    B = "b"
    C = "c"
    ABC = "abc"


def phases_of(phase: Phase | None) -> tuple[Phase, ...]:
    return tuple(map(Phase, phase or Phase.ABC))


def kvar_per_kw(power_factor: float) -> float:
    """Without trigonometry, whose last bit differs between processors."""
    return math.sqrt(1 - power_factor * power_factor) / power_factor


@dataclass(frozen=True)
class Line:
    """Positive flow runs from `parent` to `bus`, away from the root.

    A limit is one number, or one number a slot.
    """

    parent: str
    bus: str
    r_ohm: float
    x_ohm: float = 0.0
    min_kw: float | tuple[float, ...] = -np.inf
    max_kw: float | tuple[float, ...] = np.inf
    r0_ohm: float | None = None  # of the zero sequence; by default as of the positive one
    x0_ohm: float | None = None
    max_a: float = np.inf  # on any one phase

    @property
    def zero_sequence(self) -> tuple[float, float]:
        r0_ohm, x0_ohm = self.r0_ohm, self.x0_ohm
        return self.r_ohm if r0_ohm is None else r0_ohm, self.x_ohm if x0_ohm is None else x0_ohm

    @property
    def name(self) -> str:
        return f"line from {self.parent} to {self.bus}"


@dataclass(frozen=True)
class Background:
    """A home without a gateway, as the operator estimates it: one net kW, or one a slot."""

    bus: str
    load_kw: float | tuple[float, ...]
    power_factor: float = 1.0
    phase: Phase | None = None


@dataclass(frozen=True)
class Feeder:
    """A tree. Every line comes after the line that feeds its parent.

    `unjoined_kw` is the estimate for each listed household of which the clouds hold no profile.
    """

    root: str
    base_kv: float
    lines: tuple[Line, ...]
    source_pu: float = 1.0
    voltage_pu: tuple[float, float] | None = None
    background: tuple[Background, ...] = ()
    unjoined_kw: float | tuple[float, ...] | None = None
    reserve_kw: float = 0.0  # kept free in each limit, for each home that nothing controls
    ac: bool = False  # plan by phase, for the AC power flow, even if nothing else asks for that

    @cached_property
    def by_phase(self) -> bool:
        """Whether the feeder itself asks for it. A household can too."""
        four_wire = any((x.r0_ohm, x.x0_ohm, x.max_a) != (None, None, np.inf) for x in self.lines)
        return self.ac or four_wire or any(home.phase for home in self.background)

    @cached_property
    def line_into(self) -> Mapping[str, int]:
        """The index of the line that feeds each bus but the root."""
        return {line.bus: index for index, line in enumerate(self.lines)}

    @property
    def per_ohm(self) -> float:
        """A line loses `per_ohm·r·P²` kW, and drops the squared voltage by `2·per_ohm·r·P`."""
        return 1 / (1000 * self.base_kv * self.base_kv)

    def flows(self, consumption: Mapping[str, Floats], slots: int) -> Floats:
        """Line × slot: the sum of what the buses below each line consume."""
        flows = np.zeros((len(self.lines), slots))
        for index in reversed(range(len(self.lines))):
            line = self.lines[index]
            flows[index] += consumption.get(line.bus, 0.0)
            if line.parent != self.root:
                flows[self.line_into[line.parent]] += flows[index]
        return flows

    def with_background(
        self, kw: Mapping[str, Floats], kvar: Mapping[str, Floats], slots: int
    ) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """What each bus consumes in all, given what its households do."""
        kw, kvar = dict(kw), dict(kvar)
        for home in self.background:
            load_kw = np.zeros(slots) + home.load_kw
            kw[home.bus] = kw.get(home.bus, 0.0) + load_kw
            kvar[home.bus] = kvar.get(home.bus, 0.0) + load_kw * kvar_per_kw(home.power_factor)
        return kw, kvar

    def background_flows(self, slots: int) -> Floats:
        """kW or kvar × line × slot: what the background adds to the households' flows."""
        return np.array([self.flows(each, slots) for each in self.with_background({}, {}, slots)])

    def losses_kw(self, flows_kw: Floats) -> Floats:
        """Line × slot."""
        r_ohm: Floats = np.array([line.r_ohm for line in self.lines])[:, None]
        return self.per_ohm * r_ohm * flows_kw**2

    def voltages_pu(self, flows_kw: Floats, flows_kvar: Floats) -> Floats:
        """Line × slot: the voltage of the bus that each line feeds."""
        squared = np.empty_like(flows_kw)
        for index, line in enumerate(self.lines):
            at_root = line.parent == self.root
            above = self.source_pu**2 if at_root else squared[self.line_into[line.parent]]
            drop = line.r_ohm * flows_kw[index] + line.x_ohm * flows_kvar[index]
            squared[index] = above - 2 * self.per_ohm * drop
        return np.sqrt(np.maximum(squared, 0.0))
