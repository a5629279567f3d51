"""A gateway's check of its own figures, before it shares any. Nobody else ever sees them."""

from collections.abc import Iterable, Mapping

import numpy as np

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.devices import FAR_ABOVE_RATING
from hushgrid_core.model.envelopes import UNRATED_KW, margin_kw
from hushgrid_core.model.evaluation import failsafe_net_kw
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household


def most_load_kw(connection_kw: float) -> float:
    return FAR_ABOVE_RATING * max(margin_kw(connection_kw), UNRATED_KW)


def check_plausible(
    homes: Iterable[Household], horizon: Horizon, listed_kw: Mapping[str, float]
) -> None:
    """Raises InputError for a power that no such connection carries, as with watts typed for kW.

    `listed_kw` has the coordinator's ratings, or 0. Devices get twice the room of a load, since it
    is the plan that holds them to the connection.
    """
    for home in homes:
        most_kw = most_load_kw(min(home.connection_kw, listed_kw.get(home.id) or np.inf))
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
