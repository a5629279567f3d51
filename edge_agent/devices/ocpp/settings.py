"""The driver's keys. They can be checked without its libraries."""

import ssl
from dataclasses import dataclass
from importlib.util import find_spec
from ipaddress import ip_address

from edge_agent.devices.address import HostPort, read_address
from edge_agent.devices.credentials import require_secret
from edge_agent.devices.driver import Context, Driver, Kind, Opener
from edge_agent.devices.supply import Supply, read_supply
from hushgrid_core.io.keys import Section


@dataclass(frozen=True, repr=False)
class Account:
    """A charger that may dial in. Without `id_tags`, any card may start a charge."""

    charger_id: str
    password: str
    id_tags: frozenset[str]
    timeout_s: float


@dataclass(frozen=True, repr=False)
class Settings:
    listen: HostPort
    tls: ssl.SSLContext | None
    account: Account
    connector: int
    supply: Supply
    stack_level: int


def configure(section: Section, kind: Kind) -> Opener:
    if kind is not Kind.CAR:
        section.error("driver", "`ocpp` drives only a car's charger; name another driver")
    elif not (find_spec("ocpp") and find_spec("websockets")):
        advice = "in a checkout of hushgrid, run: pip install '.[ocpp]'"
        section.error("driver", f"`ocpp` needs the extra of that name; {advice}")
    listen = read_address(section, "listen", 9000)
    if section.ok("listen") and not is_at_home(listen.host):
        fix = "give this gateway's own address there, such as 192.168.1.10:9000"
        section.error("listen", f"must be one address on the home network; {fix}")
    settings = Settings(
        listen,
        _read_certificate(section),
        _read_account(section),
        section.integer("connector", 1, low=1, high=9),
        read_supply(section),
        section.integer("stack_level", 1, high=1000),
    )

    def open_driver(context: Context) -> Driver:
        from edge_agent.devices.ocpp.driver import OcppDriver

        return OcppDriver(settings, context)

    return open_driver


def is_at_home(host: str) -> bool:
    """Whether it is one address, of a private network or of this machine."""
    try:
        address = ip_address(host)
    except ValueError:
        return False
    return address.is_private and not address.is_unspecified


def _read_account(section: Section) -> Account:
    name = section.identifier("charger_id")
    wanted = "a password of 16 characters or more, on one line"  # as OCPP asks
    password = require_secret(section, "password_file", r".{16,}", wanted)
    if ":" in name or "/" in name:
        section.error("charger_id", "may hold neither : nor /; give the name alone")
    tags = frozenset(tag.upper() for tag in section.texts("id_tags"))
    return Account(name, password, tags, section.number("timeout_seconds", 5, above=0, high=30))


def _read_certificate(section: Section) -> ssl.SSLContext | None:
    if not any([section.has("cert_file"), section.has("key_file")]):
        return None
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        tls.load_cert_chain(section.path("cert_file"), section.path("key_file"), password="")
    except OSError:
        if section.ok("cert_file", "key_file"):
            fix = "give a certificate and its key, in PEM form and without a passphrase"
            section.error("cert_file", f"cannot be used with key_file; {fix}")
    return tls
