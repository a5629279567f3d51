"""How a role and a name are written in a certificate, and read back from one."""

import hashlib
from dataclasses import dataclass, field
from datetime import datetime
from urllib.parse import quote, unquote

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import Encoding

from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.pki._keys import PublicKey

_SCHEME = "hushgrid://"


def peer_uri(peer: Peer) -> str:
    return f"{_SCHEME}{peer.role}/{quote(peer.name, safe='')}"


def tls_name(peer: Peer) -> str:
    """The host name under which a dialler checks that it has reached this very peer.

    gRPC shows a Python client nothing of the server's certificate, and checks only a host name.
    A peer's name can be any text, so it goes in as a hash.
    """
    return f"{hashlib.sha256(peer_uri(peer).encode()).hexdigest()[:48]}.{peer.role}.invalid"


def split(pem: bytes) -> list[bytes]:
    """Each certificate of several. Raises ValueError if there is none."""
    try:
        return [each.public_bytes(Encoding.PEM) for each in x509.load_pem_x509_certificates(pem)]
    except x509.InvalidVersion as error:
        raise ValueError("not a certificate") from error


@dataclass(frozen=True)
class Certificate:
    """A party's certificate. Reading one says nothing about who signed it."""

    peer: Peer
    key: PublicKey
    starts: datetime
    expires: datetime
    pem: bytes = field(repr=False)

    @classmethod
    def parse(cls, pem: bytes) -> "Certificate":
        try:
            parsed = x509.load_pem_x509_certificate(pem)
            names = parsed.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            key = PublicKey.of(parsed.public_key())
        except (
            UnsupportedAlgorithm,
            x509.DuplicateExtension,
            x509.ExtensionNotFound,
            x509.InvalidVersion,
            x509.UnsupportedGeneralNameType,
        ) as error:
            raise ValueError("not a hushgrid certificate") from error
        uris = names.get_values_for_type(x509.UniformResourceIdentifier)
        if len(uris) != 1 or not uris[0].startswith(_SCHEME):
            raise ValueError("the certificate does not name one role")
        role, _, name = uris[0].removeprefix(_SCHEME).partition("/")
        peer = Peer(Role(role), unquote(name, errors="strict"))
        # Anything after the first certificate goes, or pinning this one would trust that too.
        alone = parsed.public_bytes(Encoding.PEM)
        return cls(peer, key, parsed.not_valid_before_utc, parsed.not_valid_after_utc, alone)

    @property
    def renewal_due(self) -> datetime:
        return self.starts + (self.expires - self.starts) * 2 / 3

    def issued_by(self, roots: bytes) -> bool:
        """By any of them."""
        return any(map(self._signed_by, split(roots)))

    def _signed_by(self, root: bytes) -> bool:
        try:
            issuer = x509.load_pem_x509_certificate(root)
            x509.load_pem_x509_certificate(self.pem).verify_directly_issued_by(issuer)
        except (InvalidSignature, TypeError, UnsupportedAlgorithm, ValueError):
            return False
        return True
