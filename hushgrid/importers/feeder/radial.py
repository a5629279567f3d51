"""From a network to a radial feeder on one voltage base."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hushgrid.importers.feeder.network import Branch, Network, UnusableNetwork, listing
from hushgrid_core.model.feeder import Feeder, Line, Phase
from hushgrid_core.model.settings import MAX_LINES
from hushgrid_core.prose import counted

_NOTABLE_RATIO = 1e-3
_MOST_LOOPS_UNDONE = 200


def radial_feeder(network: Network, source: str | None) -> Feeder:
    """The part that one source feeds. Its line limits are still in kVA."""
    root = _root(network, source)
    into = _tree(network, root)
    if not into:
        raise UnusableNetwork(f"bus {root}", "no closed line leaves this source; close one")

    # A feeder has no transformers. Referring each impedance through the ratios above it keeps
    # every flow and loss exact, and every voltage as far as the next ratio.
    gain = {root: 1.0}
    for bus, branch in into.items():
        gain[bus] = gain[branch.start] * branch.ratio
    head = _head(network, root, into)
    levels = Counter(round(network.bus_kv[bus], 6) for bus in into)
    base_kv = levels.most_common(1)[0][0]
    lines, only = [], dict[str, Phase]()
    behind_delta = _behind_delta(network, into)
    for bus, branch in into.items():
        if above := only.get(branch.start, branch.phases if len(branch.phases) == 1 else ""):
            only[bus] = Phase(above)
        seen = replace(branch, z0_pu=0j) if bus in behind_delta else branch
        lines.append(_line(seen, base_kv * gain[head[-1]] / gain[branch.start], network.by_phase))
    network.put_on_phases(only)

    if len({*levels, round(network.bus_kv[root], 6)}) > 1:
        network.notes.append(f"transformers became lines, with all impedances at {base_kv:g} kV")
    tapped = [b for b in into.values() if abs(b.ratio - 1) > _NOTABLE_RATIO]
    network.note(
        "taps at the head of the feeder are fixed, and are part of source_pu",
        (f"{b.name} ({b.ratio - 1:+.1%})" for b in tapped if b.end in head),
    )
    network.note(
        "voltages below these taps and regulators are shown without their change",
        (f"{b.name} ({b.ratio - 1:+.1%})" for b in tapped if b.end not in head),
    )
    source_pu = _short(network.source_pu[root] * gain[head[-1]])
    return Feeder(root, base_kv, tuple(lines), source_pu, _band(network, into))


def _line(branch: Branch, kv: float, by_phase: bool) -> Line:
    """`kv` is the voltage that its impedances and currents are referred to."""
    count, kva = len(branch.phases), branch.rating_kva
    ohm = branch.z_pu * kv**2 * (count / 3)
    line = Line(branch.start, branch.end, _short(ohm.real), _short(ohm.imag), -kva, kva)
    if branch.z0_pu is not None and (branch.z_pu or branch.z0_pu):
        ohm = branch.z0_pu * kv**2 * (count / 3)
        line = replace(line, r0_ohm=_short(max(ohm.real, 0)), x0_ohm=_short(ohm.imag))
    if by_phase and branch.ampacity:
        max_a = _short(kva * math.sqrt(3) / (count * kv))
        line = replace(line, min_kw=-math.inf, max_kw=math.inf, max_a=max_a)
    return line


def _behind_delta(network: Network, into: Mapping[str, Branch]) -> set[str]:
    """The buses that feed nothing but delta windings, and so get no current of zero sequence."""
    direct, shielded = {part.bus for part in network.parts}, set[str]()
    for bus, branch in reversed(list(into.items())):
        if bus in direct or bus in shielded:
            blocks = branch.delta and len(branch.phases) == 3
            (direct if bus in direct and not blocks else shielded).add(branch.start)
    return shielded - direct


def _root(network: Network, source: str | None) -> str:
    sources = list(network.source_pu)
    if not sources:
        raise UnusableNetwork("", "has no source (slack bus or external grid) in service; add one")
    if source is not None and source not in sources:
        raise UnusableNetwork("--source", f"choose one of: {listing(sources, 20)}")
    root = source or sources[0]
    if root not in network.bus_kv:
        raise UnusableNetwork(f"bus {root}", "holds the source but is not defined; define it")
    network.note(
        f"only what bus {root} feeds is imported; choose another with --source",
        (bus for bus in sources if bus != root),
    )
    return root


def _tree(network: Network, root: str) -> dict[str, Branch]:
    """The branch into each bus, parents first."""
    into, closing, merged = _search(network, root)
    for other in network.source_pu:
        if other in into:
            raise UnusableNetwork(
                "",
                f"the sources at buses {root} and {other} feed each other; take one out of "
                f"service, or open one of: {listing((b.name for b in _above(other, into)), 30)}",
            )
    if closing and len(closing) <= _MOST_LOOPS_UNDONE:
        _merge_busbars(network, root, [b for branch in closing for b in _loop(branch, into)])
        into, closing, merged = _search(network, root)
    if closing:
        loops = (listing((b.name for b in _loop(branch, into)), 30) for branch in closing[:5])
        raise UnusableNetwork(
            "",
            f"the network is meshed, with {counted(len(closing), 'loop')}, and "
            "hushgrid plans radial feeders; open one line in each loop:"
            + "".join(f"\n  {loop}" for loop in loops),
        )
    network.note("branches between the same two buses became one line", merged)
    return into


def _search(network: Network, root: str) -> tuple[dict[str, Branch], list[Branch], list[str]]:
    """A spanning tree, the branches that close loops, and the names of those put in parallel."""
    between: dict[str, dict[str, list[Branch]]] = defaultdict(lambda: defaultdict(list))
    for branch in network.branches:
        if branch.start != branch.end:
            between[branch.start][branch.end].append(branch)
            between[branch.end][branch.start].append(branch)

    into: dict[str, Branch] = {}
    closing: dict[frozenset[str], Branch] = {}
    merged = []
    reached = [root]
    for bus in reached:
        for other, group in between[bus].items():
            if bus in into and other == into[bus].start:
                continue
            for branch in group:
                _check(branch, network)
            branch = _in_parallel([branch.starting_at(bus) for branch in group])
            if other == root or other in into:
                closing.setdefault(frozenset((bus, other)), branch)
                continue
            into[other] = branch
            reached.append(other)
            merged += [branch.name] * (len(group) > 1)
        if len(into) > MAX_LINES:
            message = f"has more than {MAX_LINES:,} lines; import one feeder at a time"
            raise UnusableNetwork("", message)
    return into, list(closing.values()), merged


def _merge_busbars(network: Network, root: str, in_loops: Sequence[Branch]) -> None:
    """Transformers between coupled busbars look like a loop, but are simply in parallel."""
    switches = [b for b in dict.fromkeys(in_loops) if b.z_pu == 0 and b.ratio == 1]
    coupled: dict[str, list[str]] = defaultdict(list)
    for switch in switches:
        coupled[switch.start].append(switch.end)
        coupled[switch.end].append(switch.start)
    into: dict[str, str] = {}
    for first in (root, *coupled):
        waiting = [first]
        while waiting:
            if (bus := waiting.pop()) not in into:
                into[bus] = first
                waiting += coupled[bus]
    network.merge_buses(into)
    network.note("the buses that these switches join became one", (s.name for s in switches))


def _check(branch: Branch, network: Network) -> None:
    for bus in (branch.start, branch.end):
        if not 0 < network.bus_kv.get(bus, 0) < math.inf:
            raise UnusableNetwork(branch.name, f"its bus {bus} has no nominal voltage; give it one")
    if not cmath.isfinite(branch.z_pu) or branch.z_pu.real < 0:
        raise UnusableNetwork(branch.name, "give it a finite impedance, with resistance 0 or more")
    if not cmath.isfinite(branch.z0_pu or 0):
        raise UnusableNetwork(branch.name, "give it a finite zero-sequence impedance")
    if not 0.5 < branch.ratio < 2:
        raise UnusableNetwork(branch.name, "its voltages do not fit its buses'; correct them")


def _in_parallel(group: Sequence[Branch]) -> Branch:
    """Power divides by admittance, and the first branch to fill up sets the rating."""
    if len(group) == 1:
        return group[0]
    switches = [branch for branch in group if branch.z_pu == 0]
    weights = [complex(b.z_pu == 0) if switches else 1 / b.z_pu for b in group]
    if not (total := sum(weights)):
        raise UnusableNetwork(group[0].name, "resonates with the branch beside it; correct one")
    shares = [
        (b, abs(weight / total)) for b, weight in zip(group, weights, strict=True) if weight != 0
    ]
    zeros = [branch.z_pu if branch.z0_pu is None else branch.z0_pu for branch in group]
    y0_pu = sum((1 / z for z in zeros), 0j) if all(zeros) else 0j
    z0_pu = y0_pu and 1 / y0_pu
    return Branch(
        " + ".join(dict.fromkeys(branch.name for branch in group)),
        group[0].start,
        group[0].end,
        0j if switches else 1 / total,
        min(branch.rating_kva / share for branch, share in shares),
        sum(branch.ratio * share for branch, share in shares) / sum(s for _, s in shares),
        z0_pu if any(branch.z0_pu is not None for branch in group) else None,
        "".join(sorted({phase for branch in group for phase in branch.phases})),
        all(branch.ampacity for branch in group),
        all(branch.delta for branch in group),
    )


def _above(bus: str, into: Mapping[str, Branch]) -> list[Branch]:
    branches = []
    while bus in into:
        branches.append(into[bus])
        bus = into[bus].start
    return branches


def _loop(closing: Branch, into: Mapping[str, Branch]) -> list[Branch]:
    one, other = _above(closing.start, into), _above(closing.end, into)
    while one and other and one[-1] is other[-1]:
        del one[-1], other[-1]
    return [closing, *other, *reversed(one)]


def _head(network: Network, root: str, into: Mapping[str, Branch]) -> list[str]:
    """The buses from the root down to where the power first divides."""
    used = {part.bus for part in network.parts} - {root}
    below: dict[str, list[str]] = defaultdict(list)
    for bus in reversed(list(into)):
        if bus in used or below[bus]:
            below[into[bus].start].append(bus)
    head = [root]
    while head[-1] not in used and len(below[head[-1]]) == 1:
        head += below[head[-1]]
    return head


def _band(network: Network, into: Mapping[str, Branch]) -> tuple[float, float] | None:
    bands = {network.voltage_pu[bus] for bus in into if bus in network.voltage_pu}
    if not bands:
        return None
    low, high = max(band[0] for band in bands), min(band[1] for band in bands)
    if not low < high:
        network.notes.append("the buses' voltage limits have no range in common, and are left out")
        return None
    if len(bands) > 1:
        network.notes.append(f"voltage limits differ by bus; all get {low:g} to {high:g} pu")
    return low, high


def _short(number: float) -> float:
    return float(f"{number:.7g}") + 0.0
