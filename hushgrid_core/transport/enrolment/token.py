"""One line of text that lets one gateway or cloud join, once."""

import base64
import hashlib
import json
from dataclasses import dataclass, field

from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.address import Address
from hushgrid_core.transport.pki import PublicKey

SECRET_BYTES = 24

_PREFIX = "hushgrid1."
_CHECK_BYTES = 4
_POINT_BYTES = 33
_MOST_CHARACTERS = 4096


@dataclass(frozen=True)
class Token:
    """The root's key is as short as a fingerprint of it, and lets TLS check the very first call."""

    peer: Peer
    address: Address
    root_key: PublicKey
    secret: bytes = field(repr=False)

    def encode(self) -> str:
        words = json.dumps([*self.peer, str(self.address)], separators=(",", ":"))
        body = self.root_key.point + self.secret + words.encode()
        return _PREFIX + base64.urlsafe_b64encode(_check(body) + body).decode().rstrip("=")

    @classmethod
    def decode(cls, text: str) -> "Token":
        """Line breaks and quotes that came with it are ignored. Raises ValueError."""
        text = "".join(text[:_MOST_CHARACTERS].split()).strip("\ufeff'\"`“”‘’<>")
        if not text.startswith(_PREFIX):
            raise ValueError(
                f"this is no token that this release can read, which starts with `{_PREFIX}`; "
                "ask the network operator for one from `hushgrid invite`"
            )
        try:
            data = base64.urlsafe_b64decode(text.removeprefix(_PREFIX) + "==")
            check, body = data[:_CHECK_BYTES], data[_CHECK_BYTES:]
            if check == _check(body):
                key, rest = PublicKey(body[:_POINT_BYTES]), body[_POINT_BYTES:]
                key.load()
                role, name, address = map(str, json.loads(rest[SECRET_BYTES:]))
                return cls(Peer(Role(role), name), Address.parse(address), key, rest[:SECRET_BYTES])
        except (ValueError, TypeError, RecursionError):
            pass
        raise ValueError("the token is cut short or mistyped; copy the whole of it again")


def _check(body: bytes) -> bytes:
    """Tells a slip in copying from a refusal. It is no defence."""
    return hashlib.sha256(body).digest()[:_CHECK_BYTES]
