"""The `mqtt` driver, for devices behind Home Assistant or a maker's bridge."""

import asyncio
import json
import math
import ssl
from dataclasses import dataclass, field
from enum import StrEnum
from string import Template
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent.devices.address import HostPort, read_address
from edge_agent.devices.driver import Context, DeviceError, Kind, Nameplate, Opener, Reading
from hushgrid_core.errors import InputError
from hushgrid_core.io.keys import Section
from hushgrid_core.io.text import read_text

_FIELDS = ("watts", "kw", "amps", "revert_seconds")
_LARGEST_PAYLOAD_BYTES = 65536
_TIMEOUT_S = 5.0
_KEEPALIVE_S = 20


class PowerUnit(StrEnum):
    W = "W"
    KW = "kW"


@dataclass(frozen=True)
class _Source:
    """A number in a topic: the whole payload, or the JSON value at a dotted path."""

    topic: str
    path: str
    factor: float

    def parse(self, payload: bytes) -> float | None:
        if len(payload) > _LARGEST_PAYLOAD_BYTES:
            return None
        try:
            value: Any = json.loads(payload) if self.path else payload
            for key in filter(None, self.path.split(".")):
                value = value[int(key) if isinstance(value, list) else key]
            number = float(value) * self.factor
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            return None
        return number if math.isfinite(number) and not isinstance(value, bool) else None


@dataclass(frozen=True, repr=False)
class _Settings:
    broker: HostPort
    tls: ssl.SSLContext | None
    username: str
    password: str
    sources: dict[str, _Source]
    command_topic: str = ""
    command_payload: Template = field(default_factory=lambda: Template(""))
    release_payload: str = ""
    watts_per_amp: float = 230.0


def configure(section: Section, kind: Kind) -> Opener:
    tls = _read_tls(section)
    to_kw = 1.0 if section.choice("power_unit", PowerUnit, PowerUnit.W) is PowerUnit.KW else 1e-3
    sources = {"power": _read_source(section, "power", to_kw)}
    if kind is Kind.BATTERY:
        sources["soc"] = _read_source(section, "soc", 1.0)
    commands: dict[str, Any] = {}
    if kind is not Kind.METER:
        if section.has("setpoint_topic"):
            sources["setpoint"] = _read_source(section, "setpoint", to_kw)
        commands = {
            "command_topic": _read_topic(section, "command_topic"),
            "command_payload": _read_payload(section),
            "release_payload": section.text("release_payload"),
            "watts_per_amp": section.number("watts_per_amp", 230.0, above=0),
        }
    broker = read_address(section, "broker", 8883 if tls else 1883)
    login = section.text("username", ""), _read_password(section)
    settings = _Settings(broker, tls, *login, sources, **commands)
    return lambda context: MqttDriver(settings, context)


def _read_source(section: Section, name: str, factor: float) -> _Source:
    return _Source(_read_topic(section, f"{name}_topic"), section.text(f"{name}_field", ""), factor)


def _read_topic(section: Section, key: str) -> str:
    topic = section.text(key)
    if "+" in topic or "#" in topic or len(topic) > 1000:
        section.error(key, "must be one topic of up to 1,000 characters, without + or #")
    return topic


def _read_payload(section: Section) -> Template:
    payload = Template(section.text("command_payload", "$watts"))
    used = set(payload.get_identifiers())
    if not payload.is_valid() or not used <= set(_FIELDS) or not used & set(_FIELDS[:3]):
        fix = "use $watts, $kw or $amps, and $revert_seconds if the device has a timer"
        section.error("command_payload", f"{fix}; write any other $ as $$")
    return payload


def _read_password(section: Section) -> str:
    try:
        if section.has("password_file"):
            return read_text(section.path("password_file"), 4096).strip("\r\n")
    except InputError as error:
        section.findings.error(*error.problems)
    return ""


def _read_tls(section: Section) -> ssl.SSLContext | None:
    ca_file = section.path("ca_file") if section.has("ca_file") else None
    try:
        if section.flag("tls", ca_file is not None):
            return ssl.create_default_context(cafile=ca_file)
    except OSError:
        section.error("ca_file", f"{ca_file} is missing, or is not a certificate in PEM form")
    return None


class MqttDriver:
    """One connection a device, because a connection has one last will: the device's release.

    paho calls back on its own thread, which only ever replaces whole values here.
    """

    def __init__(self, settings: _Settings, context: Context) -> None:
        self._settings, self._clock = settings, context.clock
        self._heard: dict[str, tuple[float | None, float]] = {}
        self._sent: tuple[bytes, float] | None = None
        self._echoed_kw: float | None = None
        self._refusal = ""
        self._subscribed = False
        client = self._client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_subscribe = self._on_subscribe
        client.connect_timeout = _TIMEOUT_S
        if settings.tls:
            client.tls_set_context(settings.tls)
        if settings.username:
            client.username_pw_set(settings.username, settings.password)
        if settings.command_topic and not context.read_only:
            client.will_set(settings.command_topic, settings.release_payload, qos=1)

    async def connect(self) -> Nameplate:
        broker = self._settings.broker
        if not (self._client.is_connected() and self._subscribed):
            await self.close()
            self._echoed_kw, self._refusal, self._subscribed = None, "", False
            try:
                await asyncio.to_thread(
                    self._client.connect, broker.host, broker.port, _KEEPALIVE_S
                )
                self._client.loop_start()
                async with asyncio.timeout(_TIMEOUT_S):
                    while not (self._subscribed or self._refusal):
                        await asyncio.sleep(0.01)
            except OSError as error:
                reason = error.strerror or "no answer"
                raise DeviceError(f"cannot connect to the broker {broker}: {reason}") from None
            if self._refusal:
                raise DeviceError(f"the broker {broker} refused: {self._refusal}")
        has_timer = "revert_seconds" in self._settings.command_payload.get_identifiers()
        return Nameplate(f"MQTT at {broker}", has_timer)

    async def read(self) -> Reading:
        if not self._client.is_connected():
            raise DeviceError(f"lost the broker {self._settings.broker}")
        now_s = self._clock.now().timestamp()
        (power_kw, power_s), (soc_percent, soc_s), (setpoint_kw, _) = (
            self._heard.get(name, (None, now_s)) for name in ("power", "soc", "setpoint")
        )
        command_kw = setpoint_kw if "setpoint" in self._settings.sources else self._echoed_kw
        return Reading(power_kw, soc_percent, command_kw, now_s - min(power_s, soc_s))

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        watts = round(1000 * power_kw)
        payload = self._settings.command_payload.substitute(
            watts=watts,
            kw=f"{watts / 1000:g}",
            amps=int(watts / self._settings.watts_per_amp),
            revert_seconds=revert_s,
        )
        self._sent = payload.encode(), power_kw
        await self._publish(payload)

    async def release(self) -> None:
        self._sent = None
        await self._publish(self._settings.release_payload)

    async def close(self) -> None:
        self._client.disconnect()
        await asyncio.to_thread(self._client.loop_stop)

    async def _publish(self, payload: str) -> None:
        # Never retained or queued: a command that arrives late is worse than none.
        message = self._client.publish(self._settings.command_topic, payload, qos=0)
        if message.rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise DeviceError(f"lost the broker {self._settings.broker}")

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = str(reason)
            return
        topics = {source.topic for source in self._settings.sources.values()}
        client.subscribe([(t, 0) for t in topics | {self._settings.command_topic} if t])

    def _on_subscribe(self, *arguments: Any) -> None:
        self._subscribed = True

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        if message.retain:
            return  # of unknown age
        now_s = self._clock.now().timestamp()
        for name, source in self._settings.sources.items():
            if source.topic == message.topic:
                self._heard[name] = source.parse(bytes(message.payload)), now_s
        if message.topic == self._settings.command_topic:
            sent = self._sent
            self._echoed_kw = sent[1] if sent and sent[0] == message.payload else None
