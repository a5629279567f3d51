"""The files that an OpenDSS script may read."""

import os
from pathlib import Path

from hushgrid.importers.feeder.dss_syntax import BadCommand
from hushgrid_core.io.text import read_bytes
from hushgrid_core.units import MIB

MAX_BYTES = 256 * MIB  # of all files together, each counted as often as it is named
MAX_FILES = 20_000


class ModelFiles:
    """What lies in one folder or below it, wherever links lead.

    Feeders that share line codes keep them in a script one level up, as the IEEE test feeders
    do. So a `.dss` script that lies directly in the parent folder may be read too.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._bytes = self._files = 0

    def find(self, start: Path, name: str, *, script: bool) -> Path:
        """Scripts come from Windows: with backslashes, and careless of letter case."""
        path = start
        for part in Path(name.replace("\\", "/")).parts:
            path /= _spelling(path, part)
        path = Path(os.path.realpath(path))
        shared = script and path.parent == self._folder.parent and path.suffix.lower() == ".dss"
        if not (shared or path.is_relative_to(self._folder)):
            raise BadCommand(
                f"{name!r} lies outside {self._folder}; move it there, or name a folder that "
                "holds the whole model with --folder"
            )
        if not path.is_file():
            raise BadCommand(f"there is no file {name!r} in {start}; correct the name")
        return path

    def read(self, path: Path) -> bytes:
        data = read_bytes(path, MAX_BYTES)
        self._bytes, self._files = self._bytes + len(data), self._files + 1
        if self._bytes > MAX_BYTES or self._files > MAX_FILES:
            limit = f"{MAX_FILES:,} files or {MAX_BYTES // MIB} MiB"
            raise BadCommand(f"the script reads more than {limit}; import one feeder at a time")
        return data


def _spelling(folder: Path, name: str) -> str:
    if (folder / name).exists() or not folder.is_dir():
        return name
    alike = [child.name for child in folder.iterdir() if child.name.lower() == name.lower()]
    if len(alike) > 1:
        raise BadCommand(f"{name!r} fits several files that differ in letter case; spell out one")
    return alike[0] if alike else name
