"""A SQLite file with a format version, in which each transaction survives a crash or is undone."""

import contextlib
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hushgrid_core.errors import ServiceError

_BUSY_S = 10.0


class Database:
    """`cure` is what to do about a damaged file. Threads take turns, a transaction at a time."""

    def __init__(
        self, path: Path, version: int, schema: Sequence[str], cure: str = "restore a backup"
    ) -> None:
        self._path, self._cure = path, cure
        self._turn = threading.RLock()
        with self._explained():
            if not path.exists():  # closing any descriptor of the file would drop SQLite's locks
                path.touch(mode=0o600)
            self._connection = sqlite3.connect(
                path, timeout=_BUSY_S, isolation_level=None, check_same_thread=False
            )
        try:
            self._prepare(version, schema)
        except ServiceError:
            self.close()
            raise

    def _prepare(self, version: int, schema: Sequence[str]) -> None:
        self.run("PRAGMA journal_mode = WAL")
        self.run("PRAGMA synchronous = FULL")
        self.run("PRAGMA cache_size = -128")  # KiB; or memory grows with the history of plans
        with self.transaction():
            ((found,),) = self.run("PRAGMA user_version")
            if found == 0:
                for statement in (*schema, f"PRAGMA user_version = {version}"):
                    self.run(statement)
            elif found != version:
                raise ServiceError(
                    f"{self._path} has format {found}, and this hushgrid reads format {version}; "
                    "upgrade hushgrid, or restore a backup"
                )

    def run(self, statement: str, *values: object) -> list[Any]:
        with self._turn, self._explained():
            return self._connection.execute(statement, values).fetchall()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """One inside another is part of the outer one."""
        with self._turn:
            if self._connection.in_transaction:
                yield
                return
            self.run("BEGIN IMMEDIATE")
            try:
                yield
                self.run("COMMIT")
            finally:
                with self._explained():
                    self._connection.rollback()

    def copy_to(self, path: Path) -> None:
        """As it stood at one moment, though others may be writing."""
        with self._explained(), contextlib.closing(sqlite3.connect(path)) as copy:
            path.chmod(0o600)
            self._connection.backup(copy)

    def close(self) -> None:
        with self._turn:
            self._connection.close()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            fix = f"check the disk and the file's owner; if it is damaged, {self._cure}"
            raise ServiceError(f"cannot use {self._path} ({error}); {fix}") from None
