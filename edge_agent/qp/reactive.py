"""A household's program with its inverters' reactive power."""

import math

import numpy as np

from edge_agent.qp.program import Powers, Program
from edge_agent.qp.quadratic import Constraint
from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.model.der.base import KVAR_SHARE, Rank
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.settings import Weights

# Chords stand in for each arc of the circle p² + q² ≤ kva², and give up 0.3 % of it at most.
_CHORDS = 3
_CHORD_ANGLE = math.asin(KVAR_SHARE) / _CHORDS


class ReactiveProgram(Program):
    """Each device with `kva` has one more variable a slot: the kvar that it draws."""

    def __init__(self, home: Household, horizon: Horizon, weights: Weights) -> None:
        super().__init__(home, horizon, weights)
        self._kvar: dict[Powers, Integers] = {
            powers: self._add_lane(np.arange(horizon.slots), -KVAR_SHARE * kva, KVAR_SHARE * kva)
            for powers in self.powers
            if (kva := powers.device.kva)
        }
        self.kvar_columns = np.array([*self._kvar.values()], np.int64).reshape(-1, horizon.slots)

    def kvar(self, variables: Floats) -> dict[str, Floats]:
        return {self.home.kvar_column(p.device): -variables[own] for p, own in self._kvar.items()}

    def constraints(self, discharging: Floats) -> list[Constraint]:
        constraints = super().constraints(discharging)
        for powers, kvar in self._kvar.items():
            kva, own = powers.device.kva, powers.columns
            most_kw = np.maximum(-self.variables.low[own], self.variables.high[own])
            for chord in range(-_CHORDS, _CHORDS):
                angle, far_end = (chord + 0.5) * _CHORD_ANGLE, max(-chord, chord + 1) * _CHORD_ANGLE
                slots = powers.slots[most_kw > kva * math.cos(far_end)]
                weights = self._on(own, math.cos(angle)) + self._on(kvar, math.sin(angle))
                high = np.full(len(slots), kva * math.cos(_CHORD_ANGLE / 2))
                constraints.append(Constraint(weights, slots, -high, high, Rank.PHYSICS))
        return constraints
