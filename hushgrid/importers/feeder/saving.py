"""Writes an imported scenario, but only once it is known to read back."""

import itertools
import textwrap
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.files import write_whole
from hushgrid_core.reading.scenario import read_scenario
from hushgrid_core.scenario import Scenario
from hushgrid_core.writing import PROFILES_FILE, csv_text, write_scenario


def save_import(scenario: Scenario, folder: Path) -> list[Path]:
    """Returns where the files that were in the way are kept: people edit what they import."""
    kept = []
    try:
        contents = _contents(scenario)
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            path = folder / name
            if path.exists() and (old := path.read_bytes()) != content:
                copies = (folder / f"{name}.{number}.bak" for number in itertools.count(1))
                kept.append(next(copy for copy in copies if not copy.exists()))
                write_whole(kept[-1], old)
        for name, content in contents.items():
            write_whole(folder / name, content)
    except OSError as error:
        message = f"cannot be written: {error.strerror}; choose another folder with --out"
        raise InputError(Problem(str(folder), "", message)) from None
    return kept


def _contents(scenario: Scenario) -> dict[str, bytes]:
    notes = (textwrap.fill(f"- {note}", 96, subsequent_indent="  ") for note in scenario.warnings)
    comment = "\n".join([f"Imported from {Path(scenario.source).name}.", *notes])
    with TemporaryDirectory() as draft:
        path = write_scenario(scenario, Path(draft), comment)
        profiles = path.with_name(PROFILES_FILE)
        if not profiles.exists():  # a start for real profiles, since every load is constant
            total_kw = round(sum(home.load_kw[0] for home in scenario.households), 6)
            rows = [(moment.isoformat(), total_kw) for moment in scenario.horizon.times()]
            profiles.write_text(csv_text([("time", "total_load_kw"), *rows]))
            path.write_bytes(path.read_bytes() + f"profiles: {PROFILES_FILE}\n".encode())
        try:
            read_scenario(path)
        except InputError as error:
            file = f"{scenario.source} gives a scenario that cannot be used"
            raise InputError(*(replace(problem, file=file) for problem in error.problems)) from None
        return {file.name: file.read_bytes() for file in (profiles, path)}
