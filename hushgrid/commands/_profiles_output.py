"""What the commands that write profiles share: their flags, and the care for the file."""

import argparse
import sys
from datetime import tzinfo
from pathlib import Path

from hushgrid_core.errors import InputError, Problem


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="CSV", type=Path, required=True, help="the file to write")
    parser.add_argument(
        "--timezone",
        metavar="ZONE",
        help="the zone of local times in the file, and of the times written, such as Europe/Berlin",
    )
    parser.add_argument(
        "--step-minutes", metavar="N", type=int, help="the step to write (default: the file's own)"
    )


def zone_and_step(options: argparse.Namespace) -> tuple[tzinfo | None, list[Problem]]:
    """The zone, and what is wrong with either flag."""
    from hushgrid_core.io.times import parse_zone
    from hushgrid_core.model.settings import MAX_STEP_MINUTES

    problems, zone = [], None
    try:
        zone = parse_zone(options.timezone) if options.timezone else None
    except ValueError as error:
        problems.append(Problem("", "--timezone", str(error)))
    if options.step_minutes is not None and not 1 <= options.step_minutes <= MAX_STEP_MINUTES:
        problems.append(Problem("", "--step-minutes", f"must be from 1 to {MAX_STEP_MINUTES}"))
    return zone, problems


def save_csv(options: argparse.Namespace, text: str, usual_name: str) -> None:
    from hushgrid.importers.earlier import write_keeping_earlier

    out: Path = options.out
    try:
        if out.is_dir():
            message = f"is a folder; give --out a file, such as {out / usual_name}"
            raise InputError(Problem(str(out), "", message))
        if out.exists() and (not out.is_file() or out.samefile(options.file)):
            raise InputError(Problem(str(out), "", "must not be replaced; give --out a new file"))
        kept = write_keeping_earlier({out: text.encode()})
    except OSError as error:
        raise InputError(Problem(str(out), "", f"cannot be written: {error.strerror}")) from None
    for path in kept:
        print(f"note: an earlier file is kept as {path}", file=sys.stderr)
