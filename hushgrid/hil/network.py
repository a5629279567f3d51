"""The feeder at each of a trace's times: its limits, its background, and its power flow."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from hushgrid.ac import AcPowerFlow, FeederState
from hushgrid.hil.phases import Wiring
from hushgrid.hil.trace import Trace
from hushgrid.hil.trial import Script
from hushgrid_core.arrays import Floats, Phasors
from hushgrid_core.model.feeder import Background, kvar_per_kw
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household

ByHome: TypeAlias = Mapping[str, Sequence[float] | Floats]


class Network:
    """Arrays are line × sample. Limits and background are those that came true."""

    def __init__(self, script: Script, trace: Trace) -> None:
        scenario, truth = script.scenario, script.truth
        self.feeder, self._homes, self._trace = truth.feeder, scenario.households, trace
        self._flow = AcPowerFlow(scenario.feeder)
        self._by_phase = script.by_phase
        self._recorded = Wiring(scenario.feeder, scenario.households)
        self._wiring = Wiring(truth.feeder, truth.households)
        lines, background = truth.feeder.lines, truth.feeder.background
        self.low_kw = self.sampled([line.min_kw for line in lines], truth.horizon)
        self.high_kw = self.sampled([line.max_kw for line in lines], truth.horizon)
        estimates = [home.load_kw for home in scenario.feeder.background]
        self._estimated_kw = self.sampled(estimates, scenario.horizon)
        self._background_kw: Floats = np.array(trace.background_kw).T
        everyone: list[Household | Background] = [*self._homes, *background]
        self._buses = [home.bus for home in everyone]
        self._kvar_per_kw = np.array([[kvar_per_kw(home.power_factor)] for home in everyone])

    def sampled(
        self, series: Sequence[float | tuple[float, ...] | Floats], horizon: Horizon
    ) -> Floats:
        """Series × sample, from one value each or one a slot."""
        slots = [math.floor(horizon.position_of(time)) for time in self._trace.times]
        rows = [np.broadcast_to(values, horizon.slots)[slots] for values in series]
        return np.array(rows, dtype=float).reshape(len(series), len(slots))

    def solve(
        self, net_kw: ByHome, kvar: ByHome | None = None, *, as_planned: bool = False
    ) -> FeederState:
        """The AC power flow, with devices' kvar. Plans go by estimates and recorded phases."""
        background_kw = self._estimated_kw if as_planned else self._background_kw
        if not self._by_phase:
            return self._flow.solve(*self._by_bus(net_kw, background_kw))
        kva = self._kva(net_kw, background_kw)
        for row, home in enumerate(self._homes):
            for name in filter((kvar or {}).__contains__, map(home.column, home.devices)):
                kva[row] -= 1j * np.asarray((kvar or {})[name])
        return (self._recorded if as_planned else self._wiring).solve(kva)

    def linearised(self, net_kw: ByHome, given: ByHome | None = None) -> tuple[Floats, Floats]:
        """Flows and voltages as a plan works them out: before losses, or by phase in full.

        `given` is the devices' kvar.
        """
        if self._by_phase:
            state = self.solve(net_kw, given)
            return state.flows_kw, state.voltages_pu
        count = len(self._trace.times)
        kw, kvar = (self.feeder.flows(x, count) for x in self._by_bus(net_kw, self._background_kw))
        return kw, self.feeder.voltages_pu(kw, kvar)

    def excess_kw(self, flows_kw: Floats) -> Floats:
        """How far each flow is beyond its limits."""
        return np.nan_to_num(np.abs(flows_kw - np.clip(flows_kw, self.low_kw, self.high_kw)))

    def _kva(self, net_kw: ByHome, background_kw: Floats) -> Phasors:
        kw, load_kw = (
            np.array([*(series[home.id] for home in self._homes), *background_kw])
            for series in (net_kw, self._trace.load_kw)
        )
        return np.asarray(kw + 1j * (self._kvar_per_kw * load_kw))

    def _by_bus(self, net_kw: ByHome, background_kw: Floats) -> list[dict[str, Floats]]:
        """kW, then kvar."""
        kva = self._kva(net_kw, background_kw)
        sums: list[dict[str, Floats]] = [{}, {}]
        for by_bus, rows in zip(sums, (kva.real, kva.imag), strict=True):
            for bus, row in zip(self._buses, rows, strict=True):
                by_bus[bus] = by_bus.get(bus, 0.0) + row
        return sums
