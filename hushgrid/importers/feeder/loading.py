"""The feeder's limits, set against the loading that its file gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hushgrid.importers.feeder.network import listing
from hushgrid_core.arrays import Floats
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.household import Household


def with_limits_in_kw(feeder: Feeder, homes: Sequence[Household]) -> Feeder:
    """Take from each rating in kVA what the line's highest reactive flow uses of it."""
    peaks_kvar = _flows(feeder, homes, lambda home: home.load_kvar).max(axis=1)
    lines = []
    for line, kvar in zip(feeder.lines, peaks_kvar, strict=True):
        kw = round(math.sqrt(max(line.max_kw**2 - kvar**2, 0.0)), 3)  # type: ignore[operator]
        lines.append(replace(line, min_kw=-kw, max_kw=kw))
    return replace(feeder, lines=tuple(lines))


def loading_notes(feeder: Feeder, homes: Sequence[Household]) -> list[str]:
    """Which limits are missing, and which are broken while PV runs freely and batteries rest."""
    flows_kvar = _flows(feeder, homes, lambda home: home.load_kvar)
    given = _flows(feeder, homes, lambda h: h.load_kw - sum(pv.forecast_kw for pv in h.pv))
    # No plan can take a flow outside these two, whatever its batteries hold.
    least = given - _flows(
        feeder, homes, lambda h: np.full_like(h.load_kw, sum(b.discharge_kw for b in h.batteries))
    )
    most = _flows(feeder, homes, lambda h: h.load_kw + sum(b.charge_kw for b in h.batteries))
    voltages, highest, lowest = (feeder.voltages_pu(kw, flows_kvar) for kw in (given, least, most))

    notes = []
    limit_kw = np.array([line.max_kw for line in feeder.lines])
    if unrated := int(np.isinf(limit_kw).sum()):
        notes.append(
            f"the file rates {len(limit_kw) - unrated} of {len(limit_kw)} lines; "
            "the others have no limit"
        )
    peak_kw = np.abs(given).max(axis=1)
    if overloaded := np.flatnonzero(peak_kw > limit_kw).tolist():
        overloaded.sort(key=lambda row: limit_kw[row] - peak_kw[row])
        names = (
            f"{feeder.lines[row].name} ({peak_kw[row]:.1f} of {limit_kw[row]:.1f} kW)"
            for row in overloaded
        )
        hopeless = bool((least.max(axis=1) > limit_kw).any())
        notes.append(f"as given, ratings are exceeded: {listing(names)}; {_outlook(hopeless)}")

    span = f"as given, voltages run from {voltages.min():.3f} to {voltages.max():.3f} pu"
    if feeder.voltage_pu is None:
        notes.append(f"the file sets no voltage band, so add voltage_pu to keep one; {span}")
    else:
        low, high = feeder.voltage_pu
        if voltages.min() < low or voltages.max() > high:
            hopeless = bool(highest.min() < low or lowest.max() > high)
            notes.append(f"{span}, outside the band of {low:g} to {high:g}; {_outlook(hopeless)}")
    return notes


def _outlook(hopeless: bool) -> str:
    if hopeless:
        return "no plan can mend that, so `hushgrid run` will exit 3 until you change the scenario"
    return "`hushgrid run` will use PV and batteries to mend that, and exit 3 if they fall short"


def _flows(
    feeder: Feeder, homes: Sequence[Household], power_of: Callable[[Household], Floats]
) -> Floats:
    by_bus: dict[str, Floats] = {}
    for home in homes:
        by_bus[home.bus] = by_bus.get(home.bus, 0.0) + power_of(home)
    return feeder.flows(by_bus, len(homes[0].load_kw))
