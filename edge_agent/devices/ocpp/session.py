"""One connection with a charger: what the two versions of OCPP share."""

# mypy: allow-subclassing-any, allow-untyped-decorators

import asyncio
import contextlib
import logging
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from ocpp.charge_point import ChargePoint
from ocpp.exceptions import OCPPError, UnknownCallErrorCodeError
from ocpp.routing import on
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from edge_agent.devices.driver import DeviceError
from edge_agent.devices.ocpp.outlet import Outlet, Sample
from edge_agent.devices.ocpp.settings import Account
from hushgrid_core.service.clock import Clock

# The libraries log whole messages and headers, which hold measurements and the password.
UNLOGGED = logging.Logger("unlogged", logging.CRITICAL + 1)

_HEARTBEAT_S = 300  # each answer sets the charger's clock, by which a profile expires
_CLOCK_DOUBT = timedelta(minutes=1)

# Real chargers stray from the schemas in ways that do no harm, such as too long a name.
answers: Callable[[str], Any] = partial(on, skip_schema_validation=True)


@dataclass(frozen=True, repr=False)
class Profile:
    """One limit, in `unit` A or W, for any charge on a connector until it expires."""

    id: int
    stack_level: int
    unit: str
    limit: float
    phases: int
    since: datetime
    until: datetime

    def fields(self) -> dict[str, Any]:
        return {
            "stack_level": self.stack_level,
            "charging_profile_purpose": "TxDefaultProfile",
            "charging_profile_kind": "Absolute",
            "valid_to": _stamp(self.until),
        }

    def schedule(self) -> dict[str, Any]:
        """It starts in the past, or a charger whose clock is slow would wait."""
        start = self.since - _CLOCK_DOUBT
        # Amperes need no phases, and a charger that is told them may switch its relays.
        phases = self.phases if self.unit == "W" else None
        return {
            "start_schedule": _stamp(start),
            "duration": round((self.until - start).total_seconds()),
            "charging_rate_unit": self.unit,
            "charging_schedule_period": [
                {"start_period": 0, "limit": self.limit, "number_phases": phases}
            ],
        }


class Session(ChargePoint, ABC):
    """`profiles` has the last one accepted for each connector, until the charger restarts."""

    version: str

    def __init__(self, account: Account, socket: ServerConnection, clock: Clock) -> None:
        super().__init__(account.charger_id, socket, account.timeout_s, UNLOGGED)
        self.socket, self.model = socket, ""
        self.outlets: dict[int, Outlet] = {}
        self.profiles: dict[int, Profile] = {}
        self._account, self._clock = account, clock
        self._sampled: defaultdict[int, asyncio.Event] = defaultdict(asyncio.Event)
        self._mute: set[int] = set()
        self._ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    async def listen(self) -> None:
        """Until the connection ends, which also ends every wait for the charger."""
        try:
            with contextlib.suppress(ConnectionClosed):
                await self.start()
        finally:
            self._ended.set_result(None)
            for sampled in self._sampled.values():
                sampled.set()

    def watch(self, connectors: Iterable[int]) -> None:
        """What is said of any other connector is dropped."""
        self.outlets = {number: Outlet() for number in connectors} | self.outlets

    async def measure(self, connector: int) -> None:
        """Ask for a sample. One that never came is not waited for again, until one does."""
        sampled = self._sampled[connector]
        sampled.clear()
        if await self.trigger("MeterValues", connector) and connector not in self._mute:
            try:
                async with asyncio.timeout(self._account.timeout_s):
                    await sampled.wait()
            except TimeoutError:
                self._mute.add(connector)

    @abstractmethod
    async def trigger(self, message: str, connector: int) -> bool:
        """Whether the charger promises to send that message."""

    @abstractmethod
    async def abilities(self) -> tuple[str, str]:
        """Its highest stack level and its units, as it words them; empty if it does not say."""

    @abstractmethod
    async def composite(self, connector: int, seconds: int, unit: str) -> Mapping[str, Any] | None:
        """The schedule that all its profiles and ratings add up to."""

    @abstractmethod
    async def set_profile(self, connector: int, profile: Profile) -> bool: ...

    @abstractmethod
    async def clear_profile(self, profile_id: int) -> bool:
        """Whether it is gone."""

    @answers("Heartbeat")
    def on_heartbeat(self, **_: Any) -> Any:
        return self._call_result.Heartbeat(_stamp(self._clock.now()))

    @answers("DataTransfer")
    def on_data_transfer(self, **_: Any) -> Any:
        return self._call_result.DataTransfer("UnknownVendorId")

    @answers("FirmwareStatusNotification")
    def on_firmware_status(self, **_: Any) -> Any:
        return self._call_result.FirmwareStatusNotification()

    @answers("SecurityEventNotification")
    def on_security_event(self, **_: Any) -> Any:
        return self._call_result.SecurityEventNotification()

    async def _ask(self, request: Any) -> Any:
        """None if the charger answers with an error, or with what is no answer."""
        asking = asyncio.create_task(self.call(request, skip_schema_validation=True))
        try:
            await asyncio.wait([asking, self._ended], return_when=asyncio.FIRST_COMPLETED)
            if asking.done():
                return asking.result()
        except (OCPPError, UnknownCallErrorCodeError, TypeError):
            return None
        except (TimeoutError, ConnectionClosed):
            self.socket.transport.abort()
        finally:
            asking.cancel()
        raise DeviceError(f"the charger {self.id} does not answer")

    async def _status_of(self, request: Any) -> str:
        answer = await self._ask(request)
        return str(answer.status) if answer else ""

    def _booted(self, vendor: object, model: object) -> Any:
        self.model = "".join(filter(str.isprintable, f"{vendor} {model}"))[:60].strip()
        self.profiles.clear()
        now = _stamp(self._clock.now())
        return self._call_result.BootNotification(now, _HEARTBEAT_S, "Accepted")

    def _verdict_on(self, id_tag: str) -> dict[str, str]:
        known = self._account.id_tags
        return {"status": "Accepted" if not known or id_tag.upper() in known else "Invalid"}

    def _take(self, connector: int, meter_values: Sequence[Mapping[str, Any]]) -> None:
        for each in meter_values if connector in self.outlets else ():
            self.outlets[connector].measure(map(Sample.of, each["sampled_value"]), self._now_s())
            self._sampled[connector].set()
            self._mute.discard(connector)

    def _outlet(self, connector: int) -> Outlet:
        return self.outlets.get(connector) or Outlet()

    def _now_s(self) -> float:
        return self._clock.now().timestamp()


def _stamp(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
