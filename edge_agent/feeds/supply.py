"""The best that is known of sun and prices, put into each plan with no waiting."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from edge_agent.control.forecasts import Outlook
from edge_agent.control.history import History
from edge_agent.control.snapshot import FeedSnapshot
from edge_agent.feeds.config import FeedsConfig, PriceFeed
from edge_agent.feeds.curve import Curve, edges_of
from edge_agent.feeds.fetcher import Fetcher
from edge_agent.feeds.ledger import Ledger
from edge_agent.feeds.services import Source
from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household, Pv, Tariff
from hushgrid_core.service.clock import Clock
from hushgrid_core.units import DAY_S

LEDGER_FILE = "feeds.json"

_STAND_IN_DAYS = 7
_AHEAD_S = 900  # a service counts as in use while it covers this much from now


class Supply:
    """`run` asks the services. Without it, or without them, plans get what is at hand."""

    def __init__(self, config: FeedsConfig, clock: Clock, state: Path, history: History) -> None:
        self._config, self._clock, self._history = config, clock, history
        self._sources = config.sources
        self._ledger = Ledger(state / LEDGER_FILE, self._sources, clock.now().timestamp())
        self.run = Fetcher(self._sources, self._ledger, clock).run

    def applied_to(self, outlook: Outlook) -> Outlook:
        horizon = outlook.horizon
        homes = (
            replace(
                home,
                pv=tuple(self._pv(home.column(pv), pv, horizon) for pv in home.pv),
                tariff=self._tariff(home, horizon),
            )
            for home in outlook.households
        )
        return replace(outlook, households=tuple(homes))

    def snapshot(self) -> tuple[FeedSnapshot, ...]:
        each = (
            FeedSnapshot(s.service.name, s.service.learns, self._warning(s)) for s in self._sources
        )
        return tuple(dict.fromkeys(each))

    def _pv(self, name: str, pv: Pv, horizon: Horizon) -> Pv:
        if not (feed := self._config.suns.get(name)):
            return pv
        offline_kw = feed.roof.forecast_kw(horizon, self._history.quarters(name))
        served_kw = self._curve(feed.source).means(edges_of(horizon)).clip(0.0, pv.rated_kw)
        return replace(pv, forecast_kw=np.where(np.isnan(served_kw), offline_kw, served_kw))

    def _tariff(self, home: Household, horizon: Horizon) -> Tariff | None:
        """A bill is convex only while export earns no more than import costs."""
        buying, selling = (self._config.prices.get((home.id, way)) for way in ("import", "export"))
        if not (home.tariff and (buying or selling)):
            return home.tariff
        buy = self._prices(buying, horizon) if buying else home.tariff.import_per_kwh
        sell = self._prices(selling, horizon) if selling else home.tariff.export_per_kwh
        return Tariff(buy, np.minimum(sell, buy))

    def _prices(self, feed: PriceFeed, horizon: Horizon) -> Floats:
        """The service's for that day, else for the latest day that it has, else the typed ones."""
        prices, fees = feed.typed.sampled(horizon)
        for days in range(_STAND_IN_DAYS, -1, -1):
            served = self._curve(feed.source).means(edges_of(horizon) - days * DAY_S)
            prices = np.where(np.isnan(served), prices, feed.factor * served)
        return (prices + fees) * (1 + feed.tax_percent / 100)

    def _curve(self, source: Source | None) -> Curve:
        return self._ledger.entries[source.key].curve if source else Curve.of(())

    def _warning(self, source: Source) -> str:
        entry = self._ledger.entries[source.key]
        ahead_s = self._clock.now().timestamp() + np.array([0.0, _AHEAD_S])
        if np.isfinite(entry.curve.means(ahead_s)).all():
            if not entry.trouble:
                return ""
            used = "its last answer"
        elif source.service.format.is_sun:
            used = "the offline forecast"
        else:
            earlier = (entry.curve.means(ahead_s - DAY_S * (d + 1)) for d in range(_STAND_IN_DAYS))
            used = "an earlier day's prices" if np.isfinite([*earlier]).any() else "the typed price"
        trouble = entry.trouble or "has given nothing for this hour yet"
        return f"{source.service.name} {trouble}. Plans use {used}."
