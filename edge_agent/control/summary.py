"""One home's past and near future, for its owner's page. It is private to the site."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from edge_agent.accounts.statement import Statement
from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household


@dataclass(frozen=True, repr=False)
class CarSummary:
    """Its next stay, as the owner has `wished` it or else as the config has it.

    `planned_kwh` is what the plan in force gives it from now until it departs.
    """

    name: str
    need_kwh: float
    depart: datetime
    wished: bool
    driven: bool
    planned_kwh: float | None


@dataclass(frozen=True, repr=False)
class Prospect:
    """The energy in a home's batteries at the end of each slot."""

    horizon: Horizon
    stored_kwh: Floats


@dataclass(frozen=True, repr=False)
class HomeSummary:
    household: Household
    today: Statement
    month: Statement
    prospect: Prospect | None
    cars: Sequence[CarSummary]
    own_until: datetime | None
