"""A table of series."""

import csv
from datetime import datetime
from enum import Enum
from pathlib import Path

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.horizon import Horizon
from hushgrid_core.reading.findings import Findings
from hushgrid_core.reading.text import MIB, read_text


class Quantity(Enum):
    POWER = "power"
    PRICE = "price"


class Profiles:
    def __init__(self, path: Path) -> None:
        self.file, self.warnings = str(path), ()
        self.names, *self._rows = csv.reader(read_text(path, 64 * MIB).splitlines())

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def sample(self, name: str, horizon: Horizon, findings: Findings, quantity: Quantity) -> Floats:
        index = self.names.index(name)
        return np.array([float(row[index]) for row in self._rows[: horizon.slots]])


def read_profiles(path: Path, near: datetime | None) -> Profiles:
    return Profiles(path)
