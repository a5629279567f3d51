"""An agent's part of the feeder-wide figures, of which only the sum is ever opened."""

import math
from collections.abc import Sequence

import numpy as np

from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.methods.base import Iterate
from hushgrid_core.methods.residuals import Residuals
from hushgrid_core.model.household import Household
from hushgrid_core.protocol.assignment import Assignment


class Losses:
    """This agent's part of ½·xᵀQx, which stays as it was in round 1 while its own x does.

    That holds because Q is symmetric: the sum changes by ½·(x − x₁)ᵀ(Qx + Qx₁).
    With a part missing that sum would be arbitrary, so devices' own parts then give the scale.
    """

    def __init__(self, assignment: Assignment, *, moving: bool) -> None:
        self._assignment, self._moving = assignment, moving
        self._first_check: tuple[Floats, Floats] | None = None

    def at(self, reports_kw: Floats, prices: Floats) -> float:
        if self._assignment.uses_held:
            return float((reports_kw * prices).sum()) / 2 if self._moving else 0.0
        first_kw, first_prices = self._first_check = self._first_check or (reports_kw, prices)
        background = self._assignment.background_prices  # it has no agent to count its own half
        since = (reports_kw - first_kw) * (prices + first_prices) if self._moving else 0.0
        return float((first_kw * (first_prices + background) + since).sum()) / 2


def with_moves(
    figures: Residuals, iterates: Sequence[Iterate], congested_slots: Flags, unit: float
) -> Residuals:
    if not iterates:
        return figures
    moves = np.add.reduce([iterate.moves() for iterate in iterates]) / unit
    free, congested = moves.dot(~congested_slots).tolist(), moves.dot(congested_slots).tolist()
    return figures._replace(
        moved_free=free[0],
        moved_congested=congested[0],
        repriced_free=free[1],
        repriced_congested=congested[1],
    )


def with_scale(figures: Residuals, assignment: Assignment, homes: Sequence[Household]) -> Residuals:
    """After round 1: how large these households' devices and prices are."""
    terms = assignment.terms
    per_kw = terms.weights.bills * terms.horizon.step_hours / assignment.cost_unit
    tariffs = [home.tariff for home in homes if home.tariff]
    return figures._replace(
        size=sum(_roughly(home.rating_kw) ** 2 for home in homes),
        tariff=sum(
            _roughly(per_kw * np.abs([t.import_per_kwh, t.export_per_kwh]).max()) ** 2
            for t in tariffs
        ),
    )


def _roughly(size: float) -> float:
    """The nearest power of 2. Step sizes need no more, and sums over two rosters show no more."""
    return 2.0 ** round(math.log2(size)) if size > 0 else 0.0
