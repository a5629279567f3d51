"""A whole feeder with every household's data, as studies and tests describe it."""

from dataclasses import dataclass, field

from hushgrid_core.errors import Problem
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.model.settings import Aggregation, EnvelopePolicy, Sharing, Solver, Weights


@dataclass(frozen=True, eq=False)
class Scenario:
    """`source` is the file that messages name; `warnings` are what reading it had to assume."""

    name: str
    horizon: Horizon
    weights: Weights
    feeder: Feeder
    households: tuple[Household, ...]
    aggregation: Aggregation = Aggregation.BUS
    sharing: Sharing = field(default_factory=Sharing)
    solver: Solver = field(default_factory=Solver)
    envelopes: EnvelopePolicy = field(default_factory=EnvelopePolicy)
    source: str = ""
    warnings: tuple[Problem, ...] = ()

    def public(self) -> PublicCase:
        return PublicCase(
            feeder=self.feeder,
            horizon=self.horizon,
            connections=tuple(Connection.of(home, self.aggregation) for home in self.households),
            weights=self.weights,
            aggregation=self.aggregation,
            sharing=self.sharing,
            solver=self.solver,
            envelopes=self.envelopes,
        )
