"""The feeder as the maps need it, and sums along it that repeat bit for bit on any processor."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.feeder import Feeder


@dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the root. Every other comes after its parent, and stands for the edge into it."""

    parents: tuple[int, ...]
    r_ohm: Floats
    x_ohm: Floats

    @classmethod
    def of(cls, feeder: Feeder, buses: Collection[str]) -> tuple["Tree", dict[str, int]]:
        """Only `buses` and the forks between them become nodes. Also gives each one's node."""
        live, branches = set(buses), Counter[str]()
        for line in reversed(feeder.lines):
            if line.bus in live:
                live.add(line.parent)
                branches[line.parent] += 1
        nodes, edges = {feeder.root: 0}, [(0, 0.0, 0.0)]
        behind = {feeder.root: edges[0]}  # the nearest node above, and the impedance since then
        for line in feeder.lines:
            if line.bus in live:
                parent, r_ohm, x_ohm = behind[line.parent]
                behind[line.bus] = parent, r_ohm + line.r_ohm, x_ohm + line.x_ohm
                if line.bus in buses or branches[line.bus] > 1:
                    nodes[line.bus] = len(edges)
                    edges.append(behind[line.bus])
                    behind[line.bus] = nodes[line.bus], 0.0, 0.0
        parents, r, x = zip(*edges, strict=True)
        return cls(parents, np.array(r), np.array(x)), nodes

    def with_leaves(self, parents: Collection[int]) -> "Tree":
        """One more node under each of these, on an edge without impedance."""
        grown = (0, len(parents))
        return Tree((*self.parents, *parents), np.pad(self.r_ohm, grown), np.pad(self.x_ohm, grown))

    def path(self, node: int) -> list[int]:
        """The edges between a node and the root."""
        edges = []
        while node:
            edges.append(node)
            node = self.parents[node]
        return edges

    def sum_below(self, values: Floats) -> Floats:
        """Node × anything: each row plus those of all nodes below it."""
        sums = values.copy()
        for node in reversed(range(1, len(sums))):
            sums[self.parents[node]] += sums[node]
        return sums

    def sum_above(self, values: Floats) -> Floats:
        """Node × anything: each row plus those on its path to the root."""
        sums = values.copy()
        for node in range(1, len(sums)):
            sums[node] += sums[self.parents[node]]
        return sums
