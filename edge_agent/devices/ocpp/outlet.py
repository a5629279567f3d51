"""What a charger has said about one of its connectors. No I/O."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

_PHASES = ("L1", "L2", "L3")
_REGISTER = "Energy.Active.Import.Register"
_DRAWING_A = 2.0  # well below the least current of a charge, and above a meter's noise
_STARTING_S = 60.0  # a car may start on one phase, and add the others


class Sample(NamedTuple):
    """`value` is in W, Wh or A. A total has no `phase`."""

    measurand: str
    phase: str
    value: float

    @classmethod
    def of(cls, sampled: Mapping[str, Any]) -> "Sample":
        """From either version's `sampledValue`. What is no number becomes NaN."""
        measure = sampled.get("unit_of_measure", sampled)
        try:
            power_of_ten = measure.get("multiplier", 0) + 3 * (measure.get("unit") in ("kW", "kWh"))
            value = float(sampled["value"]) * 10.0**power_of_ten
        except (ValueError, OverflowError):
            value = math.nan
        return cls(sampled.get("measurand", _REGISTER), sampled.get("phase", "")[:2], value)


@dataclass(repr=False)
class Outlet:
    """`phases` are those that this car has been seen to use. Times are Unix times."""

    plugged_in: bool | None = None
    charging: bool | None = None
    phases: int | None = None
    taken_s: float = -math.inf
    meter_wh: float | None = None
    _watts: float | None = None
    _amps: float | None = None
    _most_phases: int = 0
    _started_s: float = math.inf

    def power_kw(self, volts: float) -> float | None:
        """From the currents, if the charger measures no power."""
        if self._watts is not None:
            return self._watts / 1000
        return None if self._amps is None else self._amps * volts / 1000

    def plug(self, plugged_in: bool | None) -> None:
        self.plugged_in = plugged_in
        if not plugged_in:
            self.phases, self._most_phases, self._started_s = None, 0, math.inf

    def charge(self, charging: bool, now_s: float) -> None:
        """Many chargers measure nothing between charges, so the last sample must not linger."""
        if not charging and self.charging is not False:
            self._watts, self.taken_s = 0.0, now_s
        self.charging = charging

    def measure(self, samples: Iterable[Sample], now_s: float) -> None:
        values = {(sample.measurand, sample.phase): sample.value for sample in samples}
        if math.isfinite(meter_wh := values.get((_REGISTER, ""), math.nan)):
            self.meter_wh = meter_wh
        watts, amps = (
            [values[name, phase] for phase in _PHASES if (name, phase) in values]
            for name in ("Power.Active.Import", "Current.Import")
        )
        total = values.get(("Power.Active.Import", ""), sum(watts) if watts else None)
        if total is None and not amps:
            return
        self._watts, self._amps, self.taken_s = total, sum(amps), now_s
        if len(amps) == len(_PHASES) and (used := sum(each > _DRAWING_A for each in amps)):
            self._most_phases = max(self._most_phases, used)
            self._started_s = min(self._started_s, now_s)
            if used == len(_PHASES) or now_s - self._started_s >= _STARTING_S:
                self.phases = self._most_phases
