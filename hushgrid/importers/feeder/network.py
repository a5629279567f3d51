"""What the three formats have in common: a network, not yet known to be a tree."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from math import inf
from typing import Any

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.feeder import Phase
from hushgrid_core.prose import abridged
from hushgrid_core.units import DAY_MINUTES

STEP_MINUTES = 15
UNDATED = datetime(2026, 1, 1, tzinfo=UTC)  # for files without dates, so that an import repeats

Power = float | Floats  # constant, or one value for each step of a day


class UnusableNetwork(Exception):
    """Holds the place in the file, and a message that includes the fix."""

    def __init__(self, place: str, message: str) -> None:
        super().__init__(place, message)
        self.place, self.message = place, message


@dataclass(frozen=True)
class Branch:
    """An impedance at `start`, then an ideal transformer: V(end) = ratio·(V(start) − z·I).

    All three are per unit of 1 MVA and of each bus's own nominal voltage. Impedances count as if
    the branch's `phases` were three, so that a bank of single-phase units is simply in parallel.
    """

    name: str
    start: str
    end: str
    z_pu: complex = 0j
    rating_kva: float = inf
    ratio: float = 1.0
    z0_pu: complex | None = None  # of the zero sequence, if it is known
    phases: str = "abc"
    ampacity: bool = False  # whether the rating stands for a current
    delta: bool = False  # whether a winding keeps the zero sequence from passing

    def starting_at(self, bus: str) -> "Branch":
        if bus == self.start:
            return self
        z_pu, z0_pu = self.z_pu * self.ratio**2, self.z0_pu and self.z0_pu * self.ratio**2
        return replace(
            self, start=bus, end=self.start, z_pu=z_pu, z0_pu=z0_pu, ratio=1 / self.ratio
        )


@dataclass(frozen=True, eq=False)
class Load:
    name: str
    bus: str
    kw: Power
    kvar: Power
    phase: Phase | None = None


@dataclass(frozen=True, eq=False)
class Generator:
    name: str
    bus: str
    rated_kw: float
    kw: Power
    phase: Phase | None = None


@dataclass(frozen=True)
class Storage:
    name: str
    bus: str
    capacity_kwh: float
    stored_kwh: float
    min_kwh: float
    charge_kw: float
    discharge_kw: float
    efficiency: float
    phase: Phase | None = None


@dataclass(frozen=True)
class Capacitor:
    name: str
    bus: str
    kvar: float


@dataclass(eq=False)
class Network:
    """A reader fills this with what is in service, and says in `notes` what it could not keep.

    Unless it is `by_phase`, nothing in it has a phase or a zero sequence.
    """

    bus_kv: dict[str, float] = field(default_factory=dict)
    source_pu: dict[str, float] = field(default_factory=dict)
    voltage_pu: dict[str, tuple[float, float]] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    storage: list[Storage] = field(default_factory=list)
    capacitors: list[Capacitor] = field(default_factory=list)
    start: datetime = UNDATED
    by_phase: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def parts(self) -> list[Load | Generator | Storage]:
        """All that draws or gives real power."""
        return [*self.loads, *self.generators, *self.storage]

    def merge_buses(self, into: Mapping[str, str]) -> None:
        """Move all that is at each key's bus to its value's."""
        self.branches = [
            replace(
                branch,
                start=into.get(branch.start, branch.start),
                end=into.get(branch.end, branch.end),
            )
            for branch in self.branches
        ]
        groups: tuple[list[Any], ...] = (self.loads, self.generators, self.storage, self.capacitors)
        for parts in groups:
            parts[:] = [replace(part, bus=into.get(part.bus, part.bus)) for part in parts]

    def put_on_phases(self, only: Mapping[str, Phase]) -> None:
        """All that is at each key's bus is on its value's phase, whatever the file calls that."""
        groups: tuple[list[Any], ...] = (self.loads, self.generators, self.storage)
        for parts in groups:
            parts[:] = [replace(part, phase=only.get(part.bus, part.phase)) for part in parts]

    def note(self, text: str, names: Iterable[str]) -> None:
        """Say `text` of some elements, if there are any."""
        if listed := listing(names):
            self.notes.append(f"{text}: {listed}")


def listing(names: Iterable[str], most: int = 6) -> str:
    """Each name once."""
    return abridged(list(dict.fromkeys(names)), most)


def one_day(values: Floats, ends_minute: Floats, start_minute: float) -> Floats:
    """The means over a day's steps of a series that repeats. Each value holds until its end."""
    edges = np.concatenate(([0.0], ends_minute))
    energy = np.concatenate(([0.0], np.cumsum(values * np.diff(edges))))
    minutes = start_minute + np.arange(0, DAY_MINUTES + 1, STEP_MINUTES)
    periods, within = np.divmod(minutes, edges[-1])
    total = (periods - periods[0]) * energy[-1] + np.interp(within, edges, energy)
    return np.asarray(np.round(np.diff(total) / STEP_MINUTES, 9))
