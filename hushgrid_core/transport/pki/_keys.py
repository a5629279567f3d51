"""P-256 keys, held as bytes so that they can be compared and passed between processes."""

import hashlib
from dataclasses import dataclass, field

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    PublicFormat,
    load_pem_private_key,
)


@dataclass(frozen=True)
class PublicKey:
    """A compressed point of 33 bytes."""

    point: bytes

    @classmethod
    def of(cls, key: object) -> "PublicKey":
        if not isinstance(key, ec.EllipticCurvePublicKey) or key.curve.name != ec.SECP256R1.name:
            raise ValueError("not a P-256 key")
        return cls(key.public_bytes(Encoding.X962, PublicFormat.CompressedPoint))

    @classmethod
    def of_request(cls, request: bytes) -> "PublicKey":
        """The key of a signing request, whose sender has proved to hold the private half."""
        try:
            parsed = x509.load_der_x509_csr(request)
            if parsed.is_signature_valid:
                return cls.of(parsed.public_key())
        except (UnsupportedAlgorithm, x509.InvalidVersion) as error:
            raise ValueError("not a P-256 signing request") from error
        raise ValueError("the request is not signed by its own key")

    def load(self) -> ec.EllipticCurvePublicKey:
        return ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), self.point)

    @property
    def fingerprint(self) -> str:
        """SHA-256 of the SubjectPublicKeyInfo, which is what other tools hash too."""
        encoded = self.load().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        return f"sha256:{hashlib.sha256(encoded).hexdigest()}"


@dataclass(frozen=True)
class Key:
    pem: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> "Key":
        key = ec.generate_private_key(ec.SECP256R1())
        return cls(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))

    @classmethod
    def parse(cls, pem: bytes) -> "Key":
        key = cls(pem)
        PublicKey.of(key.load().public_key())
        return key

    def load(self) -> ec.EllipticCurvePrivateKey:
        try:
            key = load_pem_private_key(self.pem, None)
        except (TypeError, UnsupportedAlgorithm) as error:
            raise ValueError("not an unencrypted P-256 key") from error
        if not isinstance(key, ec.EllipticCurvePrivateKey):
            raise ValueError("not a P-256 key")
        return key

    @property
    def public(self) -> PublicKey:
        return PublicKey.of(self.load().public_key())

    def request(self) -> bytes:
        """A signing request. It names nobody: the authority decides whose key this is."""
        builder = x509.CertificateSigningRequestBuilder().subject_name(x509.Name([]))
        return builder.sign(self.load(), hashes.SHA256()).public_bytes(Encoding.DER)
