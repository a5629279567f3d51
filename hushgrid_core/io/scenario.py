"""Reading a whole scenario."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TypeVar

from hushgrid_core.errors import Problem
from hushgrid_core.io.feeder import Buses, read_feeder
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.io.households import read_households
from hushgrid_core.io.keys import Section
from hushgrid_core.io.ranges import check_ranges
from hushgrid_core.io.series import Series
from hushgrid_core.io.settings import (
    read_aggregation,
    read_envelopes,
    read_horizon,
    read_sharing,
    read_solver,
    read_weights,
)
from hushgrid_core.io.text import file_meant
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Aggregation, Method

FORMAT = 1

Choice = TypeVar("Choice", bound=StrEnum)


def read_scenario(
    path: Path,
    *,
    method: str | None = None,
    aggregation: str | None = None,
    clouds: int | None = None,
    threshold: int | None = None,
) -> Scenario:
    """Read a scenario file, or the `scenario.yaml` of a folder. The keywords override the file.

    Raises `InputError` with every problem found.
    """
    path = file_meant(path, "scenario.yaml")
    top = Section.load(path)
    top.format(FORMAT)
    name = top.text("name", path.absolute().parent.name)
    horizon, weights, solver = read_horizon(top), read_weights(top), read_solver(top)
    solver = replace(solver, method=_override(top, Method, method, solver.method))
    grouping = _override(top, Aggregation, aggregation, read_aggregation(top))
    sharing = read_sharing(top, clouds, threshold)
    series = Series.named_in(top, horizon)
    feeder = read_feeder(top, series)
    envelopes = read_envelopes(top)
    homes = read_households(top, series, buses=Buses.of(feeder), bills=weights.bills)
    warnings = top.finish()
    assert horizon is not None
    scenario = Scenario(
        name,
        horizon,
        weights,
        feeder,
        homes,
        grouping,
        sharing,
        solver,
        envelopes,
        source=str(path),
        warnings=warnings,
    )
    check_ranges(top, scenario)
    top.findings.close()
    return scenario


def _override(top: Section, kind: type[Choice], given: str | None, written: Choice) -> Choice:
    try:
        return written if given is None else kind(given)
    except ValueError:
        fix = suggestion(str(given), [option.value for option in kind])
        message = f"{shown(str(given))} is unknown; {fix}"
        top.findings.error(Problem("", kind.__name__.lower(), message))
        return written
