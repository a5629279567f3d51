"""The rows that each party holds once a plan has converged."""

from collections.abc import Sequence

from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.privacy.keepers.sums import Row, Sums
from hushgrid_core.privacy.keepers.view import View


class PartyViews:
    """An agent has its prices and the limits it keeps; the coordinator has the head's flow."""

    def __init__(self, sums: Sums, limits: Sequence[Limit], absent: frozenset[str]) -> None:
        self.sums = sums
        self.head = Row(LimitKind.LINE, sums.feeder.root)
        self.kept: dict[str, list[Limit]] = {a: [] for a in sums.owner_of if a not in absent}
        for limit in limits:
            self.kept[limit.keeper].append(limit)

    @property
    def agents(self) -> list[str]:
        """Those present. An absent agent sees nothing, but its stored shares can still be read."""
        return list(self.kept)

    def rows(self, agent: str) -> list[Row]:
        """A meter's limit is left out: it holds nothing but the keeper's own household."""
        limits = (limit for limit in self.kept[agent] if limit.kind is not LimitKind.METER)
        prices = self.sums.prices(self.sums.owner_of[agent])
        kept = (row for limit in limits for row in self.sums.rows(limit))
        return [*prices, *(row for row in kept if row.term == 0 or row not in prices)]

    def view(self, agents: Sequence[str]) -> View:
        owners = [self.sums.owner_of[agent] for agent in agents]
        return View.of(self.sums, owners, (row for agent in agents for row in self.rows(agent)))
