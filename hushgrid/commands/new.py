"""`hushgrid new`: write a scenario to start from."""

import argparse
import shlex
from pathlib import Path

from hushgrid.commands import Commands, Exit
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.files import write_whole

_STARTER = Path(__file__).parent.parent / "cases" / "starter"


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "new",
        help="write a commented scenario to start from",
        description="Write a small scenario with every kind of device, its profiles, and the "
        "JSON Schema that lets an editor complete its keys. No file is ever replaced.",
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if it does not exist")
    parser.set_defaults(handler=_new)


def _new(options: argparse.Namespace) -> Exit:
    from hushgrid_core.io.schema import schema_text

    folder: Path = options.folder
    files = {
        folder / "scenario.schema.json": schema_text().encode(),
        folder / "profiles.csv": (_STARTER / "profiles.csv").read_bytes(),
        folder / "scenario.yaml": (_STARTER / "scenario.yaml").read_bytes(),
    }
    try:
        if taken := [path for path in files if path.exists() or path.is_symlink()]:
            message = "already exists; name another folder"
            raise InputError(*(Problem(str(path), "", message) for path in taken))
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            write_whole(path, content)
    except OSError as error:
        message = f"cannot be written ({error.strerror}); name another folder"
        raise InputError(Problem(str(folder), "", message)) from None
    scenario, out = (shlex.quote(str(folder / name)) for name in ("scenario.yaml", "out"))
    print(f"Wrote {scenario}. To plan it:\n  hushgrid run {scenario} --out {out}")
    return Exit.DONE
