"""Reading one device: connecting again after a failure, and never offering a doubtful reading."""

import asyncio
import contextlib
import logging
import math
from collections.abc import AsyncIterator
from dataclasses import replace

from edge_agent.control.settings import Hookup, Settings
from edge_agent.control.snapshot import DeviceSnapshot, Health
from edge_agent.devices.driver import Context, DeviceError, Kind, Nameplate, Reading, Writes
from edge_agent.devices.notes import Notes, UnsavedError

log = logging.getLogger(__name__)

_RETRY_S = 30.0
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
        self._writes, notes = Writes(), Notes.of(name, context.state)
        self._driver = hookup.open(replace(context, notes=notes, writes=self._writes))
        self._largest_kw = largest_kw
        self._reading: Reading | None = None
        self._connected = False
        self._failed_s = -math.inf
        self._failures = 0
        self._warnings: dict[str, str] = {}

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
            if not self._connected:
                self.nameplate = await self._driver.connect()
                for text in self.nameplate.warnings:
                    self._warn(text, text)
            asked_s = self._now_s()
            reading = await self._driver.read()
            self._reading, self.taken_s = self._checked(reading), asked_s - reading.age_s
            if not self._connected:
                self._connected = True
                await self._arrived()
            if self._warnings.pop("link", None):
                log.info("%s: is back", self.name)
            self._failures = 0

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
            warnings=tuple(self._warnings.values()),
        )

    async def _arrived(self) -> None:
        """The device has answered, for the first time or after a failure."""

    def _checked(self, reading: Reading) -> Reading | None:
        power_kw, percent = reading.power_kw, reading.soc_percent
        if power_kw is None or not abs(power_kw) < self._largest_kw:
            return None
        if self.kind is Kind.BATTERY and (percent is None or not 0 <= percent <= 100):
            return None
        command_kw = reading.command_kw and self._hookup.command_sign * reading.command_kw
        return replace(reading, power_kw=self._hookup.power_sign * power_kw, command_kw=command_kw)

    @contextlib.asynccontextmanager
    async def _calling(self) -> AsyncIterator[None]:
        """Whatever goes wrong in a driver makes its device unreachable, and nothing else."""
        try:
            async with asyncio.timeout(_LONGEST_CALL_S):
                yield
        except Exception as error:
            # Only a DeviceError's text is known to hold no measurement.
            known = isinstance(error, DeviceError | UnsavedError)
            self._warn("link", str(error) if known else f"its driver raised {type(error).__name__}")
            self._connected, self._reading, self._failed_s = False, None, self._now_s()
            self._failures += 1

    def _warn(self, topic: str, text: str) -> None:
        if topic not in self._warnings:
            log.warning("%s: %s", self.name, text)
        self._warnings[topic] = text

    def _now_s(self) -> float:
        return self._clock.now().timestamp()

    def _since(self, time_s: float) -> float:
        """Negative if the clock has been set back since."""
        return self._now_s() - time_s
