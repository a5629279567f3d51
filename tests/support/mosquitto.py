"""A real mosquitto, with a device behind it."""

import contextlib
import getpass
import json
import socket
import subprocess

from paho.mqtt.client import CallbackAPIVersion, Client

from edge_agent.control.guard import Guard
from edge_agent.devices.driver import Context
from hushgrid.deployment.trial import free_ports
from tests.support.deployment import wait_until
from tests.support.project import program
from tests.support.site_bench import NOON, Bench, load_site

BATTERY = {"id": "d", "capacity_kwh": 10, "initial_kwh": 5, "charge_kw": 3, "discharge_kw": 3}
CAR = {"id": "d", "charge_kw": 11, "need_kwh": 20, "arrive": "18:00", "depart": "07:00"}
BRIDGE = {
    "power_topic": "home/state",
    "power_field": "battery.watts",
    "soc_topic": "home/soc",
    "command_topic": "home/set",
    "command_payload": '{"watts": $watts, "for": $revert_seconds}',
    "release_payload": "auto",
}


class Broker:
    """With a client that plays the device. Its clock stands still until a test moves it."""

    def __init__(self, folder):
        self.folder, self.port, self.moment = folder, next(free_ports()), NOON
        self.commands = []

    def now(self):
        return self.moment

    def start(self, *locks):
        """With any lines of config that lock it, the device stays away."""
        config, anonymous = self.folder / "mosquitto.conf", not locks
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            "set_tcp_nodelay true",
        ]
        config.write_text("\n".join([*lines, *(locks or ["allow_anonymous true"]), ""]))
        self.process = subprocess.Popen(
            [program("mosquitto"), "-c", config], stderr=subprocess.DEVNULL
        )
        wait_until(self._listens)
        self.device, subscribed = Client(CallbackAPIVersion.VERSION2), []
        if anonymous:
            self.device.on_message = lambda *said: self.commands.append(said[2].payload.decode())
            self.device.on_subscribe = lambda *_: subscribed.append(True)
            self.device.connect("127.0.0.1", self.port)
            self.device.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.device.loop_start()
            self.device.subscribe("home/set")
            wait_until(lambda: subscribed)

    def stop(self):
        self.device.disconnect()
        self.device.loop_stop()
        self.process.kill()
        self.process.wait()

    def _listens(self):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def site(self, key, device, keys, **settings):
        control = {"driver": "mqtt", "broker": f"127.0.0.1:{self.port}", **keys}
        home = {"id": "h", "bus": "b", key: [device | {"control": control}]}
        return load_site(self.folder, {"households": [home], "control": settings})

    async def guard(self, key="batteries", device=BATTERY, keys=BRIDGE, **settings):
        site = self.site(key, device, keys, **settings)
        context = Context(self, read_only=site.settings.dry_run)
        guard = Guard(
            "h/d", site.households[0].devices[0], site.hookups["h/d"], site.settings, context
        )
        Bench.stack.push_async_callback(guard.close)
        await guard.poll()
        return guard

    def report(self, watts, soc=50, retain=False):
        self.device.publish("home/soc", soc, retain=retain)
        state = json.dumps({"battery": {"watts": watts}})
        self.device.publish("home/state", state, qos=1, retain=retain).wait_for_publish(60)
