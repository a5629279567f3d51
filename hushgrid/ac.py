"""AC power flows by power-grid-model, balanced and by phase. Needs the extra `ac`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hushgrid import extras
from hushgrid_core.arrays import Flags, Floats, Phasors
from hushgrid_core.model.feeder import Background, Feeder, Phase, phases_of
from hushgrid_core.model.household import Household
from hushgrid_core.model.phases import PowerFlow

# On a 1 MVA base. Shorter lines make the solver's matrix singular in floating point, so they
# are closed switches; at 1 MW this neglects 0.1 W.
_SWITCH_PU = 1e-7


def require_ac() -> None:
    """Raise `InputError` if the extra is missing. Cheap: call it before planning."""
    extras.require("ac", "power_grid_model", "an AC power flow")


def in_use(feeder: Feeder, homes: Iterable[Household]) -> Flags:
    """Line × phase: where a home is connected, which is where the band applies by phase."""
    everyone: list[Household | Background] = [*homes, *feeder.background]
    used = {(home.bus, phase) for home in everyone for phase in phases_of(home.phase)}
    flags = [[(line.bus, phase) in used for phase in phases_of(None)] for line in feeder.lines]
    return np.array(flags, bool).reshape(-1, 3)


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
        self._ohm0 = np.array([complex(*line.zero_sequence) for line in feeder.lines])
        self._least_ohm = _SWITCH_PU * feeder.base_kv**2
        self._real = np.flatnonzero(np.abs([self._ohm, self._ohm0]).max(axis=0) >= self._least_ohm)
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
        """Take all that each bus consumes, its background too, as one number or one a slot."""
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

        voltages_pu = np.abs(self._voltages_pu(at_node))[self._node_below]
        # The solver's own flows are differences of voltages, which are noise on a short line
        # and do not exist on a switch. Summing up from the leaves is exact on both.
        losses = np.zeros((len(lines), slots), dtype=complex)
        per_kva_squared = self._feeder.per_ohm * self._ohm[:, None] * voltages_pu**-2
        for index in reversed(range(len(lines))):
            losses[index] = per_kva_squared[index] * np.abs(flows[index]) ** 2
            flows[index] += losses[index]
            flows[row.get(lines[index].parent, -1)] += flows[index]
        return FeederState(flows[:-1].real, flows[:-1].imag, losses.real, voltages_pu)

    def solve_by_phase(
        self, drawn: Iterable[tuple[str, Phase | None, Phasors]], slots: int
    ) -> PowerFlow:
        """Take each home's bus, phase and kW + j·kvar, the background's too.

        A slot that has no solution holds NaN.
        """
        feeder, row = self._feeder, self._feeder.line_into
        at_node = np.zeros((len(self._real) + 1, 3, slots), dtype=complex)
        at_bus = np.zeros((len(feeder.lines) + 1, 3, slots), dtype=complex)  # the root comes last
        for bus, phase, kva in drawn:
            on = ["abc".index(each) for each in phases_of(phase)]
            at_node[self._node[bus], on] += kva / len(on)
            at_bus[row.get(bus, -1), on] += kva / len(on)
        volts = self._voltages_pu(at_node)[[*self._node_below, 0]]
        parents = [row.get(line.parent, -1) for line in feeder.lines]
        with np.errstate(invalid="ignore"):
            currents = at_bus / volts  # conjugated, in kVA at 1 pu
        for index in reversed(range(len(parents))):
            currents[parents[index]] += currents[index]
        return PowerFlow(
            np.abs(volts[:-1]),
            np.abs(currents[:-1]) * np.sqrt(3) / feeder.base_kv,
            (volts[parents] * currents[:-1]).real,
            ((volts[parents] - volts[:-1]) * currents[:-1]).real.sum(axis=1),
            np.isnan(volts[-1, 0]),
        )

    def _build(self) -> Any:
        from power_grid_model import ComponentType, LoadGenType, PowerGridModel

        feeder, count = self._feeder, len(self._real)
        nodes = np.arange(count + 1)
        self._load_ids = count + 1 + nodes
        ohm, ohm0 = (
            np.where(np.abs(z) < self._least_ohm, self._least_ohm, z)[self._real]
            for z in (self._ohm, self._ohm0)
        )
        load = {"node": nodes, "status": 1, "type": LoadGenType.const_power}
        load |= {"p_specified": 0, "q_specified": 0}
        tables: dict[Any, Any] = {
            ComponentType.node: {"id": nodes, "u_rated": 1000 * feeder.base_kv},
            ComponentType.sym_load: {"id": self._load_ids, **load},
            ComponentType.asym_load: {"id": self._load_ids + 2 * count + 2, **load},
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
                **{"r1": ohm.real, "x1": ohm.imag, "c1": 0, "tan1": 0},
                **{"r0": ohm0.real, "x0": ohm0.imag, "c0": 0, "tan0": 0},
            },
        }
        return PowerGridModel({kind: _table("input", kind, tables[kind]) for kind in tables})

    def _voltages_pu(self, consumption_kva: Phasors) -> Phasors:
        """Node × slot, or node × phase × slot."""
        from power_grid_model import ComponentType

        watts, balanced = 1000 * np.moveaxis(consumption_kva, -1, 0), consumption_kva.ndim == 2
        # To the solver, NaN means "as last time".
        usable = np.asarray(np.isfinite(watts).reshape(len(watts), -1).all(axis=1))
        kind = ComponentType.sym_load if balanced else ComponentType.asym_load
        ids = self._load_ids + (0 if balanced else 2 * len(self._load_ids))
        loads = {
            "id": np.broadcast_to(ids, watts.shape[:2]),
            "p_specified": watts.real,
            "q_specified": watts.imag,
        }
        result = self._model.calculate_power_flow(
            symmetric=balanced,
            update_data={kind: _table("update", kind, loads)},
            output_component_types={ComponentType.node: ["u_pu", "u_angle"]},
            max_iterations=50,
            continue_on_batch_error=True,
        )
        nodes = result[ComponentType.node]
        if self._model.batch_error is not None:
            usable[self._model.batch_error.failed_scenarios] = False
        nodes["u_pu"][~usable] = nodes["u_angle"][~usable] = np.nan
        volts: Phasors = nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
        return np.moveaxis(volts, 0, -1)


def _table(dataset: Any, kind: Any, columns: Any) -> Any:
    from power_grid_model import initialize_array

    table = initialize_array(dataset, kind, np.shape(columns["id"]))
    for name, values in columns.items():
        table[name] = values
    return table
