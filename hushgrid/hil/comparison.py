"""What a trial meant for people, beside the two things that an operator could do without it.

With *no control*, each battery stores its home's surplus and covers its load, and cars charge at
once. A *fixed cap* adds one export limit, the same for all homes at all times.
"""

import bisect
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from hushgrid.hil.network import Network
from hushgrid.hil.trace import Trace
from hushgrid.hil.trial import Script
from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.settings import VOLTAGE_TOLERANCE_PU

RUNS = ("measured", "no_control", "fixed_cap")

_CAP_STEP_KW = 0.05
_NEGLIGIBLE_KWH = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class HomeRun:
    """One value a sample, but for what its batteries gained from start to end."""

    net_kw: Floats
    curtailed_kw: Floats
    gained_kwh: float


Run = Mapping[str, HomeRun]


def net_kw(run: Run) -> dict[str, Floats]:
    return {name: home.net_kw for name, home in run.items()}


class Comparison:
    """`cap_kw` is the highest cap that hindsight shows to be safe, and None if none is needed."""

    def __init__(self, script: Script, trace: Trace, network: Network) -> None:
        self._truth, self._trace, self._network = script.truth, trace, network
        self._before_losses = not script.by_phase
        self._hours = script.period_s / 3600
        self._periods = Horizon(script.start, cast(int, script.period_s / 60), len(trace.times))
        homes = script.scenario.households
        self._sun_kw = {home.id: np.array(trace.sun_kw[home.id]) for home in homes}
        self._sun_kwh = self._hours * sum(float(kw.sum()) for kw in self._sun_kw.values())
        self.measured: Run = {home.id: self._as_measured(home) for home in homes}
        self.no_control: Run = {home.id: self._alone(home) for home in homes}
        self.cap_kw = self._best_cap_kw()
        self.fixed_cap = self.no_control if self.cap_kw is None else self._capped(self.cap_kw)

    def summary(self) -> dict[str, Any]:
        free = self._costs(self.no_control)
        return {
            "sun_kwh": self._sun_kwh,
            "cap_kw": self.cap_kw,
            "before_losses": self._before_losses,
            "measured": self._account(self.measured, free),
            "no_control": self._account(self.no_control, free),
            "fixed_cap": self._account(self.fixed_cap, free),
        }

    def _account(self, run: Run, free: Mapping[str, float]) -> dict[str, Any]:
        costs, homes = self._costs(run), {}
        for home in self._truth.households:
            cost, extra = costs.get(home.id), None
            if cost is not None:
                load_kw = np.array(self._trace.load_kw[home.id])
                load_cost = self._hours * float(self._prices(home)[0] @ load_kw)
                extra = (cost - free[home.id]) / load_cost if load_cost > 0 else None
            curtailed_kwh = self._hours * float(run[home.id].curtailed_kw.sum())
            homes[home.id] = {"curtailed_kwh": curtailed_kwh, "cost": cost, "extra_cost": extra}
        lost_kwh = self._hours * sum(float(home.curtailed_kw.sum()) for home in run.values())
        extras = [home["extra_cost"] for home in homes.values()]
        given = self._trace.measured_kvar if run is self.measured else None
        flows_kw, _ = self._network.linearised(net_kw(run), given)
        return {
            "curtailed": lost_kwh / self._sun_kwh if self._sun_kwh else 0.0,
            "curtailed_kwh": lost_kwh,
            "beyond_kwh": self._hours * float(self._network.excess_kw(flows_kw).sum()),
            "cost": sum(costs.values()) if costs else None,
            "worst_extra_cost": max((x for x in extras if x is not None), default=None),
            "households": homes,
        }

    def _costs(self, run: Run) -> dict[str, float]:
        """Of homes with a tariff. A kWh gained by a battery is worth the mean of the prices."""
        costs = {}
        for home in self._truth.households:
            if home.tariff:
                prices, kw = self._prices(home), run[home.id].net_kw
                paid = self._hours * np.where(kw > 0, prices[0], prices[1]) @ kw
                costs[home.id] = float(paid - prices.mean() * run[home.id].gained_kwh)
        return costs

    def _prices(self, home: Household) -> Floats:
        """Import or export × sample."""
        assert home.tariff
        prices = [home.tariff.import_per_kwh, home.tariff.export_per_kwh]
        return self._network.sampled(prices, self._truth.horizon)

    def _as_measured(self, home: Household) -> HomeRun:
        trace = self._trace
        pv_kw = sum(np.array(trace.measured_kw[home.column(pv)]) for pv in home.pv)
        names = map(home.column, home.batteries)
        gained_kwh = sum(trace.last_kwh(name) - trace.initial_kwh[name] for name in names)
        curtailed_kw = np.maximum(self._sun_kw[home.id] - pv_kw, 0.0)
        return HomeRun(np.array(trace.measured_kw[home.id]), curtailed_kw, gained_kwh)

    def _alone(self, home: Household) -> HomeRun:
        kw, gained_kwh = np.array(self._trace.uncontrolled_kw[home.id]), 0.0
        for battery in home.batteries:
            first_kwh = self._trace.initial_kwh[home.column(battery)]
            free = replace(battery, initial_kwh=first_kwh, self_consumption=True)
            power_kw = free.failsafe_kw(self._periods, kw)
            kw = kw + power_kw
            gained_kwh += free.stored_kwh(power_kw, self._periods)[-1] - first_kwh
        return HomeRun(kw, np.zeros_like(kw), gained_kwh)

    def _capped(self, cap_kw: float) -> Run:
        run = {}
        for name, home in self.no_control.items():
            cut_kw = np.clip(-cap_kw - home.net_kw, 0.0, self._sun_kw[name])
            run[name] = HomeRun(home.net_kw + cut_kw, cut_kw, home.gained_kwh)
        return run

    def _best_cap_kw(self) -> float | None:
        """It must keep the limits on export and on high voltage as well as a cap of 0 would."""
        network = self._network
        top_pu = (network.feeder.voltage_pu or (0.0, math.inf))[1]

        def beyond(step: int) -> tuple[float, float]:
            flows_kw, voltages_pu = network.linearised(net_kw(self._capped(step * _CAP_STEP_KW)))
            kwh = self._hours * np.maximum(network.low_kw - flows_kw, 0.0).sum()
            return kwh, max(voltages_pu.max(), top_pu)

        least_kwh, least_pu = beyond(0)

        def too_high(step: int) -> bool:
            kwh, pu = beyond(step)
            return bool(kwh >= least_kwh + _NEGLIGIBLE_KWH or pu > least_pu + VOLTAGE_TOLERANCE_PU)

        most_kw = max(0.0, *(-home.net_kw.min() for home in self.no_control.values()))
        steps = range(math.ceil(most_kw / _CAP_STEP_KW) + 1)
        first = bisect.bisect_left(steps, True, key=too_high)
        return round((first - 1) * _CAP_STEP_KW, 2) if first < len(steps) else None


def comparison_rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """A summary in words: the headings, and then a row for each figure that it has."""
    cap = "not needed" if summary["cap_kw"] is None else f"{summary['cap_kw']:g} kW"
    rows: list[tuple[str, ...]] = [("", "With hushgrid", "No control", f"Best fixed cap ({cap})")]
    beyond = "Energy beyond line limits" + ", before losses" * summary["before_losses"]
    for label, key, scale, form in (
        ("Sun curtailed", "curtailed", 100, "{:z.1f} %"),
        (beyond, "beyond_kwh", 1, "{:z,.2f} kWh"),
        ("Cost to all homes", "cost", 1, "{:z,.2f}"),
        ("Worst home's extra cost, as a share of its load's", "worst_extra_cost", 100, "{:z.1f} %"),
    ):
        figures = [summary[run][key] for run in RUNS]
        if None not in figures:
            rows.append((label, *(form.format(scale * figure) for figure in figures)))
    return rows
