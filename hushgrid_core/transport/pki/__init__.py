"""Who a party is: a P-256 key, and a certificate from its feeder's authority."""

from hushgrid_core.transport.pki._authority import DEFAULT_LIFE, Authority
from hushgrid_core.transport.pki._certificate import Certificate, split, tls_name
from hushgrid_core.transport.pki._identity import Identity, has_certificate, read_key_and_roots
from hushgrid_core.transport.pki._keys import Key, PublicKey

__all__ = [
    "DEFAULT_LIFE",
    "Authority",
    "Certificate",
    "Identity",
    "Key",
    "PublicKey",
    "has_certificate",
    "read_key_and_roots",
    "split",
    "tls_name",
]
