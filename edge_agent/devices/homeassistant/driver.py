"""Reading entities and calling actions.

Home Assistant undoes nothing when its caller dies. So each command first restarts a timer there,
at whose end an automation of the owner's, the watchdog, lets the device go.
"""

import re
import ssl
from dataclasses import dataclass

from edge_agent.devices.address import HostPort, parse_address
from edge_agent.devices.credentials import read_tls, require_secret
from edge_agent.devices.driver import Context, DeviceError, Kind, Nameplate, Opener, Reading
from edge_agent.devices.homeassistant.api import Api, Entity
from edge_agent.devices.homeassistant.controls import KW_PER_UNIT, Scripts, Setpoint, require
from edge_agent.devices.supply import Supply, read_supply
from hushgrid_core.io.findings import shown
from hushgrid_core.io.keys import Section

_RECENT_S = 10.0  # an older value may have been reported again since
_PLUGGED_IN = {"on": True, "off": False}


@dataclass(frozen=True, repr=False)
class _Settings:
    """An entity that is not named is empty text."""

    api: Api
    kind: Kind
    power: str
    soc: str
    plugged_in: str
    supply: Supply | None
    control: Setpoint | Scripts | None
    timer: str
    watchdog: str


def configure(section: Section, kind: Kind) -> Opener:
    api, is_car = _read_api(section), kind is Kind.CAR
    supply = read_supply(section) if is_car else None
    control = None if kind is Kind.METER else _read_control(section, api, kind, supply)
    timed = control is not None and any([section.has("timer"), section.has("watchdog")])
    sensed = is_car and section.has("plugged_in")
    settings = _Settings(
        api,
        kind,
        _read_entity(section, "power"),
        _read_entity(section, "soc") if kind is Kind.BATTERY else "",
        _read_entity(section, "plugged_in", "binary_sensor", "input_boolean") if sensed else "",
        supply,
        control,
        _read_entity(section, "timer", "timer") if timed else "",
        _read_entity(section, "watchdog", "automation") if timed else "",
    )
    return lambda context: HomeAssistantDriver(settings, context)


def _read_api(section: Section) -> Api:
    scheme, _, rest = section.text("url").lower().partition("://")
    try:
        address = parse_address(rest.rstrip("/"), {"http": 80, "https": 443}[scheme])
    except (KeyError, ValueError):
        address = HostPort("", 0)
        if section.ok("url"):
            section.error("url", "must be like http://192.168.1.5:8123, with no path or login")
    token = require_secret(section, "token_file", r"[!-~]+", "a long-lived access token alone")
    tls = read_tls(section) or ssl.create_default_context() if scheme == "https" else None
    timeout_s = section.number("timeout_seconds", 5, above=0, high=30)
    return Api(address, tls, token, timeout_s)


def _read_control(
    section: Section, api: Api, kind: Kind, supply: Supply | None
) -> Setpoint | Scripts | None:
    scripts = "command_script", "release_script"
    if not section.has("setpoint"):
        if not any(map(section.has, scripts)):
            return None
        command, release = (_read_entity(section, key, "script") for key in scripts)
        return Scripts(api, command, release, supply)
    for key in filter(section.has, scripts):
        section.error(key, "cannot stand beside setpoint; keep one way to command the device")
    number = _read_entity(section, "setpoint", "number", "input_number")
    switched = section.has("switch")
    switch = _read_entity(section, "switch", "switch", "input_boolean") if switched else ""
    return Setpoint(api, kind, number, switch, supply)


def _read_entity(section: Section, key: str, *domains: str) -> str:
    name = section.text(key).lower()
    match = re.fullmatch(r"([a-z0-9_]+)\.[a-z0-9_]{1,250}", name)
    if section.ok(key) and not (match and (not domains or match[1] in domains)):
        like = " or ".join(f"{domain}.NAME" for domain in domains or ("sensor",))
        section.error(key, f"{shown(name)} is not an entity's id, such as {like}")
    return name


class HomeAssistantDriver:
    def __init__(self, settings: _Settings, context: Context) -> None:
        self._settings, self._context, self._api = settings, context, settings.api
        self._seen: dict[str, Entity] = {}
        self._command_kw: float | None = None
        self._watched = False
        self._sees_repeats = True

    async def connect(self) -> Nameplate:
        settings, control = self._settings, self._settings.control
        await self._look()
        self._watched = self._is_watched()
        off = settings.watchdog and not self._watched
        plate = Nameplate(
            f"{settings.power} in {self._api}",
            has_timer=self._watched,
            controllable=control is not None or settings.kind is Kind.METER,
            least_kw=settings.supply.least_kw if settings.supply else 0.0,
            warnings=(f"has no timer while {settings.watchdog} is off",) if off else (),
        )
        return control.describe(plate, self._seen, self._context) if control else plate

    async def read(self) -> Reading:
        settings = self._settings
        await self._look()
        if self._is_watched() != self._watched:
            raise DeviceError(f"{settings.watchdog} has been turned on or off")
        power, soc, plug = map(self._seen.get, (settings.power, settings.soc, settings.plugged_in))
        assert power is not None
        if power.number is None:
            return Reading(None)
        if power.unit not in KW_PER_UNIT:
            raise DeviceError(f"{power.id} is not in W or kW; name a sensor of power")
        return Reading(
            power.number * KW_PER_UNIT[power.unit],
            soc_percent=soc.number if soc else None,
            command_kw=self._in_force_kw(),
            age_s=await self._age_s(power),
            plugged_in=_PLUGGED_IN.get(plug.state) if plug else None,
        )

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        control, timer = self._settings.control, self._settings.timer
        if control is None:
            raise DeviceError("takes no commands; name its `setpoint`")
        if not self._seen:  # nothing has been read since the last write
            await self._look()
        seen, self._seen = self._seen, {}
        self._context.notes.keep(control.before(seen))
        if timer:
            await self._api.call("timer.start", {"entity_id": timer, "duration": revert_s})
        await control.command(power_kw, seen, self._context, afresh)
        self._command_kw = power_kw

    async def release(self) -> None:
        control, timer, notes = self._settings.control, self._settings.timer, self._context.notes
        self._command_kw = None
        if control and notes:
            self._seen = {}
            await control.put_back(self._context)
            if timer:
                await self._api.call("timer.cancel", {"entity_id": timer})
            notes.forget(*notes)

    async def close(self) -> None:
        """No connection outlasts its request."""

    async def _look(self) -> None:
        settings = self._settings
        sensors = settings.power, settings.soc, settings.plugged_in, settings.watchdog
        needed = settings.timer, *(settings.control.entities if settings.control else ())
        seen = {name: await self._api.entity(name) for name in sensors if name}
        self._seen = seen | {name: require(await self._api.entity(name)) for name in needed if name}

    def _is_watched(self) -> bool:
        watchdog = self._seen.get(self._settings.watchdog)
        return watchdog is not None and watchdog.state == "on"

    def _in_force_kw(self) -> float | None:
        control, timer = self._settings.control, self._seen.get(self._settings.timer)
        if control is None or self._command_kw is None or (timer and timer.state != "active"):
            return None
        return self._command_kw if control.shows(self._command_kw, self._seen) else None

    async def _age_s(self, power: Entity) -> float:
        """Many integrations report only changes, and only a device at rest stays exactly still."""
        if power.number == 0 and self._settings.kind is not Kind.METER:
            return 0.0
        if power.age_s > _RECENT_S and self._sees_repeats:
            if (silence_s := await self._api.silence_s(power.id)) is not None:
                return max(silence_s, 0.0)
            self._sees_repeats = False  # each refusal counts there as a failed login
        return power.age_s
