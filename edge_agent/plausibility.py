"""A gateway's check of its own figures, before it shares any. Nobody else ever sees them."""

from collections.abc import Iterable, Mapping

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.io.devices import FAR_ABOVE_RATING
from hushgrid_core.model.envelopes import UNRATED_KW, margin_kw
from hushgrid_core.model.evaluation import failsafe_net_kw
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.protocol.assignment import Assignment


def _most_load_kw(home: Household, listed_kw: Mapping[str, float]) -> float:
    connection_kw = min(home.connection_kw, listed_kw.get(home.id) or np.inf)
    return FAR_ABOVE_RATING * max(margin_kw(connection_kw), UNRATED_KW)


def check_plausible(
    homes: Iterable[Household], horizon: Horizon, listed_kw: Mapping[str, float]
) -> None:
    """Raises InputError for a power that no such connection carries, as with watts typed for kW.

    `listed_kw` has the coordinator's ratings, or 0. Devices get twice the room of a load, since it
    is the plan that holds them to the connection.
    """
    for home in homes:
        most_kw = _most_load_kw(home, listed_kw)
        for what, power_kw, room in (
            ("its load", home.load_kw, 1),
            ("with no control its net power", failsafe_net_kw(home, horizon), 2),
        ):
            if not (peak_kw := np.abs(power_kw).max()) <= room * most_kw:
                message = (
                    f"{what} reaches {peak_kw:g} kW, far above its connection. If a figure is in "
                    "watts, give it in kW, or put (W) after the column's name. If it is right, "
                    "give connection_kw, here and at the coordinator"
                )
                raise InputError(Problem("", f"household {home.id}", message))


class CostCheck:
    """The rounds stop at a share of the objective, so one impossible part stops them early."""

    def __init__(
        self, assignment: Assignment, homes: Iterable[Household], listed_kw: Mapping[str, float]
    ) -> None:
        horizon, weights = assignment.terms.horizon, assignment.terms.weights
        self._slots, self._unit = horizon.slots, assignment.cost_unit
        self._price = float(np.abs(assignment.background_prices).max(initial=0))
        self._own = self._power_kw = 0.0  # the most in one slot
        for home in homes:
            ranges_kw = [np.abs(device.range_kw(horizon)).max() for device in home.devices]
            most_kw = _most_load_kw(home, listed_kw) + sum(ranges_kw)
            self._power_kw += most_kw
            self._own += max(weights.curtailment, 4 * weights.degradation) * sum(ranges_kw) ** 2
            if tariff := home.tariff:
                price = np.abs([tariff.import_per_kwh, tariff.export_per_kwh]).max()
                self._own += weights.bills * horizon.step_hours * price * most_kw

    def check(self, change: float, loss_prices: Floats) -> None:
        """Raises ServiceError for a change in cost, in cost units, that no schedule could cause."""
        self._price = max(self._price, np.abs(loss_prices).max(initial=0))
        # Its part of the losses is three products of a power and a price at most, of either sign.
        most = 2 * self._slots * (self._own + 3 * self._power_kw * self._price)
        if abs(change) * self._unit > most:
            raise ServiceError("it worked out an impossible cost for itself")
