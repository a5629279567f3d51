"""What a schedule does to the feeder, worked out in the clear. Only a study has the data for it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model import evaluation
from hushgrid_core.model.evaluation import Breach, Powers, breaches_of
from hushgrid_core.model.feeder import phases_of
from hushgrid_core.model.limits import Limit, LimitKind
from hushgrid_core.model.phases import PowerFlow, power_flow
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import CURRENT_TOLERANCE, LINE_TOLERANCE_KW, VOLTAGE_TOLERANCE_PU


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
    """`flows_kw` and `voltages_pu` are line × slot, for the line and the bus that it feeds.

    By phase they come from the AC power flow `phases`, and a bus has its phases' mean voltage.
    """

    scenario: Scenario
    power_kw: Powers
    net_kw: dict[str, Floats]  # by household
    flows_kw: Floats
    voltages_pu: Floats
    phases: PowerFlow | None = None

    @classmethod
    def of(cls, scenario: Scenario, power_kw: Powers) -> "Assessment":
        homes, feeder, slots = scenario.households, scenario.feeder, scenario.horizon.slots
        net_kw = {home.id: evaluation.net_kw(home, power_kw) for home in homes}
        if scenario.public().by_phase:
            kva = {h.id: net_kw[h.id] + 1j * evaluation.net_kvar(h, power_kw) for h in homes}
            ac = power_flow(feeder, ((h.bus, h.phase, kva[h.id]) for h in homes), slots)
            return cls(scenario, power_kw, net_kw, ac.flows_kw.sum(1), ac.voltages_pu.mean(1), ac)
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
    def losses_kw(self) -> Floats:
        """Line × slot."""
        return (
            self.phases.losses_kw if self.phases else self.scenario.feeder.losses_kw(self.flows_kw)
        )

    @property
    def objective(self) -> float:
        scenario, weights = self.scenario, self.scenario.weights
        return weights.loss * float(self.losses_kw.sum()) + sum(
            evaluation.own_cost(home, self.power_kw, scenario.horizon, weights)
            for home in scenario.households
        )

    def breaches(self) -> list[Breach]:
        """Lines, then voltages, then households."""
        breaches = [
            *self._lines(),
            *(self._by_phase(self.phases) if self.phases else self._voltages()),
        ]
        for home in self.scenario.households:
            breaches += evaluation.own_breaches(home, self.power_kw, self.scenario.horizon)
        return breaches

    def totals(self) -> dict[str, float]:
        scenario, horizon = self.scenario, self.scenario.horizon
        homes, hours = scenario.households, horizon.step_hours
        unused_kw = (pv.forecast_kw - self.power_kw[h.column(pv)] for h in homes for pv in h.pv)
        bills = (h.tariff.bill(self.net_kw[h.id], horizon) for h in homes if h.tariff)
        return {
            "losses_kwh": hours * float(self.losses_kw.sum()),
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

    def _by_phase(self, ac: PowerFlow) -> Iterator[Breach]:
        feeder = self.scenario.feeder
        yield from breaches_of("voltage collapse", ac.collapsed.astype(np.float64), 0, "pu")
        case = self.scenario.public()
        reports = case.reports + case.background_reports
        used = {(each.bus, phase) for each in reports for phase in phases_of(each.phase)}
        low_pu, high_pu = feeder.voltage_pu or (0, np.inf)
        for line, amps, voltages_pu in zip(feeder.lines, ac.amps, ac.voltages_pu, strict=True):
            for phase, a, pu in zip(phases_of(None), amps, voltages_pu, strict=True):
                current = Limit(LimitKind.CURRENT, (line.bus,), phase=phase).name(feeder)
                yield from breaches_of(current, a - line.max_a, CURRENT_TOLERANCE * line.max_a, "A")
                if (line.bus, phase) in used:
                    voltage = Limit(LimitKind.VOLTAGE, (line.bus,), phase=phase).name(feeder)
                    excess = np.maximum(low_pu - pu, pu - high_pu)
                    yield from breaches_of(voltage, excess, VOLTAGE_TOLERANCE_PU, "pu")

    def _voltages(self) -> Iterator[Breach]:
        if band := self.scenario.feeder.voltage_pu:
            for line, pu in zip(self.scenario.feeder.lines, self.voltages_pu, strict=True):
                excess = np.maximum(band[0] - pu, pu - band[1])
                yield from breaches_of(
                    f"voltage at bus {line.bus}", excess, VOLTAGE_TOLERANCE_PU, "pu"
                )
