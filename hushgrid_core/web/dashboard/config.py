"""The keys of a service's config that concern its dashboard."""

from dataclasses import dataclass
from pathlib import Path

from hushgrid_core.io.keys import Section
from hushgrid_core.protocol.party import Role
from hushgrid_core.service.config import ServiceConfig, read_address
from hushgrid_core.transport.address import Address

DASHBOARD_PORTS = {Role.COORDINATOR: 8740, Role.AGENT: 8742}

_TLS_KEYS = ("dashboard_certificate", "dashboard_key")


@dataclass(frozen=True)
class DashboardConfig:
    """`tls` has the paths of the certificate and its key. The file `login` need not exist."""

    address: Address
    tls: tuple[Path, Path] | None
    login: Path


def login_path(service: ServiceConfig) -> Path:
    return service.credentials / "login.json"


def read_dashboard(top: Section, service: ServiceConfig) -> DashboardConfig | None:
    has_tls = any([top.has(key) for key in _TLS_KEYS])  # noqa: C419 (so that both count as known)
    if top.text("dashboard", "off").lower() in ("off", "false", "no"):
        return None
    address = read_address(top, "dashboard")
    if top.ok("dashboard") and not address.is_loopback and not has_tls:
        top.error(
            "dashboard",
            f"others can reach {address}, so it needs TLS and a login; add `{_TLS_KEYS[0]}` and "
            f"`{_TLS_KEYS[1]}` and run `hushgrid password`, or use 127.0.0.1:{address.port}",
        )
    tls = (top.path(_TLS_KEYS[0]), top.path(_TLS_KEYS[1])) if has_tls else None
    return DashboardConfig(address, tls, login_path(service))
