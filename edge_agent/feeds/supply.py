"""The best that is known of sun and prices, put into each plan with no waiting."""

from collections.abc import Iterator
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
        self._planned_with: dict[str, str] = {}  # what stood in for a source in the last plan
        self.run = Fetcher(self._sources, self._ledger, clock).run

    def for_a_plan(self, outlook: Outlook) -> Outlook:
        """A plan's bill must be convex, so in it export earns no more than import costs."""
        silent = (source for source in self._sources if self._covered_s(source) < _AHEAD_S)
        self._planned_with = {source.key: self._stand_in(source) for source in silent}
        return self.applied_to(outlook, convex=True)

    def applied_to(self, outlook: Outlook, *, convex: bool = False) -> Outlook:
        horizon = outlook.horizon
        homes = (
            replace(
                home,
                pv=tuple(self._pv(home.column(pv), pv, horizon) for pv in home.pv),
                tariff=self._tariff(home, horizon, convex),
            )
            for home in outlook.households
        )
        return replace(outlook, households=tuple(homes))

    def snapshot(self) -> tuple[FeedSnapshot, ...]:
        each = (
            FeedSnapshot(s.service.name, s.service.learns, self._warning(s)) for s in self._sources
        )
        return tuple(dict.fromkeys(each))

    def sources(self) -> Iterator[tuple[str, str]]:
        """Each roof and price, and what plans use for it."""
        for name, sun in self._config.suns.items():
            hours = int(self._history.hours(name))
            learnt = f", scaled by {hours} h of measurement" if hours else ""
            yield f"Sun on {name}", self._in_use(sun.source, f"the offline forecast{learnt}")
        for (home, way), price in self._config.prices.items():
            stand_in = self._stand_in(price.source) if price.source else "the typed price"
            yield f"{way.capitalize()} price of {home}", self._in_use(price.source, stand_in)

    def knows_price(self, home: str) -> bool:
        """Whether nothing stands in for a service's price at this moment."""
        feeds = (self._config.prices.get((home, way)) for way in ("import", "export"))
        return all(self._covered_s(feed.source) for feed in feeds if feed and feed.source)

    def _pv(self, name: str, pv: Pv, horizon: Horizon) -> Pv:
        if not (feed := self._config.suns.get(name)):
            return pv
        offline_kw = feed.roof.forecast_kw(horizon, self._history.quarters(name))
        served_kw = self._curve(feed.source).means(edges_of(horizon)).clip(0.0, pv.rated_kw)
        return replace(pv, forecast_kw=np.where(np.isnan(served_kw), offline_kw, served_kw))

    def _tariff(self, home: Household, horizon: Horizon, convex: bool) -> Tariff | None:
        buying, selling = (self._config.prices.get((home.id, way)) for way in ("import", "export"))
        if not (home.tariff and (buying or selling)):
            return home.tariff
        buy = self._prices(buying, horizon) if buying else home.tariff.import_per_kwh
        sell = self._prices(selling, horizon) if selling else home.tariff.export_per_kwh
        return Tariff(buy, np.minimum(sell, buy) if convex else sell)

    def _prices(self, feed: PriceFeed, horizon: Horizon) -> Floats:
        """The service's for that day, else for the latest day that it has, else the typed ones."""
        prices, fees = feed.typed.sampled(horizon)
        for days in range(_STAND_IN_DAYS, -1, -1):
            served = self._curve(feed.source).means(edges_of(horizon) - days * DAY_S)
            prices = np.where(np.isnan(served), prices, feed.factor * served)
        return (prices + fees) * (1 + feed.tax_percent / 100)

    def _curve(self, source: Source | None) -> Curve:
        return self._ledger.entries[source.key].curve if source else Curve.of(())

    def _covered_s(self, source: Source) -> float:
        """For how long from now its values go on without a gap."""
        now_s = end_s = self._clock.now().timestamp()
        for span in self._curve(source).spans():
            if span.start_s <= end_s < span.end_s:
                end_s = span.end_s
        return end_s - now_s

    def _stand_in(self, source: Source) -> str:
        if source.service.format.is_sun:
            return "the offline forecast"
        ahead_s = self._clock.now().timestamp() + np.array([0.0, _AHEAD_S])
        curve, days = self._curve(source), range(_STAND_IN_DAYS + 1)
        earlier = np.isfinite([curve.means(ahead_s - DAY_S * day) for day in days])
        return "an earlier day's prices" if earlier.any() else "the typed price"

    def _in_use(self, source: Source | None, stand_in: str) -> str:
        if source is None:
            return f"From {stand_in}."
        name, covered_s = source.service.name, self._covered_s(source)
        if covered_s < _AHEAD_S:
            return f"From {stand_in}, since {name} has given nothing for this hour."
        cached = "the cache of " * bool(self._ledger.entries[source.key].trouble)
        return f"From {cached}{name} for the next {covered_s / 3600:.1f} h, then from {stand_in}."

    def _warning(self, source: Source) -> str:
        name, trouble = source.service.name, self._ledger.entries[source.key].trouble
        if self._covered_s(source) < _AHEAD_S:
            trouble, used = trouble or "has given nothing for this hour yet", self._stand_in(source)
        elif trouble:
            used = "its last answer, from the cache"
        else:
            used = self._planned_with.get(source.key, "")
            return used and f"The last plan used {used}. The next has the answer of {name}."
        return f"{name} {trouble}. Plans use {used}. The gateway asks again by itself."
