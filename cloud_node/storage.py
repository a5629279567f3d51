"""What a cloud node must not forget when it restarts."""

from collections.abc import Mapping
from pathlib import Path

from hushgrid_core.service.database import Database

FILE = "memory.sqlite"
FORMAT = 1

_SCHEMA = ("CREATE TABLE entries (key TEXT PRIMARY KEY, value BLOB NOT NULL)",)
CURE = "stop the node and delete it: gateways share their profiles again, and pins start afresh"


class DiskMemory:
    def __init__(self, folder: Path) -> None:
        self._database = Database(folder / FILE, FORMAT, _SCHEMA, CURE)

    def load(self, key: str) -> bytes | None:
        rows = self._database.run("SELECT value FROM entries WHERE key = ?", key)
        return bytes(rows[0][0]) if rows else None

    def save(self, entries: Mapping[str, bytes]) -> None:
        """All of them or none, and on disk when it returns."""
        with self._database.transaction():
            for key, value in entries.items():
                self._database.run("INSERT OR REPLACE INTO entries VALUES (?, ?)", key, value)

    def close(self) -> None:
        self._database.close()
