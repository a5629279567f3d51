"""The four-wire feeder: how power on one phase moves the voltage on each, and the AC power flow.

Each phase's quantities are turned back by its own angle, so that every voltage is near `source_pu`.
A home that draws S at the voltage V draws the current of `S·source_pu/V` at the source's voltage.
That *equivalent power* is what voltages and currents are exactly linear in.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hushgrid_core.arrays import Flags, Floats, Integers, Phasors
from hushgrid_core.model.feeder import Feeder, Line, Phase, kvar_per_kw, phases_of
from hushgrid_core.model.tree import Tree

_INDEX = {phase: index for index, phase in enumerate(Phase)}
_MOST_SWEEPS, _SETTLED_PU = 200, 1e-10


class Point(NamedTuple):
    bus: str
    phase: Phase


def turn(at: Phase, of: Phase) -> tuple[int, int, int]:
    """How a power on `of` is seen on `at`: the thirds of it that lie there, and the cosine and the
    sine of the angle between the two, in units of 1/2 and √3/2. A balanced one has no angle.
    """
    if Phase.ABC in (at, of):
        return 1, 0, 0
    return ((3, 2, 0), (0, -1, -1), (0, -1, 1))[(_INDEX[of] - _INDEX[at]) % 3]


_TURNS = np.array([[turn(at, of) for of in Phase] for at in Phase]) * [1 / 3, 0.5, math.sqrt(3) / 2]
_OVERLAP, _COS, _SINE = np.moveaxis(_TURNS, 2, 0)


def mutual(line: Line) -> Line:
    """With the impedance between two of its phases in place of its own."""
    r0_ohm, x0_ohm = line.zero_sequence
    return replace(line, r_ohm=(r0_ohm - line.r_ohm) / 3, x_ohm=(x0_ohm - line.x_ohm) / 3)


def ampacity_kva(feeder: Feeder, line: Line) -> float:
    """The most equivalent power on one phase."""
    return feeder.source_pu * feeder.base_kv * line.max_a / math.sqrt(3)


class Impedances:
    """Between any two of some buses. All is real and elementwise, so the bits repeat anywhere."""

    def __init__(self, feeder: Feeder, buses: Collection[str]) -> None:
        tree, self._nodes = Tree.of(feeder, buses)
        between, _ = Tree.of(replace(feeder, lines=tuple(map(mutual, feeder.lines))), buses)
        self._below = tree.sum_below(np.eye(len(tree.parents)))
        ohms = tree.r_ohm, tree.x_ohm, between.r_ohm, between.x_ohm
        self._shared = [tree.sum_above(ohm[:, None] * self._below) for ohm in ohms]

    def below(self, at: Sequence[Point], of: Sequence[Point]) -> Floats:
        """The share of each power that flows into each bus on its phase."""
        nodes, phases = self._pairs(at, of)
        shares: Floats = self._below[nodes] * _OVERLAP[phases]
        return shares

    def transfer(
        self, at: Sequence[Point], of: Sequence[Point], *, resistive: bool = False
    ) -> tuple[Floats, Floats]:
        """r and x such that the squared voltage falls by `2·per_ohm·(r·P + x·Q)`.

        From the `resistive` part alone, they are the losses' quadratic form instead.
        """
        nodes, phases = self._pairs(at, of)
        r, x, rm, xm = (shared[nodes] for shared in self._shared)
        if resistive:
            x, xm = 0 * x, 0 * xm
        own, cos, sin = _OVERLAP[phases], _COS[phases], _SINE[phases]
        return 3 * (own * r + cos * rm - sin * xm), 3 * (own * x + cos * xm + sin * rm)

    def _pairs(self, at: Sequence[Point], of: Sequence[Point]) -> tuple[tuple[Integers, ...], ...]:
        nodes = (np.array([self._nodes[p.bus] for p in side], np.int64) for side in (at, of))
        phases = (np.array([_INDEX[p.phase] for p in side], np.int64) for side in (at, of))
        return np.ix_(*nodes), np.ix_(*phases)


class PowerFlow(NamedTuple):
    """Line × phase × slot, but for `losses_kw`. A voltage is at the line's far end."""

    voltages_pu: Floats
    amps: Floats
    flows_kw: Floats  # into its near end
    losses_kw: Floats
    collapsed: Flags  # by slot


def power_flow(
    feeder: Feeder, drawn: Iterable[tuple[str, Phase | None, Phasors]], slots: int
) -> PowerFlow:
    """By backward and forward sweeps, for each home's bus, phase and kW + j·kvar.

    The background is added. A slot with no solution has collapsed, and keeps its first sweep.
    """
    lines, source = feeder.lines, feeder.source_pu
    index: Mapping[str, int] = {**feeder.line_into, feeder.root: len(lines)}
    parents = [index[line.parent] for line in lines]
    powers = np.zeros((len(lines) + 1, 3, slots), np.complex128)
    others = (
        (home.bus, home.phase, np.multiply(home.load_kw, 1 + 1j * kvar_per_kw(home.power_factor)))
        for home in feeder.background
    )
    for bus, phase, kva in (*drawn, *others):
        for each in phases_of(phase):
            powers[index[bus], _INDEX[each]] += kva / len(phases_of(phase))
    turned = (_COS + 1j * _SINE)[:3, :3]
    ohms = np.array(
        [
            complex(x.r_ohm, x.x_ohm) * np.eye(3) + complex(m.r_ohm, m.x_ohm) * turned
            for x in lines
            for m in [mutual(x)]
        ]
    )
    volts, first = np.full(powers.shape, complex(source)), None
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SWEEPS):
            flows, before = powers * source / volts, volts.copy()
            for line in reversed(range(len(lines))):
                flows[parents[line]] += flows[line]
            drops = 3 * feeder.per_ohm / source * (ohms @ flows[:-1].conj())
            for line, parent in enumerate(parents):
                volts[line] = volts[parent] - drops[line]
            first = first or (volts.copy(), flows, drops)
            unsettled = ~(np.abs(volts - before).max(axis=(0, 1)) < _SETTLED_PU)
            if not unsettled.any():
                break
    for found, linear in zip((volts, flows, drops), first or (), strict=True):
        found[..., unsettled] = linear[..., unsettled]
    return PowerFlow(
        np.abs(volts[:-1]),
        np.abs(flows[:-1]) * math.sqrt(3) / (source * feeder.base_kv),
        (volts[parents] * flows[:-1]).real / source,
        (drops * flows[:-1]).real.sum(axis=1) / source,
        unsettled,
    )
