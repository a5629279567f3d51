"""The network operator's description of a feeder: a scenario without its households."""

from dataclasses import dataclass
from datetime import UTC, datetime
from math import floor
from pathlib import Path

from hushgrid_core.errors import Problem
from hushgrid_core.io.document import MAX_YAML_BYTES
from hushgrid_core.io.editing import with_key
from hushgrid_core.io.feeder import read_feeder
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.keys import Section
from hushgrid_core.io.scenario import FORMAT
from hushgrid_core.io.series import Series
from hushgrid_core.io.settings import read_grid, read_horizon, read_settings, read_zone
from hushgrid_core.io.text import read_text
from hushgrid_core.io.writing import Columns, case_mapping, feeder_mapping, yaml_text
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase

FEEDER_FILE = "feeder.yaml"
LIMITS_FILE = "limits.csv"


@dataclass(frozen=True)
class FeederFile:
    """`case` has no connections, which the registry holds. `dated` if the file gives a start."""

    name: str
    case: PublicCase
    dated: bool
    profiles: Path | None
    warnings: tuple[Problem, ...]

    def horizon_at(self, moment: datetime) -> Horizon:
        """The one whose first slot holds this moment."""
        grid = self.case.horizon
        start = grid.time_of(floor(grid.position_of(moment)))
        return Horizon(start, grid.step_minutes, grid.slots)


def read_feeder_file(path: Path, horizon: Horizon | None = None) -> FeederFile:
    """Limits and estimates that vary are sampled over `horizon`; without one they are NaN."""
    top = Section.load(path)
    top.format(FORMAT)
    if top.has("households"):
        fix = "leave them out and use `hushgrid household add`, or use `hushgrid init` for a trial"
        top.error("households", f"are private, and have no place in a feeder's file; {fix}")
    name = top.text("name", path.absolute().parent.name)
    dated = top.section("horizon", required=True).has("start")
    grid = read_horizon(top) if dated else _read_grid(top.section("horizon"))
    series = Series.named_in(top, horizon or grid)
    series.horizon = horizon
    feeder, settings = read_feeder(top, series), read_settings(top)
    profiles = top.path("profiles") if top.has("profiles") else None
    warnings = top.finish()
    assert grid is not None
    case = PublicCase(feeder, horizon or grid, (), **settings)
    return FeederFile(name, case, dated, profiles, warnings)


def write_feeder_file(folder: Path, name: str, case: PublicCase) -> None:
    columns = Columns(case.horizon)
    feeder = feeder_mapping(case.feeder, columns)
    keys = case_mapping(name, case, columns)
    if columns:
        keys["profiles"] = LIMITS_FILE
        write_whole(folder / LIMITS_FILE, columns.csv())
    write_whole(folder / FEEDER_FILE, yaml_text(keys | {"feeder": feeder}))


def turn_fallback_on(path: Path) -> None:
    """Unless the file, which is sound, says either way."""
    if not Section.load(path).section("envelopes").has("fallback"):
        write_whole(
            path, with_key(read_text(path, MAX_YAML_BYTES), ("envelopes", "fallback"), "true")
        )


def _read_grid(section: Section) -> Horizon:
    """Slots are counted from a local midnight."""
    return Horizon(datetime(2001, 1, 1, tzinfo=read_zone(section) or UTC), *read_grid(section))
