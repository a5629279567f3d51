"""Everything that an agent needs of its site: data to plan with, and a plan carried out."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Self

from edge_agent.accounts.book import Book
from edge_agent.accounts.statement import statements
from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.bookkeeper import Bookkeeper, Moment
from edge_agent.control.config import SiteConfig
from edge_agent.control.forecasts import Outlook
from edge_agent.control.history import History
from edge_agent.control.home import Home
from edge_agent.control.meter_tracking import Band
from edge_agent.control.nowcast import Nowcast
from edge_agent.control.present import Present
from edge_agent.control.snapshot import Health, HomeSnapshot, SiteSnapshot
from edge_agent.control.starting import Start
from edge_agent.control.summary import CarSummary, HomeSummary
from edge_agent.control.wishes import Wishes
from edge_agent.devices.driver import Context
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Car, Household
from hushgrid_core.model.schedule import FallbackEnvelope, SitePlan
from hushgrid_core.service.clock import Clock

log = logging.getLogger(__name__)

HISTORY_FILE = "history.json"
WISHES_FILE = "wishes.json"
ACCOUNTS_FOLDER = "accounts"

_NO_LOAD = "{} has neither “load” nor “meter”, so plans count on no load. Give one, and restart."


class SiteControl:
    """Entering takes a first look at the devices, and leaving releases them. Between, `run` it.

    `state` is the folder for the site's history, accounts and wishes. While `clock_doubt` has
    anything to say, no sample is stored.
    """

    def __init__(
        self, config: SiteConfig, clock: Clock, state: Path, clock_doubt: Callable[[], str] = str
    ) -> None:
        self._config, self._clock = config, clock
        self._history = History(state / HISTORY_FILE, clock_doubt)
        self.wishes = Wishes(state / WISHES_FILE, self._history)
        self._book = Book(state / ACCOUNTS_FOLDER, clock.now().timestamp())
        self._present = Present(self._at_hand)
        context = Context(clock, read_only=config.settings.dry_run, state=state)
        self._nowcast = Nowcast()
        self._homes = [
            Home(home, config, context, self._history, self._nowcast, self.wishes)
            for home in config.households
        ]
        self._guards = {name: guard for home in self._homes for name, guard in home.guards.items()}
        self._outlook: Outlook | None = None
        self._courses: list[ActivePlan] = []
        self._feeds = None
        if config.feeds:
            from edge_agent.feeds.supply import Supply

            self._feeds = Supply(config.feeds, clock, state, self._history)

    def households(self, horizon: Horizon) -> tuple[Household, ...]:
        """From the latest forecasts and readings. Raises `InputError` if the forecasts fail."""
        now = self._clock.now()
        outlook = self._config.forecasts.outlook(horizon, self._history)
        if self._feeds:
            outlook = self._feeds.for_a_plan(outlook)
        for name, guard in self._guards.items():
            if guard.health is not Health.OK:
                self._nowcast.stop_probing(name)
        outlook = self._nowcast.corrected(outlook, now)
        active_plan = self._course_at(max(now, horizon.start)) or next(iter(self._courses), None)
        needs_kwh = self.wishes.needs_kwh(horizon.start, now, active_plan, self._guards)
        start = Start(horizon, now, active_plan, self._guards, self._history, needs_kwh)
        self._outlook = start.applied_to(self.wishes.applied_to(outlook, now))
        return self._outlook.households

    def apply(self, plan: SitePlan) -> None:
        """Follow a committed plan from its first slot, and the one before it until then."""
        if self._outlook is None or self._outlook.horizon != plan.horizon:
            self.households(plan.horizon)
        assert self._outlook is not None
        current = self._course_at(self._clock.now())
        self._courses = [ActivePlan(plan, self._outlook), *filter(None, [current])]

    def call_off(self, from_s: float) -> None:
        """Let the plan run out at this Unix time, if it would last longer."""
        self._courses = [replace(c, until_s=min(c.until_s, from_s)) for c in self._courses]

    def hold_fallback(self, envelopes: Mapping[str, FallbackEnvelope]) -> None:
        """By household, for whenever there is no plan. One that has none is then released."""
        for home in self._homes:
            home.hold_fallback(Band(*envelopes[home.id]) if home.id in envelopes else None)

    def deviation_kw(self, plan: SitePlan, slot: int) -> float | None:
        """How far the meters that were read in this slot were above the plan, if any were."""
        planned_kw = plan.at_meters(self._config.own_agents)
        deviations = [
            measured_kw - float(planned_kw[home.id][slot])
            for home in self._homes
            if home.id in planned_kw
            and (measured_kw := home.metered.mean_kw(plan.horizon, slot)) is not None
        ]
        return sum(deviations) if deviations else None

    async def run(self) -> None:
        """Each household has a loop of its own, so that a silent device delays no other."""
        async with asyncio.TaskGroup() as loops:
            if self._feeds:
                loops.create_task(self._feeds.run())
            for home in self._homes:
                if home.sensors:
                    loops.create_task(self._loop(home))

    def snapshot(self) -> SiteSnapshot:
        now = self._clock.now()
        active_plan = self._course_at(now)
        return SiteSnapshot(
            following=active_plan is not None,
            dry_run=self._config.settings.dry_run,
            homes=tuple(_snapshot(home, active_plan, now) for home in self._homes),
            warnings=tuple(warning for home in self._homes for warning in home.voltage.warnings),
            feeds=self._feeds.snapshot() if self._feeds else (),
            missing=(
                *self._config.forecasts.missing,
                *map(_NO_LOAD.format, self._config.unknown_loads),
            ),
            sources=tuple(self._feeds.sources()) if self._feeds else (),
            dark=self._present.dark(now),
        )

    def summaries(self, now: datetime) -> list[HomeSummary]:
        """Days and months begin in the zone of `now`."""
        today = now.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        month_s, active_plan = today.replace(day=1).timestamp(), self._course_at(now)
        expected, summaries = self._present.households(now), []
        for home, household in zip(self._homes, self._config.households, strict=True):
            lines = self._book.lines(home.id, month_s, now.timestamp())
            accounts = statements(lines, today.timestamp(), home.batteries)
            usual = expected[home.id].cars if home.id in expected else ()
            cars = [self._car(household.column(car), car, active_plan, now) for car in usual]
            prospect, own_until = (
                home.prospect(active_plan, now),
                self.wishes.own_until(home.id, now),
            )
            summaries.append(HomeSummary(household, *accounts, prospect, cars, own_until))
        return summaries

    async def __aenter__(self) -> Self:
        if self._config.settings.dry_run:
            log.warning("dry run: devices are read, and nothing is written to them")
        try:
            await asyncio.gather(*(home.poll() for home in self._homes))
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        # Devices can share a connection, so none is closed before all are released.
        await asyncio.gather(*(guard.let_go() for guard in self._guards.values()))
        await asyncio.gather(*(sensor.close() for home in self._homes for sensor in home.sensors))
        self._history.save()
        self._book.close()

    def _at_hand(self, horizon: Horizon) -> Outlook:
        outlook = self._config.forecasts.at_hand(horizon, self._history)
        return self._feeds.applied_to(outlook) if self._feeds else outlook

    def _car(self, name: str, car: Car, plan: ActivePlan | None, now: datetime) -> CarSummary:
        wished = self.wishes.departure(name, now)
        depart = wished or car.depart.astimezone(now.tzinfo)
        need_kwh = self.wishes.owed_kwh(name) if wished else car.need_kwh
        planned_kwh = plan.gain_kwh(name, now, depart) if plan else None
        return CarSummary(name, need_kwh, depart, bool(wished), name in self._guards, planned_kwh)

    def _keep_accounts(
        self, home: Home, bookkeeper: Bookkeeper, active_plan: ActivePlan | None, now: datetime
    ) -> None:
        expected = self._present.households(now).get(home.id)
        if not (expected and self._history.believes(now.timestamp())):
            return
        seen, backing_off = home.snapshot(active_plan, now), home.voltage.holds
        known = not self._feeds or self._feeds.knows_price(home.id)
        moment = Moment(now, seen, expected, active_plan, known, home.capped, backing_off)
        if line := bookkeeper.line(moment):
            self._book.add(home.id, line)

    def _course_at(self, moment: datetime) -> ActivePlan | None:
        return next((c for c in self._courses if c.slot_at(moment) is not None), None)

    async def _loop(self, home: Home) -> None:
        period_s, followed = self._config.settings.period_s, False
        bookkeeper = Bookkeeper(home.guards, self._config.settings, self._config.own_agents)
        while True:
            # On the clock's own grid, so that a period begins with each slot.
            await self._clock.sleep(period_s - self._clock.now().timestamp() % period_s)
            await home.poll()
            now = self._clock.now()
            active_plan = self._course_at(now)
            if followed and active_plan is None:
                log.warning("%s: the plan has run out, so its failsafe holds", home.id)
            followed = active_plan is not None
            self._keep_accounts(home, bookkeeper, active_plan, now)
            await home.act(active_plan, now)


def _snapshot(home: Home, active_plan: ActivePlan | None, now: datetime) -> HomeSnapshot:
    left_out = active_plan is not None and active_plan.leaves_out(home.id)
    return replace(home.snapshot(active_plan, now), left_out=left_out)
