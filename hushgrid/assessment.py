"""What a schedule does to the feeder, worked out in the clear. Only a study has the data for it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model import evaluation
from hushgrid_core.model.evaluation import Breach, Powers, breaches_of
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import LINE_TOLERANCE_KW, VOLTAGE_TOLERANCE_PU


def consumption(
    scenario: Scenario, net_kw: Mapping[str, Floats]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The kW and the kvar of each bus, with its background, from each household's net power."""
    homes = scenario.households
    kvar = evaluation.by_bus(homes, {home.id: home.load_kvar for home in homes})
    kw = evaluation.by_bus(homes, net_kw)
    return scenario.feeder.with_background(kw, kvar, scenario.horizon.slots)


@dataclass(frozen=True, eq=False)
class Assessment:
    """`flows_kw` and `voltages_pu` are line × slot, for the line and the bus that it feeds."""

    scenario: Scenario
    power_kw: Powers
    net_kw: dict[str, Floats]  # by household
    flows_kw: Floats
    voltages_pu: Floats

    @classmethod
    def of(cls, scenario: Scenario, power_kw: Powers) -> "Assessment":
        homes, feeder, slots = scenario.households, scenario.feeder, scenario.horizon.slots
        net_kw = {home.id: evaluation.net_kw(home, power_kw) for home in homes}
        flows_kw, flows_kvar = (feeder.flows(each, slots) for each in consumption(scenario, net_kw))
        return cls(scenario, power_kw, net_kw, flows_kw, feeder.voltages_pu(flows_kw, flows_kvar))

    @classmethod
    def without_control(cls, scenario: Scenario) -> "Assessment":
        failsafes = (evaluation.failsafe_kw(home, scenario.horizon) for home in scenario.households)
        return cls.of(scenario, {name: kw for powers in failsafes for name, kw in powers.items()})

    @property
    def head_flow_kw(self) -> Floats:
        background = (np.asarray(home.load_kw) for home in self.scenario.feeder.background)
        return np.asarray(sum(background, np.sum(list(self.net_kw.values()), axis=0)))

    @property
    def objective(self) -> float:
        scenario, weights = self.scenario, self.scenario.weights
        return weights.loss * float(scenario.feeder.losses_kw(self.flows_kw).sum()) + sum(
            evaluation.own_cost(home, self.power_kw, scenario.horizon, weights)
            for home in scenario.households
        )

    def breaches(self) -> list[Breach]:
        """Lines, then voltages, then households."""
        breaches = [*self._lines(), *self._voltages()]
        for home in self.scenario.households:
            breaches += evaluation.own_breaches(home, self.power_kw, self.scenario.horizon)
        return breaches

    def totals(self) -> dict[str, float]:
        scenario, horizon = self.scenario, self.scenario.horizon
        homes, hours = scenario.households, horizon.step_hours
        unused_kw = (pv.forecast_kw - self.power_kw[h.column(pv)] for h in homes for pv in h.pv)
        bills = (h.tariff.bill(self.net_kw[h.id], horizon) for h in homes if h.tariff)
        return {
            "losses_kwh": hours * float(scenario.feeder.losses_kw(self.flows_kw).sum()),
            "curtailed_kwh": hours * sum(float(kw.sum()) for kw in unused_kw),
            "peak_import_kw": max(0.0, float(self.head_flow_kw.max())),
            "peak_export_kw": max(0.0, -float(self.head_flow_kw.min())),
            "bills": sum((float(bill.sum()) for bill in bills), 0.0),
            "breaches": len(self.breaches()),
        }

    def _lines(self) -> Iterator[Breach]:
        for line, flow in zip(self.scenario.feeder.lines, self.flows_kw, strict=True):
            excess = np.maximum(np.asarray(line.min_kw) - flow, flow - np.asarray(line.max_kw))
            yield from breaches_of(line.name, excess, LINE_TOLERANCE_KW, "kW")

    def _voltages(self) -> Iterator[Breach]:
        if band := self.scenario.feeder.voltage_pu:
            for line, pu in zip(self.scenario.feeder.lines, self.voltages_pu, strict=True):
                excess = np.maximum(band[0] - pu, pu - band[1])
                yield from breaches_of(
                    f"voltage at bus {line.bus}", excess, VOLTAGE_TOLERANCE_PU, "pu"
                )
