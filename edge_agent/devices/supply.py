"""Between kW and a charger's amperes, which are per phase."""

import math
from dataclasses import dataclass

from hushgrid_core.io.keys import Section

LEAST_A = 6  # IEC 61851 has no signal for a current between 0 and this


@dataclass(frozen=True)
class Supply:
    phases: int
    volts: float = 230.0

    @property
    def least_kw(self) -> float:
        return self.kw(LEAST_A)

    def kw(self, amps: float) -> float:
        return amps * self.phases * self.volts / 1000

    def amps(self, power_kw: float, step_a: float) -> float:
        """The most that stays within the power: whole steps, and 0 or at least 6 A."""
        amps = round(step_a * math.floor(power_kw / self.kw(step_a) + 1e-6), 6)
        return amps if amps >= LEAST_A else 0.0


def read_supply(section: Section) -> Supply:
    """`phases` has no default: a wrong guess would triple the power, or stop the car."""
    phases = section.integer("phases", low=1, high=3)
    return Supply(phases, section.number("volts", Supply.volts, low=100, high=300))
