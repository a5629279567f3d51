"""Making a party's folder, so that a failure leaves nothing behind and nothing is overwritten."""

import contextlib
import re
import shutil
import sys
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from urllib.parse import quote

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.service.config import CONFIG_FILE

_DRAFT = ".draft"
_MOST_NAME_BYTES = 255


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
    """A party's name, with whatever cannot stand in a folder's name written as in a URL.

    One that is too long is cut, and ends in a digest that keeps it apart from others.
    """
    text = re.sub(r"^\.|[/\\%]", lambda found: f"%{ord(found[0]):02X}", name)
    encoding = sys.getfilesystemencoding()
    try:
        data = text.encode(encoding)
    except UnicodeEncodeError:
        data = re.sub(r"[^ -~]", lambda found: quote(found[0]), text).encode()
    if len(data) > _MOST_NAME_BYTES:
        digest = b"~" + sha256(data).hexdigest()[:16].encode()
        data = data[: _MOST_NAME_BYTES - len(digest)] + digest
    return data.decode(encoding, errors="ignore")
