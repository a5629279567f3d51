"""What the coordinator remembers: members, invitations, connections and past plans.

The service and the operator's commands open the same file, so the commands work whether or not
the service runs. All of it is public data, and an invitation's secret is kept only as a hash.
"""

import hashlib
import json
import os
import secrets
import time
from collections import defaultdict
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any, Self

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.stored_feeder import feeder_from_text, feeder_to_text
from hushgrid_core.model.feeder import Feeder, Phase
from hushgrid_core.model.public import Connection
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.service.database import Database
from hushgrid_core.transport.enrolment.token import SECRET_BYTES
from hushgrid_core.transport.pki import Certificate, PublicKey

FILE = "registry.sqlite"
FORMAT = 1
PLANS_KEPT = 3_000  # a month of quarter hours
ATTEMPTS_A_PLAN = 20  # the numbers set aside for each

_CLOUDS = "SELECT name FROM members WHERE role = 'cloud'"
_SCHEMA = (
    """CREATE TABLE members (role TEXT, name TEXT, key BLOB NOT NULL UNIQUE, address TEXT NOT NULL,
       PRIMARY KEY (role, name))""",
    "CREATE TABLE certificates (key BLOB NOT NULL, expires REAL NOT NULL, pem BLOB NOT NULL)",
    "CREATE INDEX certificates_by_key ON certificates (key)",
    "CREATE TABLE revoked (key BLOB PRIMARY KEY, expires REAL NOT NULL)",
    """CREATE TABLE invitations (role TEXT, name TEXT, secret_hash BLOB NOT NULL UNIQUE,
       expires REAL NOT NULL, used_by BLOB, PRIMARY KEY (role, name))""",
    """CREATE TABLE connections (position INTEGER PRIMARY KEY, household TEXT NOT NULL UNIQUE,
       bus TEXT NOT NULL, cluster TEXT, connection_kw REAL NOT NULL, controllable INTEGER NOT NULL,
       devices TEXT NOT NULL)""",
    "CREATE TABLE plans (number INTEGER PRIMARY KEY AUTOINCREMENT, summary TEXT NOT NULL)",
    "CREATE TABLE seats (position INTEGER PRIMARY KEY, cloud TEXT NOT NULL UNIQUE)",
    "CREATE TABLE attempts AS SELECT 0 AS last",
)
# Beside the first release's tables, so that it can still open the file. Should it then replace a
# household's entry, the trigger drops what it knows nothing of.
_ADDITIONS = (
    """CREATE TABLE IF NOT EXISTS wiring (household TEXT PRIMARY KEY, phase TEXT,
       reactive INTEGER NOT NULL)""",
    """CREATE TRIGGER IF NOT EXISTS rewired AFTER INSERT ON connections
       BEGIN DELETE FROM wiring WHERE household = NEW.household; END""",
    """CREATE TRIGGER IF NOT EXISTS unwired AFTER DELETE ON connections
       BEGIN DELETE FROM wiring WHERE household = OLD.household; END""",
    "CREATE TABLE IF NOT EXISTS gateways (household TEXT PRIMARY KEY, agent TEXT NOT NULL)",
    """CREATE TRIGGER IF NOT EXISTS gateway_gone AFTER DELETE ON connections
       BEGIN DELETE FROM gateways WHERE household = OLD.household; END""",
    "CREATE TABLE IF NOT EXISTS served (one INTEGER PRIMARY KEY, feeder TEXT NOT NULL)",
)


class TokenError(Exception):
    """The text tells the token's holder what to do."""


@dataclass(frozen=True)
class Member:
    """`certificates` are those that it may still show, newest last. Only a cloud has an address."""

    key: PublicKey
    address: str
    certificates: tuple[Certificate, ...]

    @property
    def certificate(self) -> Certificate:
        return self.certificates[-1]


class Registry:
    def __init__(self, folder: Path) -> None:
        self._database = Database(folder / FILE, FORMAT, _SCHEMA)
        self._run = self._database.run
        self._parsed: dict[bytes, Certificate] = {}
        with self.transaction():
            for statement in _ADDITIONS:
                self._run(statement)

    @classmethod
    def existing(cls, folder: Path) -> Self:
        """An empty one in its place would turn the whole fleet away."""
        if not os.access(folder / FILE, os.R_OK | os.W_OK):
            fix = "run this as its owner; if it is lost, restore the backup"
            raise InputError(Problem(str(folder / FILE), "", f"cannot be opened; {fix}"))
        return cls(folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def transaction(self) -> AbstractContextManager[None]:
        return self._database.transaction()

    def copy_to(self, folder: Path) -> None:
        self._database.copy_to(folder / FILE)

    def outside_changes(self) -> int:
        """Differs from its last value once another process has written."""
        return int(self._run("PRAGMA data_version")[0][0])

    def members(self) -> dict[Peer, Member]:
        rows = self._run(
            """SELECT role, name, key, address, pem FROM members JOIN certificates USING (key)
               ORDER BY role, name, certificates.rowid"""
        )
        self._parsed = {pem: self._parsed.get(pem) or Certificate.parse(pem) for *_, pem in rows}
        held: defaultdict[tuple[str, str, bytes, str], list[Certificate]] = defaultdict(list)
        for role, name, key, address, pem in rows:
            held[role, name, key, address].append(self._parsed[pem])
        return {
            Peer(Role(role), name): Member(PublicKey(key), address, tuple(certificates))
            for (role, name, key, address), certificates in held.items()
        }

    def is_member(self, key: PublicKey) -> bool:
        return bool(self._run("SELECT 1 FROM members WHERE key = ?", key.point))

    def admit(self, certificate: Certificate, address: str = "") -> None:
        """Record a first certificate or a renewal. An older key of the same name is revoked."""
        peer, key = certificate.peer, certificate.key.point
        with self.transaction():
            self._retire(peer, but=key)
            self._run("INSERT OR REPLACE INTO members VALUES (?, ?, ?, ?)", *peer, key, address)
            self._run("DELETE FROM certificates WHERE key = ? AND expires < ?", key, time.time())
            expires = certificate.expires.timestamp()
            self._run("INSERT INTO certificates VALUES (?, ?, ?)", key, expires, certificate.pem)
            if peer.role is Role.CLOUD and not self._run(
                "SELECT 1 FROM seats WHERE cloud = ?", peer.name
            ):
                vacant = f"SELECT MIN(position) FROM seats WHERE cloud NOT IN ({_CLOUDS})"
                self._run(f"INSERT OR REPLACE INTO seats VALUES (({vacant}), ?)", peer.name)

    def seats(self) -> list[str]:
        """A cloud's place is the point of its stored shares, so a revoked one's stays open."""
        last = f"SELECT MAX(position) FROM seats WHERE cloud IN ({_CLOUDS})"
        rows = self._run(f"SELECT cloud FROM seats WHERE position <= ({last}) ORDER BY position")
        return [cloud for (cloud,) in rows]

    def move(self, cloud: Peer, address: str) -> None:
        self._run("UPDATE members SET address = ? WHERE role = ? AND name = ?", address, *cloud)

    def revoke(self, peer: Peer) -> bool:
        """Withdraw a member's key and any invitation. False if it had neither."""
        with self.transaction():
            invited = self._run("SELECT 1 FROM invitations WHERE role = ? AND name = ?", *peer)
            self._run("DELETE FROM invitations WHERE role = ? AND name = ?", *peer)
            return self._retire(peer) or bool(invited)

    def revoked_keys(self) -> list[bytes]:
        """Those whose certificates a clock that is a day behind could still accept."""
        since = time.time() - timedelta(days=1).total_seconds()
        return [key for (key,) in self._run("SELECT key FROM revoked WHERE expires > ?", since)]

    def _retire(self, peer: Peer, but: bytes = b"") -> bool:
        rows = self._run("SELECT key FROM members WHERE role = ? AND name = ?", *peer)
        if not rows or (key := rows[0][0]) == but:
            return False
        self._run(
            "INSERT INTO revoked SELECT key, MAX(expires) FROM certificates WHERE key = ?", key
        )
        self._run("DELETE FROM certificates WHERE key = ?", key)
        self._run("DELETE FROM members WHERE key = ?", key)
        return True

    def invite(self, peer: Peer, life: timedelta) -> bytes:
        """The secret of a new invitation, which replaces any earlier one for this name."""
        secret, expires = secrets.token_bytes(SECRET_BYTES), time.time() + life.total_seconds()
        statement = "INSERT OR REPLACE INTO invitations VALUES (?, ?, ?, ?, NULL)"
        self._run(statement, *peer, _hashed(secret), expires)
        return secret

    def invited(self) -> list[Peer]:
        """Those who hold a token that is still good."""
        statement = "SELECT role, name FROM invitations WHERE used_by IS NULL AND expires > ?"
        return [Peer(Role(role), name) for role, name in self._run(statement, time.time())]

    def redeem(self, secret: bytes, key: PublicKey) -> Peer:
        """Bind an invitation to one key for good. Raises TokenError."""
        fix, hashed = "ask the network operator for a new one", _hashed(secret)
        with self.transaction():
            statement = "SELECT role, name, expires, used_by FROM invitations WHERE secret_hash = ?"
            if not (rows := self._run(statement, hashed)):
                raise TokenError(f"this token is unknown, withdrawn or replaced; {fix}")
            ((role, name, expires, used_by),) = rows
            if used_by not in (None, key.point):
                raise TokenError(f"this token has been used; {fix}, and say so if it was not you")
            if expires <= time.time():
                raise TokenError(f"this token has expired; {fix}")
            known = "SELECT 1 FROM members WHERE key = ? UNION SELECT 1 FROM revoked WHERE key = ?"
            if used_by is None and self._run(known, key.point, key.point):
                raise TokenError("this key has been used before; join with a new one")
            self._run("UPDATE invitations SET used_by = ? WHERE secret_hash = ?", key.point, hashed)
        return Peer(Role(role), name)

    def connections(self) -> tuple[Connection, ...]:
        rows = self._run(
            "SELECT * FROM connections LEFT JOIN wiring USING (household) ORDER BY position"
        )
        gateways = dict(self._run("SELECT * FROM gateways"))
        return tuple(
            Connection(
                household,
                bus,
                cluster,
                kw,
                bool(controllable),
                tuple(json.loads(devices)),
                phase and Phase(phase),
                bool(reactive),
                gateways.get(household),
            )
            for _, household, bus, cluster, kw, controllable, devices, phase, reactive in rows
        )

    def connect(self, home: Connection) -> None:
        """Add a household, or change it where it stands."""
        name, wiring = home.household, (home.phase, home.reactive)
        entry = home.bus, home.cluster, home.connection_kw, home.controllable
        position = "SELECT position FROM connections WHERE household = ?"
        statement = f"INSERT OR REPLACE INTO connections VALUES (({position}), ?, ?, ?, ?, ?, ?)"
        with self.transaction():
            self._run(statement, name, name, *entry, json.dumps(home.devices))
            if any(wiring):
                self._run("INSERT INTO wiring VALUES (?, ?, ?)", name, *wiring)
            self._run("DELETE FROM gateways WHERE household = ?", name)
            if home.gateway:
                self._run("INSERT INTO gateways VALUES (?, ?)", name, home.gateway)

    def disconnect(self, household: str) -> None:
        self._run("DELETE FROM connections WHERE household = ?", household)

    def served_feeder(self) -> Feeder | None:
        """The one that the clouds are last known to have held."""
        rows = self._run("SELECT feeder FROM served")
        return feeder_from_text(rows[0][0]) if rows else None

    def note_served(self, feeder: Feeder) -> None:
        self._run("INSERT OR REPLACE INTO served VALUES (1, ?)", feeder_to_text(feeder))

    def next_attempt(self) -> int:
        """Higher than all before it. Following the clock keeps that true of a restored backup."""
        now_ms = time.time_ns() // 1_000_000
        with self.transaction():
            self._run("UPDATE attempts SET last = MAX(last + ?, ?)", ATTEMPTS_A_PLAN, now_ms)
            return int(self._run("SELECT last FROM attempts")[0][0])

    def record_plan(self, summary: dict[str, Any], *, amend: bool = False) -> None:
        with self.transaction():
            if amend and [plan["attempt"] for plan in self.plans(1)] == [summary["attempt"]]:
                self._run("DELETE FROM plans WHERE number = (SELECT MAX(number) FROM plans)")
            self._run("INSERT INTO plans (summary) VALUES (?)", json.dumps(summary))
            self._run("DELETE FROM plans WHERE number <= last_insert_rowid() - ?", PLANS_KEPT)

    def plans(self, most: int) -> list[dict[str, Any]]:
        """Summaries, newest first."""
        rows = self._run("SELECT summary FROM plans ORDER BY number DESC LIMIT ?", most)
        return [json.loads(summary) for (summary,) in rows]

    def last_commit(self) -> dict[str, Any] | None:
        committed = "SELECT summary FROM plans WHERE json_extract(summary, '$.committed')"
        rows = self._run(f"{committed} ORDER BY number DESC LIMIT 1")
        return dict(json.loads(rows[0][0])) if rows else None


def _hashed(secret: bytes) -> bytes:
    return hashlib.sha256(secret).digest()
