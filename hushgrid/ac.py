"""A balanced AC power flow, and a check of a plan against it. Needs the extra `ac`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from hushgrid import extras
from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.feeder import Feeder
from hushgrid_core.scenario import Scenario

LINE_TOLERANCE_KW = 0.05
VOLTAGE_TOLERANCE_PU = 1e-4

# On a 1 MVA base. Shorter lines make the solver's matrix singular in floating point, so they
# are closed switches; at 1 MW this neglects 0.1 W.
_SWITCH_PU = 1e-7
_SHOWN_LIMITS = 5


def require_ac() -> None:
    """Raise `InputError` if the extra is missing. Cheap: call it before planning."""
    extras.require("ac", "power_grid_model", "an AC power flow")


@dataclass(frozen=True, eq=False, repr=False)
class FeederState:
    """Line × slot, in the order of `Feeder.lines`.

    A flow is what enters the line at its parent's end; a voltage is that of the bus it feeds.
    A slot that has no solution holds NaN.
    """

    flows_kw: Floats
    flows_kvar: Floats
    losses_kw: Floats
    voltages_pu: Floats

    @property
    def solved(self) -> Flags:
        """One flag a slot."""
        return np.asarray(np.isfinite(self.voltages_pu).all(axis=0))


class AcPowerFlow:
    """Newton–Raphson with loads of constant power, below a root whose voltage is fixed."""

    def __init__(self, feeder: Feeder) -> None:
        require_ac()
        self._feeder = feeder
        self._ohm = np.array([complex(line.r_ohm, line.x_ohm) for line in feeder.lines])
        self._real = np.flatnonzero(np.abs(self._ohm) >= _SWITCH_PU * feeder.base_kv**2)
        # Buses joined by switches are one node. Node k + 1 lies at the end of real line k.
        ends = {int(index): node + 1 for node, index in enumerate(self._real)}
        self._node = {feeder.root: 0}
        for index, line in enumerate(feeder.lines):
            self._node[line.bus] = ends.get(index, self._node[line.parent])
        self._node_below = [self._node[line.bus] for line in feeder.lines]
        self._model = self._build()

    def solve(
        self, kw: Mapping[str, Floats | float], kvar: Mapping[str, Floats | float] | None = None
    ) -> FeederState:
        """Take what each bus consumes, as one number or one a slot. Other buses consume nothing."""
        kvar = kvar or {}
        slots = max((np.size(power) for power in (*kw.values(), *kvar.values())), default=1)
        lines = self._feeder.lines
        at_node = np.zeros((len(self._real) + 1, slots), dtype=complex)
        flows = np.zeros((len(lines) + 1, slots), dtype=complex)  # the last row is the root
        row = self._feeder.line_into
        for consumption, unit in ((kw, 1), (kvar, 1j)):
            for bus, power in consumption.items():
                at_node[self._node[bus]] += unit * power
                flows[row.get(bus, -1)] += unit * power

        voltages_pu = self._voltages_pu(at_node)[self._node_below]
        # The solver's own flows are differences of voltages, which are noise on a short line
        # and do not exist on a switch. Summing up from the leaves is exact on both.
        losses = np.zeros((len(lines), slots), dtype=complex)
        per_kva_squared = self._feeder.per_ohm * self._ohm[:, None] * voltages_pu**-2
        for index in reversed(range(len(lines))):
            losses[index] = per_kva_squared[index] * np.abs(flows[index]) ** 2
            flows[index] += losses[index]
            flows[row.get(lines[index].parent, -1)] += flows[index]
        return FeederState(flows[:-1].real, flows[:-1].imag, losses.real, voltages_pu)

    def _build(self) -> Any:
        from power_grid_model import ComponentType, LoadGenType, PowerGridModel

        feeder, count = self._feeder, len(self._real)
        nodes = np.arange(count + 1)
        self._load_ids = count + 1 + nodes
        tables = {
            ComponentType.node: {"id": nodes, "u_rated": 1000 * feeder.base_kv},
            ComponentType.sym_load: {
                "id": self._load_ids,
                "node": nodes,
                "status": 1,
                "type": LoadGenType.const_power,
            },
            ComponentType.source: {
                "id": [2 * count + 2],
                "node": 0,
                "status": 1,
                "u_ref": feeder.source_pu,
                "sk": 1e30,  # VA of short-circuit power: no impedance above the root
            },
            ComponentType.line: {
                "id": 2 * count + 2 + nodes[1:],
                "from_node": [self._node[feeder.lines[index].parent] for index in self._real],
                "to_node": nodes[1:],
                "from_status": 1,
                "to_status": 1,
                "r1": self._ohm[self._real].real,
                "x1": self._ohm[self._real].imag,
                "c1": 0,
                "tan1": 0,
            },
        }
        return PowerGridModel({kind: _table("input", kind, tables[kind]) for kind in tables})

    def _voltages_pu(self, consumption_kva: Any) -> Floats:
        """Node × slot."""
        from power_grid_model import ComponentType

        watts = 1000 * consumption_kva.T
        usable = np.isfinite(watts).all(axis=1)  # to the solver, NaN means "as last time"
        loads = {
            "id": np.broadcast_to(self._load_ids, watts.shape),
            "p_specified": watts.real,
            "q_specified": watts.imag,
        }
        result = self._model.calculate_power_flow(
            update_data={ComponentType.sym_load: _table("update", ComponentType.sym_load, loads)},
            output_component_types={ComponentType.node: ["u_pu"]},
            max_iterations=50,
            continue_on_batch_error=True,
        )
        voltages_pu: Floats = result[ComponentType.node]["u_pu"]
        if self._model.batch_error is not None:
            usable[self._model.batch_error.failed_scenarios] = False
        voltages_pu[~usable] = np.nan
        return voltages_pu.T


def _table(dataset: Any, kind: Any, columns: Any) -> Any:
    from power_grid_model import initialize_array

    table = initialize_array(dataset, kind, np.shape(columns["id"]))
    for name, values in columns.items():
        table[name] = values
    return table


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
            f"broken in {self.slots} slot{'s' * (self.slots > 1)}"
        )


@dataclass(frozen=True)
class Figure:
    """One quantity as the plan's linear model has it, and as AC has it."""

    planned: float
    ac: float


@dataclass(frozen=True, eq=False, repr=False)
class AcCheck:
    """`figures` and `errors` cover the slots that have an AC solution, and are empty if none has.

    `broken` holds lines and then buses, each worst first.
    """

    planned: FeederState
    ac: FeederState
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
            verdicts.append(f"{len(self.broken)} limit{'s' * (len(self.broken) > 1)} broken")
        text = [f"AC check: {'; '.join(verdicts) or 'every limit holds'}"]
        if self.figures:
            text.append(f"  {'':24}{'planned':>11}{'AC':>11}")
        for name, figure in self.figures.items():
            words, _, unit = name.rpartition("_")
            label = f"{words.replace('_', ' ')} ({unit.replace('kw', 'kW')})"
            digits = 4 if unit == "pu" else 2
            text.append(f"  {label:24}{figure.planned:11.{digits}f}{figure.ac:11.{digits}f}")
        for unit in ("kW", "pu"):
            limits = [limit for limit in self.broken if limit.unit == unit]
            text += [f"  {limit}" for limit in limits[:_SHOWN_LIMITS]]
            if len(limits) > _SHOWN_LIMITS:
                text.append(f"  and {len(limits) - _SHOWN_LIMITS} more of that kind")
        return text


def verify_ac(scenario: Scenario, net_kw: Mapping[str, Floats]) -> AcCheck:
    """Put each household's planned net power, by its id, through an AC power flow."""
    feeder, horizon = scenario.feeder, scenario.horizon
    kw = {feeder.root: np.zeros(horizon.slots)}
    kvar: dict[str, Floats] = {}
    for home in scenario.households:
        kw[home.bus] = kw.get(home.bus, 0.0) + net_kw[home.id]
        kvar[home.bus] = kvar.get(home.bus, 0.0) + home.load_kvar
    flows_kw, flows_kvar = feeder.flows(kw, horizon.slots), feeder.flows(kvar, horizon.slots)
    planned = FeederState(
        flows_kw, flows_kvar, feeder.losses_kw(flows_kw), feeder.voltages_pu(flows_kw, flows_kvar)
    )
    ac = AcPowerFlow(feeder).solve(kw, kvar)

    figures: dict[str, Figure] = {}
    errors: dict[str, float] = {}
    if feeder.lines and ac.solved.any():
        linear, true = (_figures(scenario, state, ac.solved) for state in (planned, ac))
        figures = {name: Figure(linear[name], true[name]) for name in linear}
        errors = {
            "voltage_error_pu": float(np.nanmax(np.abs(ac.voltages_pu - planned.voltages_pu))),
            "flow_error_kw": float(np.nanmax(np.abs(ac.flows_kw - planned.flows_kw))),
        }
    broken = sorted(_broken(scenario, planned, ac), key=lambda limit: (limit.unit, -limit.excess))
    unsolved = tuple(horizon.time_of(int(slot)) for slot in np.flatnonzero(~ac.solved))
    return AcCheck(planned, ac, figures, errors, tuple(broken), unsolved)


def _figures(scenario: Scenario, state: FeederState, slots: Flags) -> dict[str, float]:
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


def _broken(scenario: Scenario, planned: FeederState, ac: FeederState) -> Iterator[BrokenLimit]:
    def check(
        what: str, unit: str, low: Any, high: Any, linear: Floats, true: Floats
    ) -> Iterator[BrokenLimit]:
        allowed = np.clip(true, low, high)
        excess = np.nan_to_num(np.abs(true - allowed))
        slots = int(np.sum(excess > (VOLTAGE_TOLERANCE_PU if unit == "pu" else LINE_TOLERANCE_KW)))
        if slots:
            worst = int(excess.argmax())
            limit, expected, found = (float(series[worst]) for series in (allowed, linear, true))
            time = scenario.horizon.time_of(worst)
            yield BrokenLimit(what, time, unit, limit, expected, found, slots)

    for row, line in enumerate(scenario.feeder.lines):
        flows = planned.flows_kw[row], ac.flows_kw[row]
        yield from check(line.name, "kW", line.min_kw, line.max_kw, *flows)
        if band := scenario.feeder.voltage_pu:
            voltages = planned.voltages_pu[row], ac.voltages_pu[row]
            yield from check(f"voltage at {line.bus}", "pu", *band, *voltages)
