"""Where a device is, as users write it."""

import re
from dataclasses import dataclass
from enum import StrEnum

from hushgrid_core.io.findings import shown
from hushgrid_core.io.keys import Section

_ADDRESS = re.compile(
    r"(?:\[(?P<v6>[\w:.%]+)\]|(?P<name>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?))(?::(?P<port>\d{1,5}))?",
    re.ASCII,
)


@dataclass(frozen=True)
class HostPort:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class SerialPort:
    path: str
    baud: int = 9600
    parity: str = "N"
    stop_bits: int = 1

    def __str__(self) -> str:
        return self.path


class Parity(StrEnum):
    NONE = "none"
    EVEN = "even"
    ODD = "odd"


def parse_address(text: str, default_port: int) -> HostPort:
    match = _ADDRESS.fullmatch(text.strip())
    if match is None or not 0 < (port := int(match["port"] or default_port)) <= 0xFFFF:
        raise ValueError(f"{shown(text)} is not HOST:PORT, such as 192.168.1.20:{default_port}")
    return HostPort((match["v6"] or match["name"]).lower(), port)


def read_address(section: Section, key: str, default_port: int) -> HostPort:
    text = section.text(key)
    try:
        return parse_address(text, default_port)
    except ValueError as error:
        if section.ok(key):
            section.error(key, str(error))
        return HostPort("", default_port)


def read_modbus(
    section: Section, port: int = 502, unit: int = 1
) -> tuple[HostPort | SerialPort, int, float]:
    """The address, the unit and the time-out in seconds, given a maker's usual port and unit."""
    address: HostPort | SerialPort
    if section.has("serial"):
        address = SerialPort(
            str(section.path("serial")),
            section.integer("baud", 9600, low=300, high=1_000_000),
            section.choice("parity", Parity, Parity.NONE).name[0],
            section.integer("stop_bits", 1, low=1, high=2),
        )
        if section.has("address"):
            section.error("address", "give either address or serial, not both")
    else:
        address = read_address(section, "address", port)
    unit = section.integer("unit", unit, high=255)
    return address, unit, section.number("timeout_seconds", 3.0, above=0, high=60)
