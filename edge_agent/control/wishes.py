"""What the owner has asked for on the page, kept through restarts until its time is over."""

import contextlib
import json
import logging
import math
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.forecasts import Outlook
from edge_agent.control.history import History
from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.io.files import write_whole
from hushgrid_core.model.household import Car
from hushgrid_core.units import DAY_S

log = logging.getLogger(__name__)

FORMAT = 1
LONGEST_S = 7 * DAY_S  # for as long as the history knows what a car has drawn

_DAMAGE = (OSError, ValueError, TypeError, LookupError, AttributeError, OverflowError)


class CarWish(NamedTuple):
    """`need_kwh` counts from `since_s`. The history had `counted_kwh` for that quarter already."""

    need_kwh: float
    depart_s: float
    since_s: float
    counted_kwh: float


class Wishes:
    """Setting or dropping one raises ServiceError, and changes nothing, if it cannot be stored."""

    def __init__(self, path: Path, history: History) -> None:
        self._path, self._history = path, history
        self._cars: dict[str, CarWish] = {}
        self._own_until_s: dict[str, float] = {}
        try:
            self._load()
        except FileNotFoundError:
            pass
        except (*_DAMAGE, RecursionError):
            log.warning("%s is damaged; set the page's controls again", path)

    def own_until(self, home: str, now: datetime) -> datetime | None:
        return _ahead(self._own_until_s.get(home, 0.0), now)

    def departure(self, car: str, now: datetime) -> datetime | None:
        return _ahead(self._cars[car].depart_s, now) if car in self._cars else None

    def owed_kwh(self, car: str) -> float:
        wish = self._cars[car]
        drawn_kwh = self._history.energy_kwh(car, wish.since_s) - wish.counted_kwh
        return max(wish.need_kwh - max(drawn_kwh, 0.0), 0.0)

    def set_own(self, home: str, until: datetime | None) -> None:
        others = {name: end_s for name, end_s in self._own_until_s.items() if name != home}
        self._store(self._cars, others | ({home: until.timestamp()} if until else {}))

    def set_car(self, car: str, need_kwh: float, depart: datetime, now: datetime) -> None:
        now_s = now.timestamp()
        wish = CarWish(need_kwh, depart.timestamp(), now_s, self._history.energy_kwh(car, now_s))
        self._store(self._cars | {car: wish}, self._own_until_s)

    def drop_car(self, car: str) -> None:
        self._store({name: w for name, w in self._cars.items() if name != car}, self._own_until_s)

    def applied_to(self, outlook: Outlook, now: datetime) -> Outlook:
        """With the stays that were asked for. A car is here, unless it is due before it leaves."""

        def stay(name: str, car: Car) -> Car:
            if not (depart := self.departure(name, outlook.horizon.start)):
                return car
            due = car.arrive.timestamp() < depart.timestamp()
            arrive = car.arrive if due else min(now, outlook.horizon.start)
            return replace(car, arrive=arrive, depart=depart)

        homes = (
            replace(home, cars=tuple(stay(home.column(car), car) for car in home.cars))
            for home in outlook.households
        )
        return replace(outlook, households=tuple(homes))

    def needs_kwh(
        self, start: datetime, now: datetime, before: ActivePlan | None, driven: Collection[str]
    ) -> dict[str, float]:
        """At a plan's start. A car with no driver is taken to have followed the plan `before`."""
        needs_kwh = {}
        for name, wish in self._cars.items():
            if self.departure(name, start):
                since = now if name in driven else datetime.fromtimestamp(wish.since_s, now.tzinfo)
                planned = before and name in before.plan.power_kw
                gain_kwh = before.gain_kwh(name, since, start) if before and planned else 0.0
                needs_kwh[name] = max(self.owed_kwh(name) - gain_kwh, 0.0)
        if before and (undriven := needs_kwh.keys() - set(driven)):
            for name in undriven:
                wish = self._cars[name]
                self._cars[name] = CarWish(needs_kwh[name], wish.depart_s, start.timestamp(), 0.0)
            with contextlib.suppress(ServiceError):  # the page says that the disk is full
                self._store(self._cars, self._own_until_s)
        return needs_kwh

    def _store(self, cars: dict[str, CarWish], own_until_s: dict[str, float]) -> None:
        stored = {name: wish._asdict() for name, wish in cars.items()}
        text = json.dumps({"format": FORMAT, "cars": stored, "own_until_s": own_until_s})
        try:
            write_whole(self._path, text, private=True)
        except OSError as error:
            found = f"{self._path} cannot be written ({error.strerror})"
            raise ServiceError(f"Nothing has changed, since {found}. Check the disk.") from None
        self._cars, self._own_until_s = cars, own_until_s

    def _load(self) -> None:
        stored = json.loads(self._path.read_bytes())
        if stored["format"] > FORMAT:
            found = f"has format {stored['format']}, and this hushgrid reads format {FORMAT}"
            raise InputError(Problem(str(self._path), "", f"{found}; upgrade it"))
        cars = {name: CarWish(**wish) for name, wish in stored["cars"].items()}
        own_until_s = {name: float(end_s) for name, end_s in stored["own_until_s"].items()}
        for wish in cars.values():
            if not math.isfinite(sum(wish)) or abs(wish.depart_s - wish.since_s) > 2 * LONGEST_S:
                raise ValueError
        self._cars, self._own_until_s = cars, own_until_s


def _ahead(end_s: float, now: datetime) -> datetime | None:
    """An end beyond reach was set, or is being read, by a wrong clock."""
    holds = 0 < end_s - now.timestamp() <= LONGEST_S + DAY_S
    return datetime.fromtimestamp(end_s, now.tzinfo) if holds else None
