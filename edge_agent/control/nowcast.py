"""The next hours' sun and load, corrected by how the last half hour differed from its forecast."""

import math
from collections import defaultdict, deque
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from edge_agent.control.forecasts import Outlook
from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household, Pv

_WINDOW_S = 1800
# How long an error takes to fall to 1/e: docs/design/control.md has their source.
_SUN_MEMORY_HOURS = 4.0
_LOAD_MEMORY_HOURS = 1.0
_TWILIGHT = 0.05  # of rated power. With less sun than this, a ratio says little


class _Sample(NamedTuple):
    at_s: float
    power_kw: float
    forecast_kw: float
    unprobed_kw: float  # without the hope of more sun than was either shown or forecast


class Nowcast:
    """Series are named as in the history: a PV by `HOUSEHOLD/DEVICE`, and a load by household."""

    def __init__(self) -> None:
        self._outlooks: list[Outlook] = []  # uncorrected, the newest first
        self._seen: defaultdict[str, deque[_Sample]] = defaultdict(deque)

    def see(self, name: str, now: datetime, power_kw: float, shown_kw: float = math.inf) -> None:
        """For panels that are held at a limit, `power_kw` is a guess above `shown_kw`."""
        if not (outlook := self._covering(now)):
            return
        slot, seen = math.floor(outlook.horizon.position_of(now)), self._seen[name]
        if name not in outlook.free or not outlook.free[name][slot]:
            forecast_kw = float(outlook.series_kw[name][slot])
            unprobed_kw = min(power_kw, max(shown_kw, forecast_kw))
            seen.append(_Sample(now.timestamp(), power_kw, forecast_kw, unprobed_kw))
            while not 0 <= now.timestamp() - seen[0].at_s < _WINDOW_S:
                seen.popleft()

    def stop_probing(self, name: str) -> None:
        """Take back the sun that was only guessed behind a limit, for panels that no longer obey.

        While they obey, a high guess only raises their limit. Once they do not, a plan counts on
        all of their forecast, so each sample falls to what was shown or forecast, if that is less.
        """
        self._seen[name] = deque(s._replace(power_kw=s.unprobed_kw) for s in self._seen[name])

    def corrected(self, outlook: Outlook, now: datetime) -> Outlook:
        self._outlooks = [outlook, *filter(None, [self._covering(now)])]
        homes = (self._household(home, outlook.horizon) for home in outlook.households)
        return replace(outlook, households=tuple(homes))

    def _covering(self, now: datetime) -> Outlook | None:
        covering = (o for o in self._outlooks if 0 <= o.horizon.position_of(now) < o.horizon.slots)
        return next(covering, None)

    def _household(self, home: Household, horizon: Horizon) -> Household:
        measured_kw, forecast_kw, weights = self._lately(home.id, horizon, _LOAD_MEMORY_HOURS)
        load_kw = home.load_kw + weights * (measured_kw - forecast_kw)
        return replace(
            home,
            load_kw=np.maximum(load_kw, np.minimum(home.load_kw, min(measured_kw, 0.0))),
            pv=tuple(self._pv(home.column(pv), pv, horizon) for pv in home.pv),
        )

    def _pv(self, name: str, pv: Pv, horizon: Horizon) -> Pv:
        measured_kw, forecast_kw, weights = self._lately(name, horizon, _SUN_MEMORY_HOURS)
        error = (measured_kw - forecast_kw) / (max(forecast_kw, _TWILIGHT * pv.rated_kw) or 1.0)
        most_kw = np.maximum(pv.forecast_kw, pv.rated_kw)
        return replace(pv, forecast_kw=np.minimum(pv.forecast_kw * (1 + weights * error), most_kw))

    def _lately(self, name: str, horizon: Horizon, hours: float) -> tuple[float, float, Floats]:
        """The mean measured and forecast, and how much of their difference each slot keeps."""
        if not (seen := self._seen.get(name)):
            return 0.0, 0.0, np.zeros(horizon.slots)
        then_s, measured_kw, forecast_kw, _ = np.mean(seen, axis=0).tolist()
        leads = (horizon.start.timestamp() - then_s) / 3600
        leads += horizon.step_hours * (np.arange(horizon.slots) + 0.5)
        return measured_kw, forecast_kw, np.exp(-np.abs(leads) / hours)
