"""A feeder by phase: where its homes truly are, and the voltage that each then has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hushgrid.ac import FeederState
from hushgrid_core.arrays import Floats, Phasors
from hushgrid_core.model.feeder import Background, Feeder, Phase, phases_of
from hushgrid_core.model.household import Household
from hushgrid_core.model.phases import power_flow

_PHASES = phases_of(None)


def miswired(homes: Sequence[Household], share: float, seed: int) -> tuple[Household, ...]:
    """With this share of the homes that have one phase, rounded up, on another."""
    random, moved = np.random.default_rng(seed), list(homes)
    single = [index for index, home in enumerate(homes) if home.phase in _PHASES]
    for index in random.permutation(single)[: math.ceil(share * len(single) - 1e-9)]:
        others: list[Phase] = [phase for phase in _PHASES if phase != homes[index].phase]
        moved[index] = replace(homes[index], phase=others[random.integers(2)])
    return tuple(moved)


@dataclass(frozen=True, eq=False, repr=False)
class PhaseState(FeederState):
    """A bus has the voltage of that phase in use which is furthest from the band's middle.

    One with no home has its phases' mean, and is not `banded`. `amps` is of the fullest phase.
    Reactive flows are not worked out.
    """

    banded: list[bool]
    amps: Floats


class Wiring:
    """Powers are kW + j·kvar, for each home and then each of the background, by sample."""

    def __init__(self, feeder: Feeder, homes: Sequence[Household]) -> None:
        self._feeder = replace(feeder, background=())
        self._places: list[Household | Background] = [*homes, *feeder.background]
        used = {(home.bus, phase) for home in self._places for phase in phases_of(home.phase)}
        self._used = np.array([[(line.bus, p) in used for p in _PHASES] for line in feeder.lines])

    def solve(self, kva: Phasors) -> PhaseState:
        drawn = ((home.bus, home.phase, own) for home, own in zip(self._places, kva, strict=True))
        flow = power_flow(self._feeder, drawn, kva.shape[1])
        volts, banded = flow.voltages_pu, np.asarray(self._used.any(axis=1))
        off = np.abs(volts - np.mean(self._feeder.voltage_pu or 1.0))
        worst = np.where(self._used[..., None], off, -1).argmax(axis=1, keepdims=True)
        shown = np.where(banded[:, None], np.take_along_axis(volts, worst, 1)[:, 0], volts.mean(1))
        unsolved = np.where(flow.collapsed, np.nan, 0.0)
        flows_kw = flow.flows_kw.sum(axis=1) + unsolved
        return PhaseState(
            flows_kw=flows_kw,
            flows_kvar=np.full_like(flows_kw, np.nan),
            losses_kw=flow.losses_kw + unsolved,
            voltages_pu=shown + unsolved,
            banded=banded.tolist(),
            amps=flow.amps.max(axis=1) + unsolved,
        )

    def voltages_v(self, kva: Phasors) -> list[tuple[float, ...]]:
        """Of each place on its own phases, in one sample."""
        feeder, places = self._feeder, self._places
        drawn = ((home.bus, home.phase, own) for home, own in zip(places, kva, strict=True))
        at_root = np.full((1, 3), feeder.source_pu)
        volts = volts_per_pu(feeder) * np.vstack(
            [power_flow(feeder, drawn, 1).voltages_pu[..., 0], at_root]
        )
        return [
            tuple(volts[feeder.line_into.get(h.bus, -1), _PHASES.index(p)] for p in phases)
            for h in places
            for phases in [phases_of(h.phase)]
        ]


def volts_per_pu(feeder: Feeder) -> float:
    return 1000 * feeder.base_kv / math.sqrt(3)
