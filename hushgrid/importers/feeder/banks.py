"""A bank whose units each have a fuse, a switch or a jumper of their own looks like a loop."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from hushgrid.importers.feeder.network import Network


def join_phases(network: Network, nodes: Mapping[str, Collection[int]]) -> None:
    """Paths between the same two buses on different phases become one. `nodes` is by bus."""
    beside: dict[str, list[str]] = defaultdict(list)
    for branch in network.branches:
        beside[branch.start].append(branch.end)
        beside[branch.end].append(branch.start)
    phases = {bus: frozenset(own) & {1, 2, 3} for bus, own in nodes.items()}
    passed = {bus for bus, own in phases.items() if 0 < len(own) < 3 and len(beside[bus]) == 2}
    paths: dict[tuple[str, str, int], list[list[str]]] = defaultdict(list)
    for start in sorted(beside.keys() - passed):
        for first in passed.intersection(beside[start]):
            path = [start, first]
            while path[-1] in passed:
                one, other = beside[path[-1]]
                path.append(other if one == path[-2] else one)
            if start < path[-1]:
                paths[start, path[-1], len(path)].append(path[1:-1])
    into = {
        bus: kept
        for group in paths.values()
        if len({phases[path[0]] for path in group}) == len(group)
        for path in group
        for bus, kept in zip(path, min(group), strict=True)
        if bus != kept
    }
    network.merge_buses(into)
    network.note(
        "these buses, each on one unit's path through a bank, joined the others'", sorted(into)
    )
