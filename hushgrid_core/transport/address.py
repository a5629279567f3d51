"""HOST:PORT."""

import ipaddress
import re
from dataclasses import dataclass

from hushgrid_core.io.findings import shown

_HOST_NAME = re.compile(r"(?=.{1,253}$)[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*")


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> "Address":
        """Raises ValueError, whose text says how to write one."""
        match = re.fullmatch(r"(?:\[([^\]%]+)\]|([^:]+))(?::([0-9]{1,5}))?", text.strip().lower())
        if match:
            host, port = match[1] or match[2], int(match[3] or default_port or 0)
            is_name = not match[1] and _HOST_NAME.fullmatch(host) and not host.endswith(".invalid")
            if 0 < port < 65536 and (is_name or _as_ip(host)):
                return cls(host, port)
        raise ValueError(
            f"{shown(text)} is not an address; write HOST:PORT, such as grid.example.org:7400, "
            "192.0.2.1:7400 or [2001:db8::1]:7400"
        )

    @classmethod
    def parse_reachable(cls, text: str, default_port: int | None = None) -> "Address":
        """One that others are told to dial."""
        address = cls.parse(text, default_port)
        if address.is_wildcard:
            raise ValueError(f"nobody can dial {address}; give the name or address that others use")
        return address

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_wildcard(self) -> bool:
        ip = _as_ip(self.host)
        return ip is not None and ip.is_unspecified

    @property
    def is_loopback(self) -> bool:
        ip = _as_ip(self.host)
        return self.host == "localhost" or (ip is not None and ip.is_loopback)

    def for_listening(self) -> "Address":
        """Where to listen so as to be reached here, perhaps through NAT."""
        return self if self.is_loopback else Address("::", self.port)  # gRPC takes IPv4 there too

    def from_here(self) -> "Address":
        """What to dial on the machine that listens on this."""
        return Address("127.0.0.1", self.port) if self.is_wildcard else self


def _as_ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


@dataclass(frozen=True)
class CoordinatorAddresses:
    links: Address
    enrolment: Address
