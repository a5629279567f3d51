"""A dashboard's one user: a salted hash on disk, and a gate that slows down guessing."""

import asyncio
import base64
import hashlib
import hmac
import json
import logging
import secrets
import time
import unicodedata
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.text import read_text
from hushgrid_core.units import MIB

FORMAT = 1
# OWASP's figure for PBKDF2-HMAC-SHA256. scrypt and Argon2 need memory that a gateway lacks.
ITERATIONS = 600_000

_LONGEST_WAIT_S = 300
_FORGOTTEN_AFTER_S = 3600
_MOST_CLIENTS = 1024

log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Login:
    """`salt` and `hash` are in hex."""

    user: str
    iterations: int
    salt: str
    hash: str

    @classmethod
    def create(cls, user: str, password: str, iterations: int = ITERATIONS) -> "Login":
        salt = secrets.token_hex(16)
        return cls(user, iterations, salt, _stretched(password, salt, iterations))

    @classmethod
    def load(cls, path: Path) -> "Login":
        fix = "set a password with `hushgrid password --config FILE`"
        try:
            stored = json.loads(read_text(path, MIB))
            if (found := stored["format"]) > FORMAT:
                fix = f"this hushgrid reads format {FORMAT}, not {found}; upgrade it, or {fix}"
                raise InputError(Problem(str(path), "format", fix))
            salt, hash = (bytes.fromhex(stored[key]).hex() for key in ("salt", "hash"))
            if not 1 <= stored["iterations"] <= 100 * ITERATIONS:
                raise ValueError
            return cls(str(stored["user"]), int(stored["iterations"]), salt, hash)
        except (KeyError, RecursionError, TypeError, ValueError):
            raise InputError(Problem(str(path), "", f"is damaged; {fix}")) from None

    def save(self, path: Path) -> None:
        write_whole(path, json.dumps({"format": FORMAT, **asdict(self)}) + "\n", private=True)

    def matches(self, user: str, password: str) -> bool:
        """Takes as long for a wrong user as for a wrong password."""
        right = hmac.compare_digest(_stretched(password, self.salt, self.iterations), self.hash)
        return hmac.compare_digest(_as_bytes(user), _as_bytes(self.user)) and right


class TooSoon(Exception):
    def __init__(self, wait_s: float) -> None:
        self.wait_s = wait_s


class _Failures(NamedTuple):
    many: int
    last_s: float


class Gate:
    """Checks HTTP Basic credentials, one guess at a time. Each failure doubles a client's wait."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now, self._turn = now, asyncio.Lock()
        self._failures: dict[str, _Failures] = {}
        # A page asks every few seconds, and is not worth stretching the password each time.
        self._key, self._admitted = secrets.token_bytes(32), b""

    async def admits(self, login: Login, client: str, authorization: bytes) -> bool:
        """Raises TooSoon, whatever the credentials, while the client has to wait."""
        scheme, _, encoded = authorization.partition(b" ")
        if scheme.lower() != b"basic":
            return False
        self._hold_back(client)
        seal = hmac.digest(self._key, login.hash.encode() + encoded, "sha256")
        if hmac.compare_digest(seal, self._admitted):
            return True
        async with self._turn:
            self._hold_back(client)
            try:
                user, _, password = base64.b64decode(encoded).decode().partition(":")
            except ValueError:
                user = password = ""
            try:
                if await asyncio.to_thread(login.matches, user, password):
                    self._admitted = seal
            finally:  # a guess that is cut short counts too
                self._note(client, failed=self._admitted != seal)
            return self._admitted == seal

    def _hold_back(self, client: str) -> None:
        if failures := self._failures.get(client):
            wait_s = min(2 ** min(failures.many - 1, 16), _LONGEST_WAIT_S)
            if (left_s := failures.last_s + wait_s - self._now()) > 0:
                raise TooSoon(left_s)

    def _note(self, client: str, *, failed: bool) -> None:
        earlier = self._failures.pop(client, None)
        if failed:
            log.warning("a login to the dashboard from %s failed", client)
            recent = (
                earlier.many if earlier and earlier.last_s > self._now() - _FORGOTTEN_AFTER_S else 0
            )
            self._failures[client] = _Failures(recent + 1, self._now())
            if len(self._failures) > _MOST_CLIENTS:
                del self._failures[next(iter(self._failures))]


def _stretched(password: str, salt: str, iterations: int) -> str:
    return hashlib.pbkdf2_hmac("sha256", _as_bytes(password), bytes.fromhex(salt), iterations).hex()


def _as_bytes(text: str) -> bytes:
    """Keyboards spell an accented letter in more than one way."""
    return unicodedata.normalize("NFC", text).encode(errors="replace")
