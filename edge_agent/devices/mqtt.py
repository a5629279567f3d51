"""The `mqtt` driver, for devices behind Home Assistant or a maker's bridge."""

import asyncio
import contextlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from string import Template
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent.devices.broker import Broker, read_broker, read_topic
from edge_agent.devices.driver import Context, DeviceError, Kind, Nameplate, Opener, Reading
from hushgrid_core.io.keys import Section

_FIELDS = ("watts", "kw", "amps", "revert_seconds")
_LARGEST_PAYLOAD_BYTES = 65536
_TIMEOUT_S = 5.0
_KEEPALIVE_S = 20
_LEAST_AMPS = 6.0  # IEC 61851
_PLUG_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_UNREPORTED_KWH = 1.0  # that may flow before a state of charge that is sent on change must come


class PowerUnit(StrEnum):
    W = "W"
    KW = "kW"


@dataclass(frozen=True)
class _Source:
    """A number in a topic: the whole payload, or the JSON value at a dotted path."""

    topic: str
    path: str
    factor: float
    words: Mapping[str, float]

    def parse(self, payload: bytes) -> float | None:
        """None for what is no number. Raises `LookupError` if the message lacks the field."""
        if len(payload) > _LARGEST_PAYLOAD_BYTES:
            return None
        try:
            value: Any = json.loads(payload) if self.path else payload
            for key in filter(None, self.path.split(".")):
                value = value[int(key) if isinstance(value, list) else key]
            value = self.words.get(_word(value), value)
            number = float(value) * self.factor
        except (ValueError, TypeError, OverflowError, RecursionError):
            return None
        return number if math.isfinite(number) and not isinstance(value, bool) else None


def _word(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.strip().lower()


@dataclass(frozen=True, repr=False)
class _Settings:
    broker: Broker
    sources: dict[str, _Source]
    availability_topic: str
    online_payload: str
    command_topic: str = ""
    command_payload: Template = field(default_factory=lambda: Template(""))
    release_payload: str = ""
    watts_per_amp: float = 230.0
    least_amps: float = 0.0


def configure(section: Section, kind: Kind) -> Opener:
    to_kw = 1.0 if section.choice("power_unit", PowerUnit, PowerUnit.W) is PowerUnit.KW else 1e-3
    sources = {"power": _read_source(section, "power", to_kw)}
    if kind is Kind.BATTERY:
        sources["soc"] = _read_source(section, "soc", 1.0)
    commands: dict[str, Any] = {}
    if kind is not Kind.METER:
        if section.has("setpoint_topic"):
            sources["setpoint"] = _read_source(section, "setpoint", to_kw)
        commands = {
            "command_topic": read_topic(section, "command_topic"),
            "command_payload": _read_payload(section),
            "release_payload": section.text("release_payload"),
            "watts_per_amp": section.number("watts_per_amp", 230.0, above=0),
        }
    if kind is Kind.CAR:
        if section.has("plugged_topic"):
            sources["plugged"] = _read_source(section, "plugged", 1.0, _PLUG_WORDS)
        commands["least_amps"] = section.number("least_amps", _LEAST_AMPS, low=0, high=80)
    availability = "", ""
    if section.has("availability_topic"):
        topic = read_topic(section, "availability_topic")
        availability = topic, section.text("online_payload", "online")
    settings = _Settings(read_broker(section), sources, *availability, **commands)
    return lambda context: MqttDriver(settings, context)


def _read_source(
    section: Section, name: str, factor: float, words: Mapping[str, float] | None = None
) -> _Source:
    return _Source(
        read_topic(section, f"{name}_topic"), section.text(f"{name}_field", ""), factor, words or {}
    )


def _read_payload(section: Section) -> Template:
    payload = Template(section.text("command_payload", "$watts"))
    used = set(payload.get_identifiers())
    if not payload.is_valid() or not used <= set(_FIELDS) or not used & set(_FIELDS[:3]):
        fix = "use $watts, $kw or $amps, and $revert_seconds if the device has a timer"
        section.error("command_payload", f"{fix}; write any other $ as $$")
    return payload


class MqttDriver:
    """One connection a device, because a connection has one last will: the device's release.

    paho calls back on its own thread, which only ever replaces whole values here.
    """

    def __init__(self, settings: _Settings, context: Context) -> None:
        self._settings, self._clock = settings, context.clock
        self._writes = context.writes
        # Each value with its time, which is unknown for a retained message.
        self._heard: dict[str, tuple[float | None, float | None]] = {}
        self._online = False
        self._flowed: tuple[object, float, float] = None, 0.0, 0.0  # since what, kWh, until when
        self._sent: tuple[bytes, float] | None = None
        self._echoed_kw: float | None = None
        self._refusal = ""
        self._subscribed = False
        client = self._client = settings.broker.client()
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_subscribe = self._on_subscribe
        client.connect_timeout = _TIMEOUT_S
        if settings.command_topic and not context.read_only:
            client.will_set(settings.command_topic, settings.release_payload, qos=1)

    async def connect(self) -> Nameplate:
        broker = self._settings.broker.address
        if not (self._client.is_connected() and self._subscribed):
            await self.close()
            self._echoed_kw, self._refusal, self._subscribed = None, "", False
            self._heard, self._online = {}, False  # changes may have been missed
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
        return Nameplate(
            f"MQTT at {broker}",
            has_timer,
            least_kw=self._settings.least_amps * self._settings.watts_per_amp / 1000,
            repeats="setpoint" not in self._settings.sources,
        )

    async def read(self) -> Reading:
        if not self._client.is_connected():
            raise DeviceError(f"lost the broker {self._settings.broker.address}")
        settings, now_s = self._settings, self._clock.now().timestamp()
        (power_kw, power_s), (soc_percent, soc_s), (setpoint_kw, _) = (
            self._heard.get(name, (None, now_s)) for name in ("power", "soc", "setpoint")
        )
        soc = settings.sources.get("soc")
        if settings.availability_topic:
            if not self._online:
                return Reading(None)
            power_s = soc_s = now_s
        elif soc and soc.topic != settings.sources["power"].topic:
            soc_s = power_s  # it may be sent only when it changes
        if power_s is None or soc_s is None:
            return Reading(None)
        if soc_percent is not None and abs(self._flow_kwh(power_kw, now_s)) > _UNREPORTED_KWH:
            return Reading(None, warnings=("its state of charge has stopped coming",))
        command_kw = setpoint_kw if "setpoint" in settings.sources else self._echoed_kw
        plug, _ = self._heard.get("plugged", (None, None))
        plugged_in, age_s = None if plug is None else bool(plug), now_s - min(power_s, soc_s)
        return Reading(power_kw, soc_percent, command_kw, age_s, plugged_in=plugged_in)

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        watts = round(1000 * power_kw)
        payload = self._settings.command_payload.substitute(
            watts=watts,
            kw=f"{watts / 1000:g}",
            amps=int((watts + math.copysign(0.5, watts)) / self._settings.watts_per_amp),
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

    def _flow_kwh(self, power_kw: float | None, now_s: float) -> float:
        """Into the battery since its state of charge was last heard."""
        heard, (since, flow_kwh, until_s) = self._heard.get("soc"), self._flowed
        flow_kwh = flow_kwh + (power_kw or 0.0) * (now_s - until_s) / 3600 if heard == since else 0
        self._flowed = heard, flow_kwh, now_s
        return flow_kwh

    async def _publish(self, payload: str) -> None:
        self._writes.add(1)
        # Never retained or queued: a command that arrives late is worse than none.
        message = self._client.publish(self._settings.command_topic, payload, qos=0)
        if message.rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise DeviceError(f"lost the broker {self._settings.broker.address}")

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = str(reason)
            return
        topics = {source.topic for source in self._settings.sources.values()}
        topics |= {self._settings.command_topic, self._settings.availability_topic}
        client.subscribe([(topic, 0) for topic in topics if topic])

    def _on_subscribe(self, *arguments: Any) -> None:
        self._subscribed = True

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        settings, payload = self._settings, bytes(message.payload)
        time_s = None if message.retain else self._clock.now().timestamp()
        for name, source in settings.sources.items():
            if source.topic == message.topic:
                with contextlib.suppress(LookupError):
                    self._heard[name] = source.parse(payload), time_s
        if message.topic == settings.availability_topic:
            self._online = payload.strip() == settings.online_payload.encode()
        if message.topic == settings.command_topic and not message.retain:
            sent = self._sent
            self._echoed_kw = sent[1] if sent and sent[0] == message.payload else None
