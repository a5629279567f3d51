"""What to put a feeder through, and what counts as passing."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from enum import StrEnum
from itertools import cycle
from pathlib import Path

from edge_agent.devices.address import HostPort, parse_address
from edge_agent.devices.makers import MAKERS
from edge_agent.devices.makers.map_file import built_in
from hushgrid.hil.actual import read_actual
from hushgrid.hil.phases import miswired
from hushgrid.local.parties import cloud_names
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.io.times import parse_clock
from hushgrid_core.model.feeder import phases_of
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Car, Household
from hushgrid_core.model.scenario import Scenario

MAX_HOUSEHOLDS = 500
MIXED = "mixed"
SUNSPEC = "sunspec"
OCPP_VERSIONS = ("1.6", "2.0.1")

_FAULT = re.compile(r"(\w+):(.+)@(\d\d?:\d\d)(?:-(\d\d?:\d\d))?")
_REAL = re.compile(r"(.+)=([^=/]+)(?:/(\d{1,3}))?")


@dataclass(frozen=True)
class Trial:
    """The options of `hushgrid hil` (docs/guides/hil.md). Shares are fractions of 1."""

    forecast_error: float = 0.0
    passing_clouds: float = 0.0
    seed: int = 0
    faults: Sequence[str] = ()
    real: Sequence[str] = ()
    family: str | None = None
    quirks: Collection[str] = ()
    start: str | None = None
    minutes: float | None = None
    replan_minutes: int = 120
    period_seconds: int | None = None
    settle_seconds: float = 60.0
    tolerance_kw: float | None = None
    tolerance_pu: float | None = None
    tolerance_energy: float = 0.05
    actual: str | Path | None = None
    chargers: str | None = None
    makers: str | None = None
    wrong_phases: float = 0.0


class Part(StrEnum):
    CLOUD = "cloud"
    AGENT = "agent"
    LINK = "link"
    INVERTER = "inverter"
    METER = "meter"
    CHARGER = "charger"


@dataclass(frozen=True)
class Fault:
    part: Part
    target: str
    start: datetime
    end: datetime | None


@dataclass(frozen=True)
class RealDevice:
    address: HostPort
    unit: int


class Script:
    """A trial checked against its scenario, with its times and names worked out.

    `truth` is the scenario as it comes true, before any made-up weather. Its steps may be finer.
    """

    def __init__(self, scenario: Scenario, trial: Trial) -> None:
        self.scenario, self.trial = scenario, trial
        self._problems: list[Problem] = []
        horizon, homes, case = scenario.horizon, scenario.households, scenario.public()
        self.period_s = trial.period_seconds or (5 if trial.real else 60)
        self.revert_s = max(30, 3 * self.period_s)
        self.replan_slots = max(1, round(trial.replan_minutes / horizon.step_minutes))
        inverters = [h.column(d) for h in homes for d in h.devices if not isinstance(d, Car)]
        meters = [home.id for home in homes]
        self.chargers = self._chargers([home.column(car) for home in homes for car in home.cars])
        self._names = {
            Part.CLOUD: cloud_names(case),
            Part.AGENT: list(case.agents),
            Part.LINK: list(case.agents),
            Part.INVERTER: inverters,
            Part.METER: meters,
            Part.CHARGER: list(self.chargers),
        }
        if 60 % self.period_s:
            self._refuse("--period-seconds", "must divide a minute: 1, 2, 5, 10, 15, 30 or 60, say")
        if len(homes) > MAX_HOUSEHOLDS:
            self._refuse("", f"hil takes up to {MAX_HOUSEHOLDS} households, not {len(homes)}")
        self.first_slot = self._first_slot(horizon)
        self.start = horizon.time_of(self.first_slot).astimezone(UTC)
        left = horizon.time_of(horizon.slots) - self.start
        length = min(timedelta(minutes=trial.minutes), left) if trial.minutes else left
        self.periods = max(1, math.floor(length.total_seconds() / self.period_s))
        self.end = self.start + timedelta(seconds=self.periods * self.period_s)
        self.faults = tuple(self._faults())
        self.real = dict(self._real([*inverters, *meters]))
        self.makers = self._makers([home for home in homes if home.pv or home.batteries])
        self.by_phase = case.by_phase
        if trial.wrong_phases and all(len(phases_of(home.phase)) > 1 for home in homes):
            self._refuse("--wrong-phases", "no household is on one phase; give some a `phase`")
        if self._problems:
            raise InputError(*self._problems)
        self.scenario = replace(scenario, households=tuple(map(self._as_built, homes)))
        self.truth = replace(scenario, warnings=())
        if trial.actual is not None:
            self.truth = read_actual(Path(trial.actual), scenario, self.start, self.end)
        wired = miswired(self.truth.households, trial.wrong_phases, trial.seed)
        self.truth = replace(self.truth, households=wired)

    @property
    def steady(self) -> bool:
        """Whether every forecast comes true."""
        return not (self.trial.forecast_error or self.trial.passing_clouds or self.trial.actual)

    def _makers(self, homes: list[Household]) -> dict[str, str]:
        """By household, for those with a maker's hybrid."""
        if self.trial.makers is None:
            return {}
        known = [*(maker for maker in MAKERS if built_in(maker).battery), SUNSPEC]
        asked = [name.strip().lower() for name in self.trial.makers.split(",")]
        asked = known if asked == [MIXED] else asked
        for name in asked:
            if name not in known:
                why = "can only be read" if name in MAKERS else "is unknown"
                self._refuse("--makers", f"{shown(name)} {why}; {suggestion(name, known)}")
        emulated = (
            home.id
            for home in homes
            if self.real.keys().isdisjoint([home.id, *map(home.column, home.devices)])
        )
        return {home: maker for home, maker in zip(emulated, cycle(asked)) if maker != SUNSPEC}

    def _as_built(self, home: Household) -> Household:
        """A hybrid's battery does, when left alone, what its maker has it do."""
        if home.id not in self.makers or not home.batteries:
            return home
        alone = built_in(self.makers[home.id]).self_consumes
        first = replace(home.batteries[0], self_consumption=alone)
        return replace(home, batteries=(first, *home.batteries[1:]))

    def _chargers(self, cars: list[str]) -> dict[str, str]:
        """The OCPP version of each car's charger."""
        asked = self.trial.chargers
        if asked is None:
            return {}
        if asked not in (*OCPP_VERSIONS, MIXED):
            self._refuse("--chargers", suggestion(asked, (*OCPP_VERSIONS, MIXED)))
        elif not cars:
            self._refuse("--chargers", "the scenario has no car; give a household `evs`")
        return dict(zip(cars, cycle(OCPP_VERSIONS if asked == MIXED else [asked])))

    def _first_slot(self, horizon: Horizon) -> int:
        if self.trial.start is None:
            return 0
        try:
            slot = horizon.position_of(self._next(parse_clock(self.trial.start), horizon.start))
        except ValueError as error:
            self._refuse("--start", str(error))
            return 0
        if slot >= horizon.slots:
            self._refuse("--start", f"the scenario ends before {self.trial.start}")
            return 0
        return math.floor(slot)

    def _faults(self) -> Iterator[Fault]:
        for text in self.trial.faults:
            try:
                yield self._fault(text)
            except ValueError as error:
                self._refuse(f"--fault {shown(text)}", str(error))

    def _fault(self, text: str) -> Fault:
        if not (match := _FAULT.fullmatch(text)):
            raise ValueError(
                "write PART:NAME@FROM or PART:NAME@FROM-TO, as in agent:b4@11:00-12:30"
            )
        if match[1] not in list(Part):
            raise ValueError(
                f"{shown(match[1])} cannot fail; {suggestion(match[1], list(self._names))}"
            )
        part, target = Part(match[1]), match[2]
        if target not in self._names[part]:
            raise ValueError(f"there is no such {part}; {suggestion(target, self._names[part])}")
        start = self._next(parse_clock(match[3]), self.start)
        if start >= self.end:
            raise ValueError(f"the run ends before {match[3]}")
        end = self._next(parse_clock(match[4]), start + timedelta(seconds=1)) if match[4] else None
        return Fault(part, target, start, end if end and end < self.end else None)

    def _real(self, names: list[str]) -> Iterator[tuple[str, RealDevice]]:
        for text in self.trial.real:
            try:
                if not (match := _REAL.fullmatch(text)) or int(match[3] or 1) > 255:
                    raise ValueError(
                        "write NAME=HOST:PORT/UNIT, as in h01/pv1=192.168.1.20:502/126"
                    )
                if match[1] not in names:
                    raise ValueError(f"there is no such device; {suggestion(match[1], names)}")
                yield match[1], RealDevice(parse_address(match[2], 502), int(match[3] or 1))
            except ValueError as error:
                self._refuse(f"--real {shown(text)}", str(error))

    def _next(self, of_day: time, since: datetime) -> datetime:
        """The first moment from `since` on at which the scenario's clocks show this time."""
        zone = self.scenario.horizon.start.tzinfo
        moment = datetime.combine(since.astimezone(zone).date(), of_day, zone)
        return (moment + timedelta(days=moment.timestamp() < since.timestamp())).astimezone(UTC)

    def _refuse(self, place: str, message: str) -> None:
        self._problems.append(Problem("", place, message))
