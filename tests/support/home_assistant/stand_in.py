"""As much of Home Assistant's REST API as the driver uses, with a charger behind it."""

import asyncio
import contextlib
import json
import math
import re
from datetime import timedelta
from email.utils import format_datetime

from edge_agent.devices.driver import Kind
from hushgrid.deployment.trial import free_ports

TOKEN = "ey.a-long-lived.token"


class StandIn:
    """Its watchdog puts back `usual`. `reply`, if set, is its answer to everything."""

    def __init__(self, folder, clock):
        self.folder, self.clock, self.port = folder, clock, next(free_ports())
        self.usual = {"number.limit": "16.0", "switch.on": "on", "timer.agent": "idle"}
        self.states = self.usual | {"automation.watchdog": "on", "sensor.level": "50"}
        self.attributes = {
            "sensor.power": {"unit_of_measurement": "W"},
            "number.limit": {"unit_of_measurement": "A", "min": 6, "max": 16, "step": 1},
        }
        self.calls, self.reply, self.silence, self._until_s = [], None, timedelta(), math.inf
        (folder / "token").write_text(TOKEN + "\r\n")

    def keys(self, kind):
        keys = {"driver": "homeassistant", "url": f"http://127.0.0.1:{self.port}/"}
        keys |= {"token_file": "token", "timeout_seconds": 30, "power": "sensor.power"}
        keys |= {"setpoint": "number.limit", "switch": "switch.on"}
        keys |= {"timer": "timer.agent", "watchdog": "automation.watchdog"}
        return keys | {Kind.CAR: {"phases": 3}, Kind.BATTERY: {"soc": "sensor.level"}}.get(kind, {})

    def watts(self):
        self._run_the_watchdog()
        on = self.states["switch.on"] == "on" and self.states["number.limit"] != "unavailable"
        return 690 * float(self.states["number.limit"]) if on else 0

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        return self

    async def __aexit__(self, *_):
        self._server.close()

    async def _serve(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError):
            head = (await reader.readuntil(b"\r\n\r\n")).decode()
            body = await reader.readexactly(int(re.search(r"Length: (\d+)", head)[1]))
            if self.reply is None:
                known = f"Bearer {TOKEN}\r\n" in head
                status, said = self._answer(head.split()[1], body) if known else (401, "")
                date = format_datetime(self.clock.now(), usegmt=True)
                writer.write(
                    f"HTTP/1.1 {status} -\r\nDate: {date}\r\n\r\n{json.dumps(said)}".encode()
                )
            else:
                writer.write(self.reply)
            await writer.drain()

    def _answer(self, path, body):
        self._run_the_watchdog()
        _, _, kind, *names = path.split("/")
        if kind == "services":
            return self.call(".".join(names), json.loads(body)), []
        states = self.states | {"sensor.power": str(self.watts())}
        if kind != "states" or names[0] not in states:
            return 404, ""
        reported = (self.clock.now() - self.silence).isoformat()
        attributes = self.attributes.get(names[0], {})
        return 200, {"state": states[names[0]], "attributes": attributes, "last_reported": reported}

    def call(self, action, data):
        self.calls.append(action)
        if action.startswith("timer."):
            self._until_s = self.clock.now().timestamp() + data.get("duration", math.inf)
        words = {"start": "active", "cancel": "idle", "turn_on": "on", "turn_off": "off"}
        if self.states[data["entity_id"]] != "unavailable":
            self.states[data["entity_id"]] = words.get(action.split(".")[1]) or str(data["value"])
        return 200

    def _run_the_watchdog(self):
        if self.clock.now().timestamp() >= self._until_s:
            self.states, self._until_s = self.states | self.usual, math.inf
