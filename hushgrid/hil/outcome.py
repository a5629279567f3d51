"""Puts a trial's measurements through the AC power flow, judges them, and tabulates them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hushgrid.ac import FeederState
from hushgrid.hil.comparison import Comparison, comparison_rows, net_kw
from hushgrid.hil.network import Network
from hushgrid.hil.phases import PhaseState, volts_per_pu
from hushgrid.hil.trace import Trace
from hushgrid.hil.trial import Part, Script
from hushgrid.results import NOTICE
from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.io.writing import csv_text
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import DEVICE_TOLERANCE_KW
from hushgrid_core.prose import counted

FORMAT = 1

_TOLERANCE_KW = 0.2
_TOLERANCE_PU = 0.002
_TOLERANCE_CAR_KWH = 0.1


@dataclass(frozen=True)
class Check:
    """With no `limit`, the figure is reported and not judged."""

    name: str
    what: str
    measured: float
    limit: float | None
    unit: str

    @property
    def passed(self) -> bool:
        return self.limit is None or self.measured <= self.limit

    def __str__(self) -> str:
        verdict = "" if self.limit is None else "ok" if self.passed else "MISSED"
        limit = "not judged" if self.limit is None else f"at most {self.limit:.3g}"
        amount = f"{self.measured:.3g} {self.unit}".strip()
        return f"  {verdict:7}{self.what}: {amount} ({limit})"


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """The feeder's states have one column for each of the trace's times.

    Nobody is controlled in `uncontrolled` or `self_consuming`, but only in the first are the
    batteries idle.
    """

    scenario: Scenario
    trace: Trace
    planned: FeederState
    measured: FeederState
    uncontrolled: FeederState
    checks: Mapping[str, Check]
    summary: Mapping[str, Any]
    self_consuming: FeederState
    comparison: Comparison
    network: Network

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks.values())

    def __str__(self) -> str:
        summary, rows = self.summary, comparison_rows(self.summary["comparison"])
        left, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            [
                f"{summary['status']}: {summary['scenario']} in {summary['aggregation']} mode, "
                f"{summary['hours']:.3g} h with {counted(len(summary['plans']), 'plan')} in "
                f"{summary['seconds']:.0f} s",
                *map(str, self.checks.values()),
                *(
                    "  ".join(["", row[0].ljust(left), *map(str.rjust, row[1:], widths)])
                    for row in rows
                ),
            ]
        )


def judge(script: Script, trace: Trace, seconds: float) -> Outcome:
    scenario, network = script.scenario, Network(script, trace)
    planned = network.solve(trace.planned_kw, trace.planned_kvar, as_planned=True)
    measured = network.solve(trace.measured_kw, trace.measured_kvar)
    uncontrolled = network.solve(trace.uncontrolled_kw)
    excess_kw, free_excess_kw = (network.excess_kw(s.flows_kw) for s in (measured, uncontrolled))
    hours = script.period_s / 3600
    sound = ~np.array(trace.faulted, dtype=bool)
    beyond_kwh = [hours * float(kw[:, sound].sum()) for kw in (excess_kw, free_excess_kw)]
    judged, comparison = (
        sound & np.array(trace.settled, dtype=bool),
        Comparison(script, trace, network),
    )
    checks = [
        *_limit_checks(script, measured, excess_kw, judged),
        *_envelope_checks(script, trace, judged),
        _energy_check(script, *beyond_kwh),
        *_safety_checks(script, trace),
    ]
    if unsolved := int((~measured.solved).sum()):
        checks.append(Check("collapse", "samples with no AC solution", unsolved, 0, ""))
    zone, trial = scenario.horizon.start.tzinfo, script.trial
    summary = {
        "format": FORMAT,
        "status": "passed" if all(check.passed for check in checks) else "failed",
        "scenario": scenario.name,
        "aggregation": scenario.aggregation,
        "hours": script.periods * hours,
        "seconds": round(seconds, 1),
        "trial": asdict(trial)
        | {"quirks": sorted(trial.quirks), "actual": trial.actual and str(trial.actual)},
        "checks": [asdict(check) | {"passed": check.passed} for check in checks],
        "energy_beyond_limits_kwh": {
            "measured": hours * float(excess_kw.sum()),
            "uncontrolled": hours * float(free_excess_kw.sum()),
        },
        "comparison": comparison.summary(),
        "plans": trace.plans,
        "faults": [
            {
                "kind": fault.part,
                "target": fault.target,
                "start": fault.start.astimezone(zone).isoformat(),
                "end": fault.end and fault.end.astimezone(zone).isoformat(),
            }
            for fault in script.faults
        ],
        "reversions": [asdict(reversion) for reversion in trace.reversions],
        "chargings": [asdict(charging) for charging in trace.chargings],
        "hybrids": [
            {"household": home, "maker": script.makers[home], "stored_writes": writes}
            for home, writes in trace.stored_writes.items()
        ],
        "notice": NOTICE,
    }
    by_name = {check.name: check for check in checks}
    alone = network.solve(net_kw(comparison.no_control))
    return Outcome(
        scenario,
        trace,
        planned,
        measured,
        uncontrolled,
        by_name,
        summary,
        alone,
        comparison,
        network,
    )


def _limit_checks(
    script: Script, state: FeederState, excess_kw: Floats, judged: Flags
) -> Iterator[Check]:
    trial = script.trial

    def check(name: str, excess: Floats, asked: float | None, usual: float, unit: str) -> Check:
        what = f"furthest that a {name} was beyond its limits, once settled"
        limit = _tolerance(script, asked, usual)
        return Check(name, what, float(excess[:, judged].max(initial=0.0)), limit, unit)

    yield check("flow", excess_kw, trial.tolerance_kw, _TOLERANCE_KW, "kW")
    if band := script.scenario.feeder.voltage_pu:
        excess_pu = np.nan_to_num(np.abs(state.voltages_pu - np.clip(state.voltages_pu, *band)))
        excess_pu = excess_pu[state.banded] if isinstance(state, PhaseState) else excess_pu
        yield check("voltage", excess_pu, trial.tolerance_pu, _TOLERANCE_PU, "pu")
    max_a = np.array([[line.max_a] for line in script.scenario.feeder.lines])
    if isinstance(state, PhaseState) and np.isfinite(max_a).any():
        excess_a = np.nan_to_num(np.maximum(state.amps - max_a, 0.0))
        per_kw = 1000 / volts_per_pu(script.scenario.feeder)
        asked_a = None if trial.tolerance_kw is None else per_kw * trial.tolerance_kw
        yield check("current", excess_a, asked_a, per_kw * _TOLERANCE_KW, "A")


def _envelope_checks(script: Script, trace: Trace, judged: Flags) -> Iterator[Check]:
    """Of the homes that may leave their schedule. Only a true forecast makes it sure they can."""
    if names := [home.id for home in script.scenario.households if home.tariff and home.devices]:
        kw, low, high = (
            np.array([series[name] for name in names])[:, judged]
            for series in (trace.measured_kw, trace.min_kw, trace.max_kw)
        )
        outside_kw = float(np.nan_to_num(np.maximum(low - kw, kw - high), neginf=0).max(initial=0))
        what = "furthest that a home was outside its envelope, once settled"
        limit_kw = _tolerance(script, script.trial.tolerance_kw, _TOLERANCE_KW)
        yield Check("envelope", what, outside_kw, limit_kw, "kW")


def _tolerance(script: Script, asked: float | None, usual: float) -> float | None:
    """Under a changing sky no setpoint ever settles, so a peak is then judged only on request."""
    return usual if asked is None and script.steady else asked


def _energy_check(script: Script, measured_kwh: float, uncontrolled_kwh: float) -> Check:
    """Where idle devices break no limit, there is nothing to take a share of.

    Control may then cause no more than a flow at its tolerance throughout would.
    """
    what = f"energy beyond line limits, against {uncontrolled_kwh:.3g} kWh with no control"
    if any(home.batteries for home in script.scenario.households):
        what += " and idle batteries"
    trial, hours = script.trial, script.periods * script.period_s / 3600
    tolerance_kw = _TOLERANCE_KW if trial.tolerance_kw is None else trial.tolerance_kw
    limit_kwh = (
        trial.tolerance_energy * uncontrolled_kwh if uncontrolled_kwh else tolerance_kw * hours
    )
    return Check("energy", what, measured_kwh, limit_kwh, "kWh")


def _safety_checks(script: Script, trace: Trace) -> Iterator[Check]:
    beyond_kwh = max([0.0, *trace.beyond_range_kwh.values()])
    what = "furthest that a battery left its range"
    yield Check("battery", what, beyond_kwh, DEVICE_TOLERANCE_KW, "kWh")
    if trace.chargings:
        short_kwh = max(0.0, *(each.due_kwh - each.delivered_kwh for each in trace.chargings))
        what = "most that a car left short of its need"
        yield Check("car", what, short_kwh, _TOLERANCE_CAR_KWH, "kWh")
    if any(fault.part is Part.AGENT for fault in script.faults):
        what = f"longest that a dead agent's command lasted, of {len(trace.reversions)}"
        longest_s = max((reversion.seconds for reversion in trace.reversions), default=0.0)
        yield Check("revert", what, longest_s, script.revert_s + 2 * script.period_s, "s")
    made = ("optimal", "limits_unmet")
    possible = [plan for plan in trace.plans if plan["enough_clouds"]]
    failed = sum(plan["status"] not in made or bool(plan["missed"]) for plan in possible)
    what = "plans that failed, or missed a running agent, with enough clouds up"
    yield Check("plans", what, failed, 0, "")


def outcome_tables(outcome: Outcome) -> dict[str, str]:
    """As CSV, by file name."""
    trace = outcome.trace
    sites: dict[str, Sequence[float] | Floats] = {}
    for name, measured_kw in trace.measured_kw.items():
        sites |= {f"{name} planned_kw": trace.planned_kw[name], f"{name} measured_kw": measured_kw}
        if name in trace.min_kw:
            sites |= {f"{name} min_kw": trace.min_kw[name], f"{name} max_kw": trace.max_kw[name]}
        if name in trace.measured_kvar:
            sites[f"{name} planned_kvar"] = trace.planned_kvar[name]
            sites[f"{name} measured_kvar"] = trace.measured_kvar[name]
        if name in trace.stored_kwh:
            sites[f"{name} stored_kwh"] = trace.stored_kwh[name]
    lines: dict[str, Sequence[float] | Floats] = {}
    for row, line in enumerate(outcome.scenario.feeder.lines):
        lines[f"{line.bus} planned_kw"] = outcome.planned.flows_kw[row]
        lines[f"{line.bus} measured_kw"] = outcome.measured.flows_kw[row]
        lines[f"{line.bus} uncontrolled_kw"] = outcome.uncontrolled.flows_kw[row]
        lines[f"{line.bus} measured_pu"] = outcome.measured.voltages_pu[row]
    return {"sites.csv": _table(trace, sites), "lines.csv": _table(trace, lines)}


def _table(trace: Trace, columns: Mapping[str, Sequence[float] | Floats]) -> str:
    rows = zip(trace.times, trace.settled, trace.faulted, *columns.values(), strict=True)
    cells: list[list[str | float]] = [
        [time.isoformat(), str(int(settled)), str(int(faulted))]
        + [round(value, 5) + 0.0 if math.isfinite(value) else "" for value in values]
        for time, settled, faulted, *values in rows
    ]
    return csv_text([["time", "settled", "faulted", *columns], *cells])
