"""The way back from the data model to files. What is written here reads back to the last bit."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import yaml

from hushgrid_core.arrays import Floats
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.headings import name_key
from hushgrid_core.io.scenario import FORMAT
from hushgrid_core.model.feeder import Feeder, Line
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


def horizon_mapping(horizon: Horizon) -> dict[str, Any]:
    zone = horizon.start.tzinfo
    return _given(
        start=horizon.start.isoformat(),
        timezone=zone.key if isinstance(zone, ZoneInfo) else None,
        step_minutes=horizon.step_minutes,
        slots=horizon.slots,
    )


def settings_mapping(case: PublicCase | Scenario) -> dict[str, Any]:
    """The `objective`, `aggregation`, `sharing`, `solver` and `envelopes` keys."""
    envelopes = _changed(case.envelopes, always=())
    return {
        "objective": asdict(case.weights),
        "aggregation": case.aggregation,
        "sharing": _changed(case.sharing, always=("clouds", "threshold")),
        "solver": _changed(case.solver, always=("method",)),
    } | _given(envelopes=envelopes or None)


def feeder_mapping(feeder: Feeder, columns: Columns) -> dict[str, Any]:
    def line_mapping(line: Line) -> dict[str, Any]:
        return {"from": line.parent, "to": line.bus} | _given(
            r_ohm=line.r_ohm,
            x_ohm=line.x_ohm or None,
            min_kw=columns.add(f"{line.bus}_min", line.min_kw, "kw"),
            max_kw=columns.add(f"{line.bus}_max", line.max_kw, "kw"),
        )

    background = [
        _given(
            bus=home.bus,
            load=columns.add(f"{home.bus}_background", home.load_kw, "kw"),
            power_factor=None if home.power_factor == 1 else home.power_factor,
        )
        for home in feeder.background
    ]
    unjoined_kw = feeder.unjoined_kw
    return _given(
        root=feeder.root,
        base_kv=feeder.base_kv,
        source_pu=feeder.source_pu,
        voltage_pu=feeder.voltage_pu,
        lines=[line_mapping(line) for line in feeder.lines],
        background=background or None,
        unjoined_load=None if unjoined_kw is None else columns.add("unjoined", unjoined_kw, "kw"),
    )


def household_mapping(home: Household, columns: Columns) -> dict[str, Any]:
    tariff = home.tariff and {
        "import": columns.add(f"{home.id}_import", home.tariff.import_per_kwh, "price"),
        "export": columns.add(f"{home.id}_export", home.tariff.export_per_kwh, "price"),
    }
    load = columns.add(f"{home.id}_load", home.load_kw, "kw")
    pv = [
        _given(
            id=pv.id,
            rated_kw=pv.rated_kw,
            forecast=columns.add(f"{home.id}_{pv.id}", pv.forecast_kw, "kw"),
        )
        for pv in home.pv
    ]
    cars = [
        asdict(car) | {"arrive": car.arrive.isoformat(), "depart": car.depart.isoformat()}
        for car in home.cars
    ]
    return _given(
        id=home.id,
        bus=home.bus,
        cluster=home.cluster,
        connection_kw=home.connection_kw,
        load=load,
        power_factor=None if home.power_factor == 1 else home.power_factor,
        tariff=tariff,
        pv=pv or None,
        batteries=[{k: v for k, v in asdict(b).items() if v is not False} for b in home.batteries]
        or None,
        evs=cars or None,
    )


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
    mapping = _given(
        format=FORMAT,
        name=scenario.name,
        horizon=horizon_mapping(scenario.horizon),
        **settings_mapping(scenario),
        profiles=PROFILES_FILE if columns else None,
        feeder=feeder,
        households=homes,
    )
    if columns:
        write_whole(folder / PROFILES_FILE, columns.csv())
    write_whole(folder / "scenario.yaml", yaml_text(mapping, comment))
    return folder / "scenario.yaml"


def _given(**values: Any) -> dict[str, Any]:
    """Without what a file says by leaving a key out: nothing, or no limit."""
    absent = (None, math.inf, -math.inf)
    return {key: value for key, value in values.items() if value not in absent}


def _changed(settings: Any, always: tuple[str, ...]) -> dict[str, Any]:
    usual = asdict(type(settings)())
    return {k: v for k, v in asdict(settings).items() if k in always or v != usual[k]}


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
