"""Writes an imported scenario, but only once it is known to read back."""

import textwrap
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from hushgrid.importers.earlier import write_keeping_earlier
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.io.writing import PROFILES_FILE, csv_text, write_scenario
from hushgrid_core.model.scenario import Scenario


def save_import(scenario: Scenario, folder: Path) -> list[Path]:
    """Returns where the files that were in the way are kept."""
    try:
        contents = _contents(scenario)
        return write_keeping_earlier({folder / name: data for name, data in contents.items()})
    except OSError as error:
        message = f"cannot be written: {error.strerror}; choose another folder with --out"
        raise InputError(Problem(str(folder), "", message)) from None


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
