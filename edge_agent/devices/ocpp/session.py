"""One connection with a charger: what the two versions of OCPP share.

It uses the library's messages, with keys in snake case, and not its classes for each version: those
take megabytes, and log every measurement. Nor is a charger held to the schemas, from which real
ones stray in ways that do no harm.
"""

import asyncio
import contextlib
import itertools
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from ocpp import exceptions
from ocpp.charge_point import camel_to_snake_case, remove_nones, snake_to_camel_case
from ocpp.messages import Call, CallResult, unpack
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from edge_agent.devices.driver import DeviceError
from edge_agent.devices.ocpp.outlet import Outlet, Sample
from edge_agent.devices.ocpp.settings import Account
from hushgrid_core.service.clock import Clock

_HEARTBEAT_S = 300  # each answer sets the charger's clock, by which a profile expires
_CLOCK_DOUBT = timedelta(minutes=1)
_NOTICES = (
    "FirmwareStatusNotification",
    "NotifyEvent",
    "SecurityEventNotification",
    "StopTransaction",
)

Payload = dict[str, Any]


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

    def fields(self) -> Payload:
        return {
            "stack_level": self.stack_level,
            "charging_profile_purpose": "TxDefaultProfile",
            "charging_profile_kind": "Absolute",
            "valid_to": _stamp(self.until),
        }

    def schedule(self) -> Payload:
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


class Session(ABC):
    """`profiles` has the last one accepted for each connector, until the charger restarts."""

    version: str

    def __init__(self, account: Account, socket: ServerConnection, clock: Clock) -> None:
        self.id, self.socket, self.model = account.charger_id, socket, ""
        self.outlets: dict[int, Outlet] = {}
        self.profiles: dict[int, Profile] = {}
        self._account, self._clock = account, clock
        self._sampled: defaultdict[int, asyncio.Event] = defaultdict(asyncio.Event)
        self._mute: set[int] = set()
        self._turn, self._numbers = asyncio.Lock(), itertools.count(1)
        self._awaited: dict[str, asyncio.Future[Any]] = {}
        self._handlers: dict[str, Callable[..., Payload]] = {
            "Heartbeat": lambda **_: {"current_time": _stamp(clock.now())},
            "DataTransfer": lambda **_: {"status": "UnknownVendorId"},
            **dict.fromkeys(_NOTICES, lambda **_: {}),
        }

    async def listen(self) -> None:
        """Until the connection ends, which also ends every wait for the charger."""
        try:
            with contextlib.suppress(ConnectionClosed):
                async for text in self.socket:
                    with contextlib.suppress(exceptions.OCPPError, RecursionError, ValueError):
                        await self._hear(unpack(text))
        finally:
            for sampled in self._sampled.values():
                sampled.set()
            while self._awaited:
                self._awaited.popitem()[1].set_result(None)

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

    async def _hear(self, message: Any) -> None:
        if not isinstance(message, Call):
            if answer := self._awaited.pop(str(message.unique_id), None):
                answer.set_result(message)
            return
        if handler := self._handlers.get(str(message.action)):
            try:
                said = handler(**camel_to_snake_case(message.payload))
                reply = message.create_call_result(snake_to_camel_case(said))
            except (LookupError, TypeError, AttributeError):
                reply = message.create_call_error(exceptions.ProtocolError())
        else:
            reply = message.create_call_error(exceptions.NotImplementedError())
        await self.socket.send(reply.to_json())

    async def _ask(self, action: str, **fields: Any) -> Payload:
        """Empty if the charger answers with an error. OCPP allows one call at a time."""
        async with self._turn:
            call = Call(str(next(self._numbers)), action, snake_to_camel_case(remove_nones(fields)))
            answer = self._awaited[call.unique_id] = asyncio.get_running_loop().create_future()
            with contextlib.suppress(TimeoutError, ConnectionClosed):
                async with asyncio.timeout(self._account.timeout_s):
                    await self.socket.send(call.to_json())
                    await asyncio.shield(answer)
        if not (answer.done() and (reply := answer.result())):
            self.socket.transport.abort()
            raise DeviceError(f"the charger {self.id} does not answer")
        whole = isinstance(reply, CallResult) and isinstance(reply.payload, dict)
        return camel_to_snake_case(reply.payload) if whole else {}

    async def _accepts(self, action: str, **fields: Any) -> bool:
        return (await self._ask(action, **fields)).get("status") == "Accepted"

    def _booted(self, vendor: object, model: object) -> Payload:
        self.model = "".join(filter(str.isprintable, f"{vendor} {model}"))[:60].strip()
        self.profiles.clear()
        now = _stamp(self._clock.now())
        return {"current_time": now, "interval": _HEARTBEAT_S, "status": "Accepted"}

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
