"""Running `hushgrid import meter`, and reading what it wrote with no code of the product's."""

import csv
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from hushgrid.cli import main


@dataclass
class Imported:
    path: Path
    times: list[str]
    columns: dict[str, list[float | None]]
    said: str

    def kwh(self, step_minutes):
        return {
            name: sum(value or 0 for value in values) * step_minutes / 60
            for name, values in self.columns.items()
        }

    def steps_minutes(self):
        times = [datetime.fromisoformat(time) for time in self.times]
        return {(b - a).total_seconds() / 60 for a, b in pairwise(times)}


class Importer:
    """Takes a path, or the text or bytes of a file."""

    def __init__(self, folder, capsys):
        self._folder, self._capsys, self.out = folder, capsys, folder / "profiles.csv"

    def __call__(self, export, *flags):
        code, said = self._run(export, flags)
        assert code == 0, said
        with self.out.open() as file:
            times, *columns = zip(*csv.reader(file), strict=True)
        assert times[0] == "time"
        values = {name: [float(c) if c else None for c in cells] for name, *cells in columns}
        return Imported(self.out, list(times[1:]), values, said)

    def refusal(self, export, *flags):
        self.out.write_text("as it was")
        code, said = self._run(export, flags)
        assert code == 2 and self.out.read_text() == "as it was"
        return said

    def _run(self, export, flags):
        if not isinstance(export, Path):
            content, export = export, self._folder / "export"
            export.write_bytes(content if isinstance(content, bytes) else content.encode())
        code = main(["import", "meter", str(export), "--out", str(self.out), *flags])
        return code, self._capsys.readouterr().err
