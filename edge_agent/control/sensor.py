"""Reading one device: connecting again after a failure, and never offering a doubtful reading."""

import asyncio
import contextlib
import logging
import math
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace

from edge_agent.control.settings import Hookup, Settings
from edge_agent.control.snapshot import DeviceSnapshot, Health
from edge_agent.devices.driver import (
    Context,
    DeviceError,
    Kind,
    Nameplate,
    Reading,
    RefusedError,
    Writes,
)
from edge_agent.devices.notes import Notes, UnsavedError

log = logging.getLogger(__name__)

_RETRY_S = 30.0
_LOOK_AGAIN_S = 300.0  # some devices show their controls only by day
_LARGEST_METER_KW = 1000.0
_STANDBY_KW, _STANDBY_SHARE = 0.5, 0.05  # what an inverter may draw, and its share of `largest_kw`
_MOST_DOUBT = 3
_LONGEST_CALL_S = 60.0  # of real time; drivers have shorter time-outs of their own


class Sensor:
    """A power beyond `largest_kw` is taken for a faulty reading."""

    def __init__(
        self,
        name: str,
        hookup: Hookup,
        settings: Settings,
        context: Context,
        largest_kw: float = math.inf,
    ) -> None:
        self.name, self.kind = name, hookup.kind
        self.nameplate: Nameplate | None = None
        self.taken_s = -math.inf
        self._hookup, self._settings, self._clock = hookup, settings, context.clock
        self._writes, self._notes = Writes(), Notes.of(name, context.state)
        self._driver = hookup.open(replace(context, notes=self._notes, writes=self._writes))
        usual_kw = _LARGEST_METER_KW if self.kind is Kind.METER else math.inf
        self._largest_kw = hookup.largest_kw or (largest_kw if largest_kw < math.inf else usual_kw)
        self._reading: Reading | None = None
        self._connected = False
        self._failed_s = self._looked_s = -math.inf
        self._failures = self._doubt = 0
        self._warnings: dict[str, str] = {}
        self._remarks: tuple[str, ...] = ()
        self._logged: set[str] = set()

    @property
    def reading(self) -> Reading | None:
        """None unless it is complete, plausible and fresh at this moment."""
        return self._reading if 0 <= self._since(self.taken_s) <= self._settings.stale_s else None

    @property
    def power_kw(self) -> float | None:
        reading = self.reading
        return reading.power_kw if reading else None

    @property
    def health(self) -> Health:
        if not self._connected:
            return Health.UNREACHABLE
        return Health.OK if self.reading else Health.NO_READING

    async def poll(self) -> None:
        # One lost answer is common, and costs only one period.
        if (
            not self._connected
            and self._failures > 1
            and 0 <= self._since(self._failed_s) < _RETRY_S
        ):
            return
        async with self._calling():
            plate = self.nameplate if self._connected else None
            if not plate or not (plate.controllable or self._since(self._looked_s) < _LOOK_AGAIN_S):
                plate = self.nameplate = await self._driver.connect()
                self._looked_s = self._now_s()
            asked_s = self._now_s()
            reading = await self._driver.read()
            self._reading, self.taken_s = self._checked(reading), asked_s - reading.age_s
            self._remark(*plate.warnings, *reading.warnings, *self._misgivings(reading))
            if self._warnings.pop("link", None):
                log.info("%s: is back", self.name)
            self._failures = 0
            if not self._connected:
                self._connected = True
                await self._arrived()

    async def close(self) -> None:
        async with self._calling():
            await self._driver.close()

    def snapshot(self) -> DeviceSnapshot:
        reading = self.reading or Reading(None)
        return DeviceSnapshot(
            name=self.name,
            kind=self.kind,
            description=self.nameplate.description if self.nameplate else "",
            health=self.health,
            power_kw=reading.power_kw,
            soc_percent=reading.soc_percent,
            command_kw=None,
            writes=0,
            warnings=(*self._warnings.values(), *self._remarks),
        )

    async def _arrived(self) -> None:
        """The device has answered, for the first time or after a failure."""

    def _checked(self, reading: Reading) -> Reading | None:
        power_kw, percent = reading.power_kw, reading.soc_percent
        if power_kw is None or (self.kind is Kind.BATTERY and percent is None):
            return None
        power_kw *= self._hookup.power_sign
        lowest_kw = -self._largest_kw
        if self.kind in (Kind.PV, Kind.CAR):
            lowest_kw = -max(_STANDBY_KW, _STANDBY_SHARE * self._largest_kw)
        possible = lowest_kw < power_kw < self._largest_kw
        possible &= self.kind is not Kind.BATTERY or 0 <= (percent or 0.0) <= 100
        # Garbage lands in range now and then, so a run of it takes as long to live down.
        self._doubt = max(self._doubt - 1, 0) if possible else min(self._doubt + 1, _MOST_DOUBT)
        if self._doubt:
            return None
        command_kw = reading.command_kw and self._hookup.command_sign * reading.command_kw
        return replace(reading, power_kw=power_kw, command_kw=command_kw)

    def _misgivings(self, reading: Reading) -> Iterator[str]:
        if self._doubt:
            bound = "largest_kw" if self.kind is Kind.METER else "sign and rating"
            yield f"gives impossible readings; check its units, word order, {bound}"
        if reading.age_s > self._settings.stale_s:
            yield "reports less often than stale_seconds, so its readings are not used"

    @contextlib.asynccontextmanager
    async def _calling(self, topic: str = "link") -> AsyncIterator[None]:
        """Whatever goes wrong in a driver makes its device unreachable, and nothing else.

        A write, which has a `topic` of its own, may be refused by a device that is still there.
        """
        try:
            async with asyncio.timeout(_LONGEST_CALL_S):
                yield
        except Exception as error:
            # Only a DeviceError's text is known to hold no measurement.
            known = isinstance(error, DeviceError | UnsavedError)
            self._warn(topic, str(error) if known else f"its driver raised {type(error).__name__}")
            if topic == "link":  # which explains any write that has just failed
                self._warnings.pop("command", None)
                self._warnings.pop("release", None)
            if topic == "link" or not isinstance(error, RefusedError | UnsavedError):
                self._connected, self._reading, self._failed_s = False, None, self._now_s()
                self._failures += 1

    def _remark(self, *texts: str) -> None:
        """Each is shown while it holds, and logged the first time."""
        self._remarks = texts
        for text in texts:
            if text not in self._logged:
                self._logged.add(text)
                log.warning("%s: %s", self.name, text)

    def _warn(self, topic: str, text: str) -> None:
        if topic not in self._warnings:
            log.warning("%s: %s", self.name, text)
        self._warnings[topic] = text

    def _now_s(self) -> float:
        return self._clock.now().timestamp()

    def _since(self, time_s: float) -> float:
        """Negative if the clock has been set back since."""
        return self._now_s() - time_s
