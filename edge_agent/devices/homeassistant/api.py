"""Home Assistant's REST API. No proxy or redirect is followed, so the token stays with it."""

import asyncio
import json
import math
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any

import h11

from edge_agent.devices.address import HostPort
from edge_agent.devices.driver import DeviceError, RefusedError
from edge_agent.http_client import Reply, TooLargeError, exchange

_SILENCE = "{{ (now() - states[entity].last_reported).total_seconds() }}"


@dataclass(frozen=True, repr=False)
class Entity:
    """`age_s` is by Home Assistant's own clock, and may be too high: see `Api.silence_s`."""

    id: str
    state: str
    attributes: Mapping[str, Any]
    age_s: float

    @property
    def available(self) -> bool:
        return self.state not in ("unavailable", "unknown")

    @property
    def number(self) -> float | None:
        return _number(self.state)

    @property
    def unit(self) -> str:
        return str(self.attributes.get("unit_of_measurement"))

    def attribute(self, name: str, default: float) -> float:
        number = _number(self.attributes.get(name))
        return default if number is None else number


@dataclass(frozen=True, repr=False)
class Api:
    address: HostPort
    tls: ssl.SSLContext | None
    token: str
    timeout_s: float

    def __str__(self) -> str:
        return f"Home Assistant at {self.address}"

    async def entity(self, entity_id: str) -> Entity:
        reply = await self._request("GET", f"states/{entity_id}")
        if reply.status == HTTPStatus.NOT_FOUND:
            raise DeviceError(f"{self} has no entity {entity_id}; check its name")
        self._check(reply, f"to show {entity_id}", DeviceError)
        try:
            found = json.loads(reply.body)
            reported = datetime.fromisoformat(found.get("last_reported") or found["last_updated"])
            date = reply.headers.get("date")
            now = parsedate_to_datetime(date) if date else datetime.now(UTC)
            age_s = max((now - reported).total_seconds(), 0.0)
            return Entity(entity_id, str(found["state"]), dict(found["attributes"]), age_s)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise DeviceError(f"{self.address} does not answer as Home Assistant does") from None

    async def silence_s(self, entity_id: str) -> float | None:
        """Since the entity was last reported, changed or not. None unless the user is an admin.

        An entity's own JSON is cached until its value changes, and only a template sees past that.
        """
        asked = {"template": _SILENCE, "variables": {"entity": entity_id}}
        reply = await self._request("POST", "template", asked)
        return _number(reply.body) if reply.status == HTTPStatus.OK else None

    async def call(self, action: str, data: Mapping[str, Any]) -> None:
        """A call on an entity that is missing or unavailable succeeds, and does nothing."""
        reply = await self._request("POST", f"services/{action.replace('.', '/')}", data)
        self._check(reply, f"{action} on {data.get('entity_id', 'this device')}", RefusedError)

    def _check(self, reply: Reply, what: str, refusal: type[DeviceError]) -> None:
        if reply.status == HTTPStatus.UNAUTHORIZED:
            raise DeviceError(f"{self} does not accept the token; put a new one in token_file")
        if reply.status != HTTPStatus.OK:
            raise refusal(f"{self} refuses {what} (status {reply.status})")

    async def _request(self, method: str, path: str, data: object = None) -> Reply:
        body = b"" if data is None else json.dumps(data).encode()
        headers = {
            "Host": str(self.address),
            "Authorization": f"Bearer {self.token}",
            "Content-Type": "application/json",
            "Content-Length": str(len(body)),
            "Connection": "close",
        }
        request = h11.Request(method=method, target=f"/api/{path}", headers=[*headers.items()])
        try:
            async with asyncio.timeout(self.timeout_s):
                return await exchange(self.address, self.tls, request, body)
        except OSError as error:
            raise DeviceError(f"cannot reach {self}: {error.strerror or 'no answer'}") from None
        except h11.ProtocolError:
            raise DeviceError(f"{self} gives no whole answer; check http or https in url") from None
        except TooLargeError:
            raise DeviceError(f"{self} gives an answer of more than 1 MiB") from None


def _number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
