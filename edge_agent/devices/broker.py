"""An MQTT broker, as a config names it."""

import ssl
from dataclasses import dataclass

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from edge_agent.devices.address import HostPort, read_address
from edge_agent.devices.credentials import read_secret, read_tls
from hushgrid_core.io.keys import Section


@dataclass(frozen=True, repr=False)
class Broker:
    address: HostPort
    tls: ssl.SSLContext | None
    username: str
    password: str

    def client(self, *, reconnect: bool = False) -> Client:
        """With TLS and the login set, and not yet connected."""
        client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=reconnect)
        if self.tls:
            client.tls_set_context(self.tls)
        if self.username:
            client.username_pw_set(self.username, self.password)
        return client


def read_broker(section: Section) -> Broker:
    tls = read_tls(section)
    address = read_address(section, "broker", 8883 if tls else 1883)
    return Broker(address, tls, section.text("username", ""), read_secret(section, "password_file"))


def read_topic(section: Section, key: str) -> str:
    topic = section.text(key)
    if "+" in topic or "#" in topic or len(topic) > 1000:
        section.error(key, "must be one topic of up to 1,000 characters, without + or #")
    return topic
