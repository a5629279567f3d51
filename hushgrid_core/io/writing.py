"""The way back from the data model to files. What is written here reads back to the last bit."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import yaml

from hushgrid_core.arrays import Floats
from hushgrid_core.io.feeder import FEEDER
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.headings import name_key
from hushgrid_core.io.households import HOUSEHOLDS
from hushgrid_core.io.scenario import FORMAT
from hushgrid_core.io.settings import HORIZON, SETTINGS
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.scenario import Scenario

PROFILES_FILE = "profiles.csv"


def guard_cell(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{text}" if re.match(r"[\s']*[=+\-@]|[\t\r]", text) else text


def csv_text(rows: Iterable[Sequence[str | float]]) -> str:
    """Text cells are guarded; numbers keep every digit."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [guard_cell(cell) if isinstance(cell, str) else repr(float(cell)) for cell in row]
        for row in rows
    )
    return out.getvalue()


class Columns:
    """Gathers the series that vary, for the CSV file beside a YAML file."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self._series: dict[str, Floats] = {}

    def __len__(self) -> int:
        return len(self._series)

    def add(self, name: str, values: Floats | Sequence[float] | float, unit: str) -> float | str:
        """What to write in the YAML file: the number if it is steady, else a column's name."""
        series = np.atleast_1d(np.asarray(values, dtype=float))
        if (series == series[0]).all():
            return float(series[0])
        # Ending in the unit keeps a device called `w` from being read as one.
        stem = re.sub(r"\W+", "_", name_key(name))
        column, count = f"{stem}_{unit}", 1
        while column in self._series:
            count += 1
            column = f"{stem}_{count}_{unit}"
        self._series[column] = series
        return column

    def csv(self) -> str:
        times = [moment.isoformat() for moment in self._horizon.times()]
        rows = zip(times, *(series.tolist() for series in self._series.values()), strict=True)
        return csv_text([["time", *self._series], *rows])


def case_mapping(name: str, case: PublicCase, columns: Columns) -> dict[str, Any]:
    """The keys that come before `profiles`, in a scenario or a feeder's file."""
    horizon = HORIZON.record.write(case.horizon, columns.add)
    if isinstance(zone := case.horizon.start.tzinfo, ZoneInfo):
        horizon["timezone"] = zone.key
    return {"format": FORMAT, "name": name, "horizon": horizon} | SETTINGS.write(case, columns.add)


def feeder_mapping(feeder: Feeder, columns: Columns) -> dict[str, Any]:
    return FEEDER.record.write(feeder, columns.add)


def household_mapping(home: Household, columns: Columns) -> dict[str, Any]:
    return HOUSEHOLDS.record.write(home, columns.add)


def yaml_text(mapping: dict[str, Any], comment: str = "") -> str:
    """Text is quoted wherever any YAML reader might take it for something else."""
    head = "".join(f"# {_printable(line)}".rstrip() + "\n" for line in comment.splitlines())
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 2**20}
    # A mapping of plain values goes on one line, unless it is the whole file.
    nested = any(isinstance(value, dict | list | tuple) for value in mapping.values())
    body = yaml.dump(mapping, Dumper=_Dumper, default_flow_style=nested and None, **options)
    return head + str(body)


def write_scenario(scenario: Scenario, folder: Path, comment: str = "") -> Path:
    """Write `scenario.yaml` and its profiles into an existing folder. Returns the former."""
    columns = Columns(scenario.horizon)
    feeder = feeder_mapping(scenario.feeder, columns)
    homes = [household_mapping(home, columns) for home in scenario.households]
    mapping = case_mapping(scenario.name, scenario.public(), columns)
    if columns:
        mapping["profiles"] = PROFILES_FILE
        write_whole(folder / PROFILES_FILE, columns.csv())
    mapping |= {"feeder": feeder, "households": homes}
    write_whole(folder / "scenario.yaml", yaml_text(mapping, comment))
    return folder / "scenario.yaml"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)

    def represent_text(self, text: str) -> yaml.ScalarNode:
        # PyYAML quotes `no` and `010` by itself, but not `1e3` or `y`.
        plain = re.fullmatch(r"[^\W\d][\w./-]*", text) and text.lower() not in ("y", "n")
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), None if plain else '"')


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_multi_representer(StrEnum, _Dumper.represent_text)
_Dumper.add_representer(np.float64, lambda dumper, value: dumper.represent_float(float(value)))
_Dumper.add_representer(np.int64, lambda dumper, value: dumper.represent_int(int(value)))
