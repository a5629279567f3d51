import asyncio
import json
import socket

from edge_agent.devices.driver import Kind
from hushgrid.emulator.physics import NO_ORDER, Inverter, Order, Storage
from hushgrid.hil.clock import SteppedClock
from tests.support.mosquitto import BRIDGE, Broker
from tests.support.rig import Rig
from tests.support.site_bench import NOON, Bench


class MqttRig(Rig):
    """A battery behind a bridge and a real mosquitto."""

    can_refuse = False  # nothing answers a message

    def __init__(self, folder):
        super().__init__(folder, Kind.BATTERY, SteppedClock(NOON))
        self.battery = Inverter(self.clock, None, Storage(10, 5, 3, 3, 0.95), 2)
        self.broker, self.payload = Broker(folder), "auto"

    async def switch_on(self):
        self.broker.start()
        Bench.stack.callback(self.broker.stop)
        return {"driver": "mqtt", "broker": f"127.0.0.1:{self.broker.port}", **BRIDGE}

    def power_kw(self):
        return self.battery.measure().battery_kw

    def settings(self):
        return self.payload

    async def poll(self):
        await self.guard.poll()
        truth = self.battery.measure()
        self.broker.report(1000 * truth.battery_kw, 10 * truth.stored_kwh)
        while self.guard.reading is None or self.guard.taken_s < self.clock.now().timestamp():
            await asyncio.sleep(0.001)
            await self.guard.poll()

    async def start(self, *arguments, **keys):
        self.earlier = self.written
        return await super().start(*arguments, **keys)

    async def delivered(self):
        await self._obey(self.earlier + self.guard.snapshot().writes)

    async def kill(self):
        self.guard._driver._client.socket().shutdown(socket.SHUT_RDWR)
        await self._obey(self.written + 1)  # the last will

    async def _obey(self, count):
        while len(self.broker.commands) < count:
            await asyncio.sleep(0.001)
        while self.written < len(self.broker.commands):
            self.payload = self.broker.commands[self.written]
            now_s, self.battery.dispatch = self.battery.advance(), NO_ORDER
            if self.payload != "auto":
                told = json.loads(self.payload)
                self.battery.dispatch = Order(*[told["watts"] / 1000] * 2, now_s + told["for"])
            self.written += 1


RIGS = {"mqtt-battery": MqttRig}
