"""A gateway's part in the AC power flow on shares: its currents out, and its voltages back."""

import numpy as np

from hushgrid_core.arrays import Floats, Phasors
from hushgrid_core.protocol.assignment import Assignment, Kept

_SETTLED_PU = 1e-4  # a sweep leaves about a tenth of its own step as error
_LEAST_PU = 0.5  # a random start may have no power flow, and must not overflow the field


class Sweep:
    """One sweep a check. `hushgrid_core.model.phases` says what an equivalent power is."""

    def __init__(self, assignment: Assignment) -> None:
        self._source_pu, self._limits = assignment.source_pu, assignment.limits
        phases = np.array(assignment.phases) * bool(self._source_pu)
        self._reports = np.repeat(np.arange(len(phases)), phases)  # of each terminal
        self._shares = 1 / phases[self._reports, None]
        self._background = assignment.background[:, 0] + 1j * assignment.background[:, 1]
        terminals, slots = (
            len(self._reports) + len(self._background),
            assignment.terms.horizon.slots,
        )
        self._voltages: Phasors = np.full((terminals, slots), complex(self._source_pu))
        self.rows = 2 * terminals + sum(kept.sweep_rows for kept in self._limits)
        self.settled = True

    def offer(self, kva: Phasors) -> Floats:
        """From each report's kW + j·kvar: by how much each terminal's equivalent power is more."""
        drawn = np.vstack((kva[self._reports] * self._shares, self._background))
        extra = drawn * (self._source_pu / self._voltages - 1)
        return np.stack((extra.real, extra.imag), axis=1).reshape(-1, kva.shape[1])

    def hear(self, rows: Floats, linear_kw: Floats) -> Floats:
        """Each limit's flow in the AC power flow, in the terms of its linear one."""
        if not self._source_pu:
            return linear_kw
        own, *kept = np.split(
            rows, np.cumsum([2 * len(self._voltages), *(k.sweep_rows for k in self._limits)])
        )
        voltages = self._source_pu + _phasors(own)
        self.settled = bool(np.abs(voltages - self._voltages).max(initial=0) < _SETTLED_PU)
        self._voltages = np.where(np.abs(voltages) < _LEAST_PU, _LEAST_PU, voltages)
        return np.array(list(map(self._flow_kw, self._limits, kept, linear_kw)))

    def _flow_kw(self, kept: Kept, rows: Floats, linear_kw: Floats) -> Floats:
        if kept.sweep_rows < 2:
            return rows[0] if len(rows) else linear_kw
        source, phasors = self._source_pu, _phasors(rows)
        if kept.kw_per_drop:
            return np.asarray((source**2 - np.abs(source + phasors[0]) ** 2) * kept.kw_per_drop)
        return np.asarray(((source + phasors[:3]) * phasors[3:]).real.sum(axis=0) / source)


def _phasors(rows: Floats) -> Phasors:
    return np.asarray(rows[::2] + 1j * rows[1::2], np.complex128)
