"""Who a party is: a P-256 key, and a certificate from its feeder's authority."""

from hushgrid_core.transport.pki._authority import DEFAULT_LIFE, Authority
from hushgrid_core.transport.pki._certificate import Certificate, tls_name
from hushgrid_core.transport.pki._identity import Identity
from hushgrid_core.transport.pki._keys import Key, PublicKey

__all__ = ["DEFAULT_LIFE", "Authority", "Certificate", "Identity", "Key", "PublicKey", "tls_name"]
