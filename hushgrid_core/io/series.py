"""Keys that take a number or a column's name."""

import math

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.errors import InputError
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.io.keys import Section
from hushgrid_core.io.numbers import plain_number
from hushgrid_core.io.profiles import Profiles, Quantity, read_profiles
from hushgrid_core.model.horizon import Horizon


class Series:
    """Samples the columns that a file's keys name, for one horizon.

    Without a horizon, which happens when the file's own is faulty, only the names are checked.
    """

    def __init__(self, profiles: Profiles | None, horizon: Horizon | None) -> None:
        self.profiles, self.horizon = profiles, horizon
        self._unreadable = False
        self._tuples: dict[bytes, tuple[float, ...]] = {}

    @classmethod
    def named_in(cls, top: Section, horizon: Horizon | None) -> "Series":
        """Load the table that the optional `profiles` key names."""
        series = cls(None, horizon)
        if top.text("profiles", ""):
            near = horizon.start if horizon else None
            try:
                series.profiles = read_profiles(top.path("profiles"), near)
                top.findings.warn(*series.profiles.warnings)
            except InputError as error:
                top.findings.error(*error.problems)
                series._unreadable = True
        return series

    def read(
        self,
        section: Section,
        key: str,
        default: float | None = None,
        quantity: Quantity = Quantity.POWER,
    ) -> Floats:
        """One value a slot; NaN where there is a problem."""
        value = self.number_or_column(section, key, default, quantity)
        if isinstance(value, np.ndarray):
            return value
        return np.full(self.horizon.slots if self.horizon else 1, value)

    def public(
        self, section: Section, key: str, default: float | None = None
    ) -> float | tuple[float, ...]:
        """As the feeder holds it: a number stays one."""
        value = self.number_or_column(section, key, default)
        if not isinstance(value, np.ndarray):
            return value
        # Thousands of homes or lines may name one column.
        return self._tuples.setdefault(value.tobytes(), tuple(value.tolist()))

    def number_or_column(
        self, section: Section, key: str, default: float | None, quantity: Quantity = Quantity.POWER
    ) -> float | Floats:
        scalar = section.scalar(key, "a number or a column's name", required=default is None)
        if scalar is None:
            return default if default is not None and section.ok(key) else math.nan
        is_number = plain_number(scalar.text) is not None
        if self.profiles and scalar.text in self.profiles and (scalar.quoted or not is_number):
            if self.horizon:
                values = self.profiles.sample(scalar.text, self.horizon, section.findings, quantity)
                return math.nan if values is None else values
        elif is_number:
            return section.number(key, default)
        elif self.profiles:
            fix = suggestion(scalar.text, self.profiles.names)
            section.error(key, f"{self.profiles.file} has no column {shown(scalar.text)}; {fix}")
        elif not self._unreadable:
            fix = "to use a column, name its file with `profiles:`"
            section.error(key, f"{shown(scalar.text)} is not a number; {fix}")
        return math.nan

    def when(self, slot: int) -> str:
        """For messages: "at" a slot's time."""
        return f"at {self.horizon.time_of(slot).isoformat()}" if self.horizon else "in some slot"
