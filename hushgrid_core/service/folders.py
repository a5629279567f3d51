"""Which configs are meant, when `--config` is repeated or names a folder of parties' folders."""

import os
from collections.abc import Sequence
from pathlib import Path

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.text import file_meant
from hushgrid_core.service.config import CONFIG_FILE


def names_many(paths: Sequence[Path]) -> bool:
    """A folder that holds other things, and no party's folder, is one whose config is missing."""
    if len(paths) > 1:
        return True
    if not _is_parent(paths[0]):
        return False
    return bool(configs_in(paths)) or not _entries(paths[0])


def configs_in(paths: Sequence[Path]) -> list[Path]:
    """Each once, however many links lead to it."""
    files: list[Path] = []
    for path in paths:
        if _is_parent(path):
            inside = (entry / CONFIG_FILE for entry in _entries(path))
            files += filter(_may_exist, inside)
        else:
            files.append(file_meant(path, CONFIG_FILE))
    first: dict[str, Path] = {}
    for file in files:
        first.setdefault(os.path.realpath(file), file)
    return list(first.values())


def _is_parent(path: Path) -> bool:
    return file_meant(path, CONFIG_FILE) != path and not _may_exist(path / CONFIG_FILE)


def _may_exist(file: Path) -> bool:
    """One that may not be looked at counts, so that reading it says what is wrong."""
    try:
        file.lstat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(p for p in folder.iterdir() if not p.name.startswith((".", "lost+found")))
    except OSError as error:
        message = f"cannot be listed ({error.strerror}); run this as the user who owns it"
        raise InputError(Problem(str(folder), "", message)) from None
