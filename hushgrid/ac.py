"""A balanced AC power flow. Needs the extra `ac`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hushgrid import extras
from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.model.feeder import Feeder

# On a 1 MVA base. Shorter lines make the solver's matrix singular in floating point, so they
# are closed switches; at 1 MW this neglects 0.1 W.
_SWITCH_PU = 1e-7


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
