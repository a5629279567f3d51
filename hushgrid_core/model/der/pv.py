"""A PV system, which gives anything up to its forecast."""

from dataclasses import dataclass

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.der.base import Cost, Der
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.settings import Weights


@dataclass(frozen=True, eq=False, repr=False)
class Pv(Der):
    sign = -1
    plural = "PV systems"

    id: str
    rated_kw: float
    forecast_kw: Floats
    kva: float = 0.0

    @property
    def rating_kw(self) -> float:
        return self.rated_kw

    def range_kw(self, horizon: Horizon) -> tuple[Floats, Floats]:
        return np.zeros(horizon.slots), self.forecast_kw

    def failsafe_kw(self, horizon: Horizon, rest_kw: Floats) -> Floats:
        return self.forecast_kw

    def cost(self, weights: Weights) -> Cost:
        return Cost(on_gap=weights.curtailment, aim_kw=self.forecast_kw)
