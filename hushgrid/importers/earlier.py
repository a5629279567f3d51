"""People edit what they import, so an import loses no file that is in its way."""

import itertools
from collections.abc import Mapping
from pathlib import Path

from hushgrid_core.io.files import write_whole


def write_keeping_earlier(contents: Mapping[Path, bytes]) -> list[Path]:
    """Returns the copies, named `NAME.1.bak` and so on, of the files that held something else."""
    kept = []
    for path, content in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and (old := path.read_bytes()) != content:
            copies = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
            kept.append(next(copy for copy in copies if not copy.exists()))
            write_whole(kept[-1], old, private=not path.stat().st_mode & 0o077)
    for path, content in contents.items():
        write_whole(path, content)
    return kept
