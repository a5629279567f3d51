"""The keys that every service's config has."""

from dataclasses import dataclass
from datetime import UTC
from enum import StrEnum
from pathlib import Path

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.keys import Section
from hushgrid_core.io.text import file_meant
from hushgrid_core.io.times import parse_moment
from hushgrid_core.model.settings import MAX_CLOUDS
from hushgrid_core.protocol.party import Role
from hushgrid_core.service.clock import Clock, FastClock, RealClock
from hushgrid_core.transport.address import Address, CoordinatorAddresses
from hushgrid_core.transport.pki import Identity

FORMAT = 1
CONFIG_FILE = "config.yaml"
CREDENTIALS = "credentials"
COORDINATOR_PORT = 7400
CLOUD_PORT = 7410
METRICS_PORTS = {Role.COORDINATOR: 9740, Role.CLOUD: 9741, Role.AGENT: 9742}


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


@dataclass(frozen=True)
class ServiceConfig:
    """`state` is the folder that the service writes to."""

    file: Path
    role: Role
    state: Path
    credentials: Path
    metrics: Address | None
    log_level: LogLevel
    clock: Clock

    def identity(self) -> Identity:
        identity = Identity.load(self.credentials)
        if identity.peer.role is not self.role:
            message = f"these belong to {identity.peer}; point `credentials` at this {self.role}'s"
            raise InputError(Problem(str(self.credentials), "", message))
        return identity


def open_config(path: Path, role: Role | None = None) -> tuple[Section, ServiceConfig]:
    """Read a config file, or a folder's, as far as all roles agree. The caller reads the rest."""
    path = file_meant(path, CONFIG_FILE)
    top = Section.load(path)
    top.format(FORMAT)
    if not top.has("role"):
        message = (
            "has no `role`, so it is no service's config; `hushgrid init` or `join` writes one"
        )
        raise InputError(Problem(str(path), "", message))
    written = top.choice("role", Role)
    if role and top.ok("role") and written is not role:
        top.error("role", f"this is the config of the {written}; give that of the {role}")
    if not top.ok("role"):
        top.findings.close()
    has_metrics = top.text("metrics", "off").lower() not in ("off", "false", "no")
    return top, ServiceConfig(
        file=path,
        role=written,
        state=top.path("state", "."),
        credentials=top.path("credentials", CREDENTIALS),
        metrics=read_address(top, "metrics") if has_metrics else None,
        log_level=top.choice("log_level", LogLevel, LogLevel.INFO),
        clock=_read_clock(top.section("clock")) if top.has("clock") else RealClock(),
    )


def read_address(section: Section, key: str, *, reachable: bool = False) -> Address:
    text = section.text(key)
    try:
        return Address.parse_reachable(text) if reachable else Address.parse(text)
    except ValueError as error:
        if text:
            section.error(key, str(error))
        return Address("", 0)


def read_listening(section: Section, key: str, reached_at: Address) -> Address:
    return read_address(section, key) if section.has(key) else reached_at.for_listening()


def read_threshold(top: Section) -> int:
    return top.integer("threshold", low=2, high=MAX_CLOUDS)


def read_coordinator_addresses(top: Section) -> CoordinatorAddresses:
    section = top.section("coordinator", required=True)
    return CoordinatorAddresses(
        links=read_address(section, "address", reachable=True),
        enrolment=read_address(section, "enrolment", reachable=True),
    )


def _read_clock(section: Section) -> Clock:
    speed = section.number("speed", 1.0, above=0, high=100_000)
    moments = []
    for key in ("origin", "real_origin"):
        try:
            moments.append(parse_moment(text, UTC) if (text := section.text(key)) else None)
        except ValueError as error:
            section.error(key, str(error))
            moments.append(None)
    origin, real_origin = moments
    if origin is None or real_origin is None:
        return RealClock()
    return FastClock(origin, real_origin.timestamp(), speed)
