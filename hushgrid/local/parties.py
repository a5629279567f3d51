"""Makes the state machines of a local run, each with only its own data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cloud_node.policy import Policy
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.model.settings import Aggregation


@dataclass(eq=False)
class StudySite:
    """Households whose data is given, and whose devices exist only on paper."""

    homes: Sequence[Household]
    plan: SitePlan | None = None

    def households(self, horizon: Horizon) -> Sequence[Household]:
        return self.homes

    def apply(self, plan: SitePlan) -> None:
        self.plan = plan


class Notepad(dict[str, bytes]):
    """A cloud's memory that lasts as long as its process."""

    def load(self, key: str) -> bytes | None:
        return self.get(key)

    def save(self, entries: Mapping[str, bytes]) -> None:
        self.update(entries)


def cloud_names(case: PublicCase) -> list[str]:
    return [f"cloud{number}" for number in range(1, case.sharing.clouds + 1)]


def study_policy(case: PublicCase) -> Policy:
    """It accepts every exposure: a run warns of them instead."""
    return Policy(case.feeder, case.sharing.threshold, accepted=None)


def homes_by_agent(scenario: Scenario) -> dict[str, list[Household]]:
    homes: dict[str, list[Household]] = {}
    for home in scenario.households:
        for agent, part in _parts(home, scenario.aggregation):
            homes.setdefault(agent, []).append(part)
    return homes


def _parts(home: Household, aggregation: Aggregation) -> Iterator[tuple[str, Household]]:
    connection = Connection.of(home, aggregation)
    if aggregation is not Aggregation.DER:
        yield connection.agent(aggregation), home
        return
    meter = home.with_devices(())
    yield home.id, meter
    # The tariff stays: a device's gateway acts for its owner, though only the meter plans the bill.
    no_load_kw = np.zeros_like(home.load_kw)
    bare = replace(meter, load_kw=no_load_kw, power_factor=1.0, connection_kw=np.inf)
    for device in home.devices:
        yield connection.device_agent(device.id), bare.with_devices([device])
