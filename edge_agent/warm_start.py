"""Where an agent's iteration begins: at its last plan, the present loss price and a private offset.

Every round tells a neighbour more about how far each agent started from its final price, and the
loss prices of all buses together give every load away. So round 1, under a large offset, serves
only to learn the loss price. That takes most of the loads out of the distance that is left, and a
second, smaller offset hides the rest.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.units import DAY_MINUTES

SPREAD = 1.0  # the first offset's standard deviation, as a share of the devices' ratings
_SECOND = 0.2  # of the first

# A warm start has only the change in the forecasts to hide, and that shows through the loss price.
_WARM = 0.25  # of a cold start's offsets, times the coupling
_WARM_RANGE = 0.02, 0.2


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """What is worth carrying from one plan to the next. Every series has one value a slot."""

    horizon: Horizon
    power_kw: Mapping[str, Floats] = field(default_factory=dict)  # by device
    curtailed_kw: Mapping[str, Floats] = field(default_factory=dict)  # by PV
    prices: Mapping[str, Floats] = field(default_factory=dict)  # by household
    flows_kw: Mapping[str, Floats] = field(default_factory=dict)  # by limit
    multipliers: Mapping[str, Floats] = field(default_factory=dict)  # by active limit
    loss_prices: Mapping[str, Floats] = field(default_factory=dict)  # by household
    reactive: frozenset[str] = frozenset()  # the households whose series have a row for kvar
    plans: int = 0  # in a row, each started from the one before

    def moved_to(self, horizon: Horizon) -> "State":
        slots = self.horizon.slots_like(horizon)
        tables: dict[str, Any] = {
            name: {key: series[..., slots] for key, series in table.items()}
            for name, table in vars(self).items()
            if isinstance(table, Mapping)
        }
        return replace(self, horizon=horizon, **tables)

    def power_for(self, home: Household) -> dict[str, Floats]:
        """The same powers, except that each PV gives up as much as before of its new forecast."""
        return {**self.power_kw} | {
            name: np.maximum(pv.forecast_kw - self.curtailed_kw[name], 0)
            for pv in home.pv
            if (name := home.column(pv)) in self.curtailed_kw
        }


@dataclass(frozen=True, repr=False)
class Offsets:
    """A slot's offsets change only with the plan that it starts from.

    Drawn afresh for each attempt, they could be averaged away. Kept for the next warm start, they
    would show in one whose forecasts had not changed.
    """

    seed: int
    spread: float = SPREAD

    def of(self, home: Household, earlier: State, coupling: float) -> Floats:
        """Round 1 or 2 × slot, in kW. `coupling` is as in a Brief."""
        horizon = earlier.horizon
        first = int(horizon.start.timestamp() // 60)
        days, minutes = np.divmod(
            first + horizon.step_minutes * np.arange(horizon.slots), DAY_MINUTES
        )
        offsets = np.empty((2, horizon.slots))
        for day in range(days[0], days[-1] + 1):
            key = repr((self.seed, home.id, [d.id for d in home.devices], day, earlier.plans))
            source = np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))
            today = days == day
            offsets[:, today] = source.standard_normal((2, DAY_MINUTES))[:, minutes[today]]
        offsets[1] *= _SECOND
        least, most = _WARM_RANGE
        share = min(most, max(least, _WARM * coupling)) if earlier.plans else 1
        return offsets * home.rating_kw * self.spread * share
