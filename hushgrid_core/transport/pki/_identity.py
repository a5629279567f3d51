"""A party's credentials, in memory and in its folder."""

import stat
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from shlex import quote
from typing import TypeVar

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.files import write_whole
from hushgrid_core.protocol.party import Peer
from hushgrid_core.transport.pki._certificate import Certificate, split
from hushgrid_core.transport.pki._keys import Key

KEY_FILE = "key.pem"
CERTIFICATE_FILE = "certificate.pem"
ROOT_FILE = "root.pem"

T = TypeVar("T")


@dataclass(frozen=True)
class Identity:
    """`root` is the authority's certificate, then any successor's. An identity can be pickled."""

    key: Key
    certificate: Certificate
    root: bytes = field(repr=False)

    @property
    def peer(self) -> Peer:
        return self.certificate.peer

    @classmethod
    def checked(cls, key: Key, certificate: bytes, root: bytes) -> "Identity":
        """Raises ValueError unless the three belong together."""
        parsed = Certificate.parse(certificate)
        if parsed.key != key.public:
            raise ValueError("the certificate is for another key")
        if not parsed.issued_by(root):
            raise ValueError("the certificate is from another authority")
        return cls(key, parsed, root)

    @classmethod
    def load(cls, folder: Path) -> "Identity":
        key, root = read_key_and_roots(folder)
        return read_credential(folder / CERTIFICATE_FILE, lambda pem: cls.checked(key, pem, root))

    def save(self, folder: Path) -> None:
        """A crash leaves no certificate, rather than one for another key."""
        folder.mkdir(mode=0o700, exist_ok=True)
        (folder / CERTIFICATE_FILE).unlink(missing_ok=True)
        write_whole(folder / KEY_FILE, self.key.pem, private=True)
        write_whole(folder / ROOT_FILE, self.root)
        write_whole(folder / CERTIFICATE_FILE, self.certificate.pem)

    def save_renewal(self, folder: Path) -> None:
        """It keeps the key. The stored roots vouch for the stored certificate at every step."""
        before = (folder / ROOT_FILE).read_bytes()
        if before != self.root:
            write_whole(folder / ROOT_FILE, before + self.root)
        write_whole(folder / CERTIFICATE_FILE, self.certificate.pem)
        if before != self.root:
            write_whole(folder / ROOT_FILE, self.root)


def has_certificate(folder: Path) -> bool:
    """False if it is lost or damaged. One that may not be read is left for `load` to explain."""
    try:
        Certificate.parse((folder / CERTIFICATE_FILE).read_bytes())
    except (OSError, ValueError) as error:
        return isinstance(error, PermissionError)
    return True


def read_key_and_roots(folder: Path) -> tuple[Key, bytes]:
    key = read_key(folder / KEY_FILE)
    return key, read_credential(folder / ROOT_FILE, lambda pem: b"".join(split(pem)))


def read_key(path: Path) -> Key:
    key = read_credential(path, Key.parse)
    if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        message = f"other users can read or change this key; run `chmod 600 {quote(str(path))}`"
        raise InputError(Problem(str(path), "", message))
    return key


def read_credential(path: Path, parse: Callable[[bytes], T]) -> T:
    fix = "restore it from a backup, or set this party up again"
    try:
        return parse(path.read_bytes())
    except PermissionError:
        reason, fix = "permission denied", "run this as the user who owns it"
    except OSError as error:
        reason = str(error.strerror).lower()
    except ValueError as error:
        reason = str(error).partition(". ")[0]
    raise InputError(Problem(str(path), "", f"cannot be used ({reason}); {fix}"))
