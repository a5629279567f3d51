"""Whether a plan keeps the limits in an AC power flow by a solver that had no part in it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from hushgrid.ac import AcPowerFlow, FeederState, in_use
from hushgrid.assessment import consumption
from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.model.evaluation import Powers, net_kvar
from hushgrid_core.model.feeder import kvar_per_kw
from hushgrid_core.model.phases import PowerFlow, power_flow
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import CURRENT_TOLERANCE, LINE_TOLERANCE_KW, VOLTAGE_TOLERANCE_PU
from hushgrid_core.prose import counted

_SHOWN_LIMITS = 5


@dataclass(frozen=True)
class BrokenLimit:
    """A limit that fails under AC in `slots` slots, shown at the worst of them."""

    what: str
    time: datetime
    unit: str
    limit: float
    planned: float
    ac: float
    slots: int

    @property
    def excess(self) -> float:
        return abs(self.ac - self.limit)

    def __str__(self) -> str:
        digits = 4 if self.unit == "pu" else 2
        return (
            f"{self.what}: {self.ac:.{digits}f} {self.unit} against a limit of {self.limit:g} "
            f"(planned {self.planned:.{digits}f}) at {self.time:%Y-%m-%d %H:%M}; "
            f"broken in {counted(self.slots, 'slot')}"
        )


@dataclass(frozen=True)
class Figure:
    """One quantity as the plan's own model has it, and as AC has it."""

    planned: float
    ac: float


@dataclass(frozen=True, eq=False, repr=False)
class PhaseState:
    """Like a `FeederState`, but its voltages are those of `places`: each bus and phase in use."""

    flows_kw: Floats
    losses_kw: Floats
    voltages_pu: Floats
    amps: Floats  # line × phase × slot
    solved: Flags
    places: list[str]

    @classmethod
    def of(cls, scenario: Scenario, flow: PowerFlow) -> "PhaseState":
        used, lines = in_use(scenario.feeder, scenario.households), scenario.feeder.lines
        places = [f"{lines[row].bus}, phase {'abc'[phase]}" for row, phase in np.argwhere(used)]
        flows_kw, voltages_pu = flow.flows_kw.sum(axis=1), flow.voltages_pu[used]
        return cls(flows_kw, flow.losses_kw, voltages_pu, flow.amps, ~flow.collapsed, places)


State = FeederState | PhaseState


@dataclass(frozen=True, eq=False, repr=False)
class AcCheck:
    """`figures` and `errors` cover the slots that have an AC solution, and are empty if none has.

    `broken` holds currents, flows and then voltages, each worst first.
    """

    planned: State
    ac: State
    figures: Mapping[str, Figure]
    errors: Mapping[str, float]
    broken: tuple[BrokenLimit, ...]
    unsolved: tuple[datetime, ...]

    @property
    def holds(self) -> bool:
        return not self.broken and not self.unsolved

    def as_json(self) -> dict[str, Any]:
        return {
            "holds": self.holds,
            **{name: vars(figure).copy() for name, figure in self.figures.items()},
            **self.errors,
            "broken": [
                {**vars(limit), "time": limit.time.isoformat(), "excess": limit.excess}
                for limit in self.broken
            ],
            "unsolved": [time.isoformat() for time in self.unsolved],
        }

    def lines(self) -> list[str]:
        """For a terminal. The verdict comes first."""
        verdicts = []
        if self.unsolved:
            verdicts.append(
                f"no solution in {len(self.unsolved)} of {len(self.ac.solved)} slots, first at "
                f"{self.unsolved[0]:%Y-%m-%d %H:%M}: the feeder cannot carry that power"
            )
        if self.broken:
            verdicts.append(f"{counted(len(self.broken), 'limit')} broken")
        text = [f"AC check: {'; '.join(verdicts) or 'every limit holds'}"]
        if self.figures:
            text.append(f"  {'':24}{'planned':>11}{'AC':>11}")
        for name, figure in self.figures.items():
            words, _, unit = name.rpartition("_")
            label = f"{words.replace('_', ' ')} ({unit.replace('kw', 'kW')})"
            digits = 4 if unit == "pu" else 2
            text.append(f"  {label:24}{figure.planned:11.{digits}f}{figure.ac:11.{digits}f}")
        for unit in ("A", "kW", "pu"):
            limits = [limit for limit in self.broken if limit.unit == unit]
            text += [f"  {limit}" for limit in limits[:_SHOWN_LIMITS]]
            if len(limits) > _SHOWN_LIMITS:
                text.append(f"  and {len(limits) - _SHOWN_LIMITS} more of that kind")
        return text


def _balanced(scenario: Scenario, net_kw: Mapping[str, Floats]) -> tuple[State, State]:
    feeder, horizon = scenario.feeder, scenario.horizon
    kw, kvar = consumption(scenario, net_kw)
    kw.setdefault(feeder.root, np.zeros(horizon.slots))
    flows_kw, flows_kvar = feeder.flows(kw, horizon.slots), feeder.flows(kvar, horizon.slots)
    planned = FeederState(
        flows_kw, flows_kvar, feeder.losses_kw(flows_kw), feeder.voltages_pu(flows_kw, flows_kvar)
    )
    return planned, AcPowerFlow(feeder).solve(kw, kvar)


def _by_phase(scenario: Scenario, net_kw: Powers, schedule: Powers) -> tuple[State, State]:
    feeder, slots = scenario.feeder, scenario.horizon.slots
    homes = [
        (home.bus, home.phase, net_kw[home.id] + 1j * net_kvar(home, schedule))
        for home in scenario.households
    ]
    others = [
        (home.bus, home.phase, np.multiply(home.load_kw, 1 + 1j * kvar_per_kw(home.power_factor)))
        for home in feeder.background
    ]
    ac = AcPowerFlow(feeder).solve_by_phase([*homes, *others], slots)
    return PhaseState.of(scenario, power_flow(feeder, homes, slots)), PhaseState.of(scenario, ac)


def verify_ac(scenario: Scenario, net_kw: Powers, schedule: Powers | None = None) -> AcCheck:
    """Put each household's net power, the `schedule`'s kvar and the background through AC."""
    horizon = scenario.horizon
    if scenario.public().by_phase:
        planned, ac = _by_phase(scenario, net_kw, schedule or {})
    else:
        planned, ac = _balanced(scenario, net_kw)

    figures: dict[str, Figure] = {}
    errors: dict[str, float] = {}
    if len(ac.voltages_pu) and ac.solved.any():
        linear, true = (_figures(scenario, state, ac.solved) for state in (planned, ac))
        figures = {name: Figure(linear[name], true[name]) for name in linear}
        errors = {
            "voltage_error_pu": float(np.nanmax(np.abs(ac.voltages_pu - planned.voltages_pu))),
            "flow_error_kw": float(np.nanmax(np.abs(ac.flows_kw - planned.flows_kw))),
        }
    broken = sorted(_broken(scenario, planned, ac), key=lambda limit: (limit.unit, -limit.excess))
    unsolved = tuple(horizon.time_of(int(slot)) for slot in np.flatnonzero(~ac.solved))
    return AcCheck(planned, ac, figures, errors, tuple(broken), unsolved)


def _figures(scenario: Scenario, state: State, slots: Flags) -> dict[str, float]:
    feeder = scenario.feeder
    head_kw = state.flows_kw[[line.parent == feeder.root for line in feeder.lines]].sum(axis=0)
    losses_kw = state.losses_kw.sum(axis=0)[slots]
    return {
        "lowest_voltage_pu": float(state.voltages_pu[:, slots].min()),
        "highest_voltage_pu": float(state.voltages_pu[:, slots].max()),
        "lowest_head_flow_kw": float(head_kw[slots].min()),
        "highest_head_flow_kw": float(head_kw[slots].max()),
        "peak_loss_kw": float(losses_kw.max()),
        "loss_kwh": float(losses_kw.sum() * scenario.horizon.step_hours),
    }


def _broken(scenario: Scenario, planned: State, ac: State) -> Iterator[BrokenLimit]:
    def check(
        what: str, unit: str, low: Any, high: Any, linear: Floats, true: Floats
    ) -> Iterator[BrokenLimit]:
        allowed = np.clip(true, low, high)
        excess = np.nan_to_num(np.abs(true - allowed))
        tolerance = {"pu": VOLTAGE_TOLERANCE_PU, "kW": LINE_TOLERANCE_KW}.get(unit)
        slots = int(np.sum(excess > (tolerance or CURRENT_TOLERANCE * high)))
        if slots:
            worst = int(excess.argmax())
            limit, expected, found = (float(series[worst]) for series in (allowed, linear, true))
            time = scenario.horizon.time_of(worst)
            yield BrokenLimit(what, time, unit, limit, expected, found, slots)

    feeder = scenario.feeder
    for row, line in enumerate(feeder.lines):
        flows = planned.flows_kw[row], ac.flows_kw[row]
        yield from check(line.name, "kW", line.min_kw, line.max_kw, *flows)
        if isinstance(planned, PhaseState) and isinstance(ac, PhaseState):
            for phase, *amps in zip("abc", planned.amps[row], ac.amps[row], strict=True):
                yield from check(f"{line.name}, phase {phase}", "A", 0, line.max_a, *amps)
    places = ac.places if isinstance(ac, PhaseState) else list(feeder.line_into)
    for place, *voltages in zip(places, planned.voltages_pu, ac.voltages_pu, strict=True):
        if band := feeder.voltage_pu:
            yield from check(f"voltage at {place}", "pu", *band, *voltages)
