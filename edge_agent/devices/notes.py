"""What a device held before the agent took control, kept on disk so that it outlives a kill."""

import hashlib
import json
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from hushgrid_core.errors import ServiceError
from hushgrid_core.io.files import write_whole

log = logging.getLogger(__name__)

FOLDER = "devices"


class UnsavedError(ServiceError):
    """The notes did not reach the disk, so the device must be left as it is."""


class Notes(Mapping[str, Any]):
    """One device's JSON values by name. Without a path they last as long as the process."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._values = _load(path) if path else {}

    @classmethod
    def of(cls, device: str, state: Path | None) -> Self:
        stem = hashlib.sha256(device.encode()).hexdigest()[:16]  # a name may hold any character
        return cls(state / FOLDER / f"{stem}.json" if state else None)

    def keep(self, values: Mapping[str, Any]) -> None:
        """Call it before the first write. A name that is already noted keeps its first value."""
        self._store({**values, **self._values})

    def revise(self, values: Mapping[str, Any]) -> None:
        """Someone else has changed these since, so theirs are the values to put back."""
        self._store({**self._values, **values})

    def forget(self, *names: str) -> None:
        """Call it once they have been put back."""
        self._store({name: value for name, value in self._values.items() if name not in names})

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def _store(self, values: dict[str, Any]) -> None:
        if self._path and values != self._values:
            try:
                self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                write_whole(self._path, json.dumps(values), private=True)
            except OSError as error:
                raise UnsavedError(
                    f"cannot note its settings in {self._path} ({error.strerror}); check the disk"
                ) from None
        self._values = values


def _load(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()).items())
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, AttributeError, RecursionError):
        log.warning("cannot read %s, so a device may keep settings of an earlier run", path)
        return {}
