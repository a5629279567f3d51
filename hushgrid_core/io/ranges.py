"""Checking that a scenario's numbers fit the field that they will be shared in."""

from collections.abc import Iterator

import numpy as np

from hushgrid_core.io.keys import Section
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.household import Household
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import MAX_HOUSEHOLDS
from hushgrid_core.mpc.fixed_point import largest_value
from hushgrid_core.protocol.capacity import check_sharing


def check_ranges(top: Section, scenario: Scenario) -> None:
    """Notes problems in `top`, from which `scenario` was read without any."""
    for message in check_sharing(scenario.public()):
        top.error("sharing", message)
    if not top.ok("sharing"):
        return
    largest_kw = largest_value(scenario.sharing)
    entries = top.sections("households", most=MAX_HOUSEHOLDS)
    peaks = [*_estimates(scenario.feeder, top.section("feeder"))]
    for home, entry in zip(scenario.households, entries, strict=True):
        peaks += _peaks(home, entry)
    for section, key, peak_kw in peaks:
        if peak_kw > largest_kw:
            found = f"reaches {peak_kw:g} kW, but {largest_kw:g} is the most that can be shared"
            section.error(key, f"{found}; check its unit, or raise sharing.magnitude")


def _estimates(feeder: Feeder, section: Section) -> Iterator[tuple[Section, str, float]]:
    yield section, "unjoined_load", np.abs(feeder.unjoined_kw or 0.0).max()
    entries = section.sections("background", most=MAX_HOUSEHOLDS)
    for home, entry in zip(feeder.background, entries, strict=True):
        yield entry, "load", np.abs(home.load_kw).max()


def _peaks(home: Household, entry: Section) -> Iterator[tuple[Section, str, float]]:
    yield entry, "load", np.abs(home.load_kw).max()
    for pv, section in zip(home.pv, entry.sections("pv"), strict=True):
        yield section, "forecast", pv.forecast_kw.max()
    for battery, section in zip(home.batteries, entry.sections("batteries"), strict=True):
        yield section, "charge_kw", battery.charge_kw
        yield section, "discharge_kw", battery.discharge_kw
    for car, section in zip(home.cars, entry.sections("evs"), strict=True):
        yield section, "charge_kw", car.charge_kw
