"""The certificate authority of one feeder."""

import ipaddress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from hushgrid_core.io.files import write_whole
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.pki._certificate import Certificate, peer_uri, split, tls_name
from hushgrid_core.transport.pki._identity import ROOT_FILE, Identity, read_credential, read_key
from hushgrid_core.transport.pki._keys import Key, PublicKey

DEFAULT_LIFE = timedelta(days=30)
_ROOT_LIFE = timedelta(days=30 * 365)
_MOST_BACKDATING = timedelta(hours=1)
_KEY_FILE = "root-key.pem"
_NEXT_FILE = "next-root-key.pem"
_CERTIFICATE = b"-----BEGIN CERTIFICATE-----"


class Authority:
    """`succession` certifies its key with the one before it, and so on back to the first.

    That is the "new with old" of RFC 4210, 4.4: whoever trusts an earlier key can check this one.
    `successor` is trusted already, and signs nothing until this key is retired.
    """

    def __init__(self, key: Key, root: bytes, succession: bytes = b"") -> None:
        self._key = key
        self._signer = key.load()
        self.root, self.succession = root, succession
        self.successor: Authority | None = None
        self.public_key = key.public
        self._name = _root_name(self.public_key)
        if self.key_of(root) != self.public_key:
            raise ValueError("the certificate is for another key")

    @classmethod
    def create(cls) -> "Authority":
        key = Key.generate()
        return cls(key, _root(key.public, signer=key))

    @classmethod
    def load(cls, folder: Path) -> "Authority":
        successor = cls._read(folder / _NEXT_FILE) if (folder / _NEXT_FILE).exists() else None
        authority = cls._read(folder / _KEY_FILE)
        authority.successor = successor
        return authority

    @classmethod
    def _read(cls, path: Path) -> "Authority":
        """A later key has its certificates in its own file, so that one rename brings it in."""
        key = read_key(path)
        if _CERTIFICATE not in key.pem:
            return read_credential(path.with_name(ROOT_FILE), lambda pem: cls(key, split(pem)[0]))

        def parse(pem: bytes) -> Authority:
            root, *succession = split(pem)
            return cls(Key(pem.partition(_CERTIFICATE)[0]), root, b"".join(succession))

        return read_credential(path, parse)

    def save(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, exist_ok=True)
        self._write(folder / _KEY_FILE)
        write_whole(folder / ROOT_FILE, self.roots)
        if self.successor:
            self.successor._write(folder / _NEXT_FILE)

    def _write(self, path: Path) -> None:
        certificates = self.root + self.succession if self.succession else b""
        write_whole(path, self._key.pem + certificates, private=True)

    def name_successor(self, folder: Path) -> "Authority":
        key = Key.generate()
        succession = _root(key.public, self._key, self._name, depth=None) + self.succession
        self.successor = Authority(key, _root(key.public, signer=key), succession)
        self.successor._write(folder / _NEXT_FILE)
        return self.successor

    @staticmethod
    def retire(folder: Path) -> None:
        """The successor takes over, and the old key is gone, in one step."""
        (folder / _NEXT_FILE).replace(folder / _KEY_FILE)

    @property
    def roots(self) -> bytes:
        """What every party is to trust."""
        return self.root + (self.successor.root if self.successor else b"")

    @staticmethod
    def key_of(root: bytes) -> PublicKey:
        return PublicKey.of(x509.load_pem_x509_certificate(root).public_key())

    @staticmethod
    def anchor(key: PublicKey) -> bytes:
        """Trusts a root's key, and the keys that have succeeded it.

        A trust anchor is a name and a key (RFC 5280, 6.1.1), and nobody checks its signature.
        """
        return _root(key, signer=Key.generate(), depth=None)

    def new_identity(
        self, peer: Peer, *, life: timedelta = DEFAULT_LIFE, host: str | None = None
    ) -> Identity:
        """For a party on this machine. In the field each party makes its own key."""
        key = Key.generate()
        return Identity(key, self.issue(peer, key.public, life=life, host=host), self.roots)

    def issue(
        self, peer: Peer, key: PublicKey, *, life: timedelta = DEFAULT_LIFE, host: str | None = None
    ) -> Certificate:
        """`host` lets standard tools, such as a health probe, check a listener by its address."""
        names: list[x509.GeneralName] = [x509.UniformResourceIdentifier(peer_uri(peer))]
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
        if peer.role is not Role.AGENT:
            uses.append(ExtendedKeyUsageOID.SERVER_AUTH)
            names.append(x509.DNSName(tls_name(peer)))
            if host:
                names.append(_host_name(host))
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._signer.public_key())
        certificate = (
            _draft(_name(tls_name(peer).removesuffix(".invalid")), self._name, key, life)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_usage(signs_certificates=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(issuer, critical=False)
            .sign(self._signer, hashes.SHA256())
        )
        return Certificate.parse(certificate.public_bytes(Encoding.PEM))


def _root(
    key: PublicKey, signer: Key, issuer: x509.Name | None = None, depth: int | None = 0
) -> bytes:
    return (
        _draft(_root_name(key), issuer or _root_name(key), key, _ROOT_LIFE)
        .add_extension(x509.BasicConstraints(ca=True, path_length=depth), critical=True)
        .add_extension(_usage(signs_certificates=True), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.load()), critical=False)
        .sign(signer.load(), hashes.SHA256())
        .public_bytes(Encoding.PEM)
    )


def _draft(
    subject: x509.Name, issuer: x509.Name, key: PublicKey, life: timedelta
) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.load())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - min(life / 10, _MOST_BACKDATING))  # for clocks a little behind
        .not_valid_after(now + life)
    )


def _name(common: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common)])


def _root_name(key: PublicKey) -> x509.Name:
    return _name(f"hushgrid root {key.fingerprint[-16:]}")


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        if "*" in host or host.lower().rstrip(".").endswith(".invalid"):
            raise ValueError(f"{host} could match another party's name") from None
        return x509.DNSName(host)


def _usage(*, signs_certificates: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not signs_certificates,
        key_cert_sign=signs_certificates,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
