"""The keys by which a driver proves who it is, and checks whom it talks to."""

import re
import ssl

from hushgrid_core.errors import InputError
from hushgrid_core.io.keys import Section
from hushgrid_core.io.text import read_text
from hushgrid_core.units import MIB


def read_secret(section: Section, key: str) -> str:
    """From the file that `key` names; empty without the key."""
    try:
        if section.has(key):
            return read_text(section.path(key), MIB).strip("\r\n")
    except InputError as error:
        section.findings.error(*error.problems)
    return ""


def read_tls(section: Section) -> ssl.SSLContext | None:
    """From `tls` and `ca_file`."""
    ca_file = section.path("ca_file") if section.has("ca_file") else None
    try:
        if section.flag("tls", ca_file is not None):
            return ssl.create_default_context(cafile=ca_file)
    except OSError:
        section.error("ca_file", f"{ca_file} is missing, or is not a certificate in PEM form")
    return None


def require_secret(section: Section, key: str, pattern: str, wanted: str) -> str:
    """One that must be given, and match the pattern. No message quotes it."""
    path = section.path(key)
    try:
        secret = read_text(path, MIB).strip() if section.ok(key) else ""
    except InputError as error:
        section.findings.error(*error.problems)
        return ""
    if section.ok(key) and not re.fullmatch(pattern, secret):
        section.error(key, f"{path} must hold {wanted}")
    return secret
