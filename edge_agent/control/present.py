"""What a site expects of this quarter of an hour, with or without a plan."""

import contextlib
from collections.abc import Callable
from datetime import UTC, datetime

from edge_agent.accounts.book import QUARTER_S
from edge_agent.control.forecasts import Outlook
from hushgrid_core.errors import InputError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household

_DAYLIGHT = 0.05  # of rated power. With less sun, an inverter that is silent may be asleep


class Present:
    """`outlook` is asked once in each quarter, for that one slot."""

    def __init__(self, outlook: Callable[[Horizon], Outlook]) -> None:
        self._outlook = outlook
        self._start_s: float | None = None
        self._homes: dict[str, Household] = {}

    def households(self, now: datetime) -> dict[str, Household]:
        """By id. There are none while the forecasts cannot be read."""
        if (start_s := now.timestamp() // QUARTER_S * QUARTER_S) != self._start_s:
            self._start_s, self._homes = start_s, {}
            horizon = Horizon(datetime.fromtimestamp(start_s, UTC), QUARTER_S // 60, 1)
            with contextlib.suppress(InputError):  # the next plan reports it
                self._homes = {home.id: home for home in self._outlook(horizon).households}
        return self._homes

    def dark(self, now: datetime) -> tuple[str, ...]:
        """The panels that expect next to no sun."""
        return tuple(
            home.column(pv)
            for home in self.households(now).values()
            for pv in home.pv
            if pv.forecast_kw[0] <= _DAYLIGHT * pv.rated_kw
        )
