"""Secrets and certificates that a config names. A secret is always in a file of its own."""

import ssl

from hushgrid_core.errors import InputError
from hushgrid_core.io.keys import Section
from hushgrid_core.io.text import read_text
from hushgrid_core.units import MIB


def read_secret(section: Section, key: str) -> str:
    """The one line of the file that the key names. No message ever quotes it."""
    path = section.path(key)
    try:
        secret = read_text(path, MIB).strip() if section.ok(key) else ""
    except InputError as error:
        section.error(key, f"{path}: {error.problems[0].message}")
        return ""
    if section.ok(key) and not (secret and secret.isprintable()):
        section.error(key, f"{path} must hold the secret on one line, and nothing else")
    return secret


def read_tls(section: Section, wanted: bool) -> ssl.SSLContext | None:
    """For a client. It trusts `ca_file`, or else the system's authorities."""
    ca_file = section.path("ca_file") if section.has("ca_file") else None
    try:
        return ssl.create_default_context(cafile=ca_file) if wanted else None
    except OSError:
        section.error("ca_file", f"{ca_file} is missing, or is not a certificate in PEM form")
        return None
