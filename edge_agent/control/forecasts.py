"""A site's households for any horizon, from a file that may be replaced, or from its history."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from edge_agent.control.history import History
from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.errors import InputError
from hushgrid_core.io.document import Pairs
from hushgrid_core.io.households import read_households
from hushgrid_core.io.keys import Section
from hushgrid_core.io.profiles import Profiles, Quantity, read_profiles
from hushgrid_core.io.series import Series
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household

log = logging.getLogger(__name__)

_LEARNT_HOURS = 24  # of history. What it has not seen by then is when an inverter sleeps
_NO_SUN = (
    "{} has no forecast and under a day of history, so plans count on no sun at hours not yet "
    "seen. Give its “forecast” a latitude, longitude, tilt and azimuth, and restart."
)
_NO_LOAD = (
    "{} has no “load” and under a day of history, so plans guess its load at hours not yet seen. "
    "That ends by itself; or give a “load”, and restart."
)
_RAN_OUT = (
    "{} does not cover the whole plan, so earlier days stand in. Replace it, or give the roof's "
    "place and the tariff's hours in the config, which need no file."
)


@dataclass(frozen=True, repr=False)
class Outlook:
    """`free` marks the slots in which a PV runs by itself, since the plan cannot speak for it.

    `unplanned_kwh` is what a car is offered inside the envelope, with no slots of its own.
    """

    horizon: Horizon
    households: tuple[Household, ...]
    free: Mapping[str, Flags]
    unplanned_kwh: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def series_kw(self) -> dict[str, Floats]:
        """Each household's load, and each PV's sun."""
        suns = {home.column(pv): pv.forecast_kw for home in self.households for pv in home.pv}
        return {home.id: home.load_kw for home in self.households} | suns


class Forecasts:
    """`measured` holds the sections whose `load` or `forecast` the site's history can supply.

    `missing` says what the last plan had to do without. It may quote the file, so it is not logged.
    """

    def __init__(self, top: Section, now: datetime, measured: Mapping[str, Section]) -> None:
        self._node, self._file, self._zone = top.node, top.file, now.tzinfo
        self._measured = {id(section.node): name for name, section in measured.items()}
        self._path = top.path("profiles") if top.text("profiles", "") else None
        self._profiles: Profiles | None = None
        self._stamp = self._stamp_now()
        self.missing: tuple[str, ...] = ()
        if self._path:
            self._profiles = read_profiles(self._path, now)
            top.findings.warn(*self._profiles.warnings)
        self.described = read_households(top, _Sources(self._profiles, None, self._measured, None))

    def outlook(self, horizon: Horizon, history: History) -> Outlook:
        """A replaced file is taken only if all of it can be used; until then the last one is."""
        faults, found = list[str](), None
        if self._path and (stamp := self._stamp_now()) != self._stamp:
            try:
                profiles = read_profiles(self._path, horizon.start.astimezone(self._zone))
                found = self._read(profiles, horizon, history)
            except InputError as error:
                faults = [
                    f"{each}. Until then, the file before it is used." for each in error.problems
                ]
                log.warning("%s cannot be used, so the one before it is", self._path)
            else:
                self._profiles, self._stamp = profiles, stamp
        outlook, sources = found or self._read(self._profiles, horizon, history)
        if sources.ran_out:
            log.info("%s does not cover the whole plan; earlier days stand in", self._path)
            faults.append(_RAN_OUT.format(self._path))
        self.missing = (*faults, *sources.unlearnt)
        return outlook

    def at_hand(self, horizon: Horizon, history: History) -> Outlook:
        """From the file that the last plan used."""
        return self._read(self._profiles, horizon, history)[0]

    def _read(
        self, profiles: Profiles | None, horizon: Horizon, history: History
    ) -> tuple[Outlook, "_Sources"]:
        top = Section(self._node, self._file)
        local = replace(horizon, start=horizon.start.astimezone(self._zone))
        sources = _Sources(profiles, local, self._measured, history)
        households = read_households(top, sources)
        top.findings.close()
        return Outlook(local, households, sources.unseen), sources

    def _stamp_now(self) -> tuple[int, ...]:
        try:
            found = self._path.stat() if self._path else None
        except OSError:
            return ()
        return (found.st_ino, found.st_size, found.st_mtime_ns) if found else ()


def is_fed(section: Section, key: str) -> bool:
    """Whether the key holds a mapping, which `edge_agent.feeds` reads and fills in."""
    may_be = key in ("forecast", "import", "export")
    return may_be and isinstance(section.value(key, required=False), Pairs)


class _Sources(Series):
    """For each slot the file if it reaches that far, else history, else the file's nearest day."""

    def __init__(
        self,
        profiles: Profiles | None,
        horizon: Horizon | None,
        measured: Mapping[int, str],
        history: History | None,
    ) -> None:
        super().__init__(profiles, horizon)
        self._measured, self._history = measured, history
        self.unseen: dict[str, Flags] = {}
        self.ran_out = False
        self.unlearnt: list[str] = []

    def read(
        self,
        section: Section,
        key: str,
        default: float | None = None,
        quantity: Quantity = Quantity.POWER,
    ) -> Floats:
        name = self._measured.get(id(section.node))
        horizon, history = self.horizon, self._history
        if is_fed(section, key):
            return np.zeros(horizon.slots if horizon else 1)
        if horizon is None or history is None:
            return super().read(section, key, 0.0 if name else default, quantity)
        if name and not section.has(key):
            usual_kw = history.usual_kw(name, horizon)
            if np.isnan(usual_kw).any() and history.hours(name) < _LEARNT_HOURS:
                self.unlearnt.append((_NO_LOAD if key == "load" else _NO_SUN).format(name))
            if key == "load":
                return np.nan_to_num(usual_kw, nan=history.mean_kw(name))
            self.unseen[name] = np.isnan(usual_kw)
            return np.nan_to_num(usual_kw)
        window, nearest, covered = self._within_file(horizon)
        values = Series(self.profiles, window).number_or_column(section, key, default, quantity)
        if not isinstance(values, np.ndarray):
            return np.full(horizon.slots, values)
        self.ran_out |= not covered.all()
        usual_kw = (
            history.usual_kw(name, horizon) if name and not covered.all() else np.array(np.nan)
        )
        return np.where(covered | np.isnan(usual_kw), values[nearest], usual_kw)

    def _within_file(self, horizon: Horizon) -> tuple[Horizon, list[int], Flags]:
        """The slots to read, which of those stands for each slot, and which slots are covered."""
        slots = np.arange(horizon.slots)
        sources = slots
        if self.profiles:
            start_s, step_s = horizon.start.timestamp(), 60 * horizon.step_minutes
            begins, ends = ((edge_s - start_s) / step_s for edge_s in self.profiles.span_s)
            first, last, day = math.ceil(begins), math.floor(ends) - 1, max(1, 86400 // step_s)
            if first <= last:
                days = np.minimum((last - slots) // day, 0) - np.minimum((slots - first) // day, 0)
                sources = np.clip(slots + days * day, first, last)
        low, high = int(sources.min()), int(sources.max())
        window = Horizon(horizon.time_of(low), horizon.step_minutes, high - low + 1)
        return window, (sources - low).tolist(), sources == slots
