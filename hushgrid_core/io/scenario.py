"""Reading a whole scenario, and checking that it fits the field that it will be shared in."""

from pathlib import Path

import numpy as np

from hushgrid_core.io.description import Key, Record, Whole
from hushgrid_core.io.feeder import FEEDER, Buses, missing_zero_sequence, read_feeder
from hushgrid_core.io.households import HOUSEHOLDS, read_households
from hushgrid_core.io.keys import Section
from hushgrid_core.io.series import Series
from hushgrid_core.io.settings import HORIZON, SETTINGS, read_horizon, read_settings
from hushgrid_core.io.text import file_meant
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.mpc.fixed_point import largest_value
from hushgrid_core.protocol.capacity import check_sharing

FORMAT = 1

# Its parts depend on each other, so `read_scenario` takes them in turn.
SCENARIO = Record(
    Scenario,
    Whole("format", "The version of this format.", FORMAT, FORMAT, field=""),
    Key("name", "Shown in results. Default: the folder's name.", default=None),
    HORIZON,
    *SETTINGS.keys,
    Key("profiles", "A CSV file of series, relative to this file.", field="", default=None),
    FEEDER,
    HOUSEHOLDS,
)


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
    name, horizon = top.text("name", path.absolute().parent.name), read_horizon(top)
    settings = read_settings(top, method, aggregation, clouds, threshold)
    series = Series.named_in(top, horizon)
    feeder = read_feeder(top, series)
    homes = read_households(top, series, buses=Buses.of(feeder), bills=settings["weights"].bills)
    if missing := missing_zero_sequence(feeder, (home.phase for home in homes)):
        top.warn("feeder", missing)
    warnings = top.finish()
    assert horizon is not None
    settings |= {"feeder": feeder, "households": homes}
    scenario = Scenario(name, horizon, **settings, source=str(path), warnings=warnings)
    _check_ranges(top, scenario)
    top.findings.close()
    return scenario


def _check_ranges(top: Section, scenario: Scenario) -> None:
    for message in check_sharing(scenario.public()):
        top.error("sharing", message)
    if not top.ok("sharing"):
        return
    largest_kw = largest_value(scenario.sharing)
    for section, key, power_kw in SCENARIO.shared(scenario, top):
        if (peak_kw := np.abs(power_kw).max()) > largest_kw:
            found = f"reaches {peak_kw:g} kW, but {largest_kw:g} is the most that can be shared"
            section.error(key, f"{found}; check its unit, or raise sharing.magnitude")
