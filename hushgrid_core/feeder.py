"""The radial network and its linearised power flow (LinDistFlow). All of it is public."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hushgrid_core.arrays import Floats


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

    @property
    def name(self) -> str:
        return f"line from {self.parent} to {self.bus}"


@dataclass(frozen=True)
class Feeder:
    """A tree. Every line comes after the line that feeds its parent."""

    root: str
    base_kv: float
    lines: tuple[Line, ...]
    source_pu: float = 1.0
    voltage_pu: tuple[float, float] | None = None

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
