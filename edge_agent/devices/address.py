"""Where a device is, as users write it."""

import re
from dataclasses import dataclass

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
