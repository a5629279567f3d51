"""Making a party's folder, so that a failure leaves nothing behind and nothing is overwritten."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.service.config import CONFIG_FILE

_DRAFT = ".draft"


@contextlib.contextmanager
def new_folder(out: Path) -> Iterator[Path]:
    """Yields a draft, whose entries then move into `out`. That may be an empty mount point."""
    draft, existed = out / _DRAFT, True
    try:
        existed = out.exists()
        out.mkdir(mode=0o700, parents=True, exist_ok=True)
        if any(not path.name.startswith((".", "lost+found")) for path in out.iterdir()):
            fix = "choose a new folder, or empty this one if its keys are no longer needed"
            raise InputError(Problem(str(out), "", f"is not empty; {fix}"))
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        yield draft
        for path in sorted(draft.iterdir(), key=lambda path: path.name == CONFIG_FILE):
            path.rename(out / path.name)
    except OSError as error:
        message = f"cannot be written ({error.strerror}); choose another folder"
        raise InputError(Problem(str(out), "", message)) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if not existed:
            with contextlib.suppress(OSError):
                out.rmdir()


def folder_name(name: str) -> str:
    """A party's name, with whatever would make it a path written as in a URL."""
    return "".join(
        f"%{ord(character):02X}"
        if character in "/\\%" or (character == "." and not place)
        else character
        for place, character in enumerate(name)
    )
