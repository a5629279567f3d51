"""The feeder's limits, set against the loading that its file gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hushgrid.ac import in_use
from hushgrid.importers.feeder.network import listing
from hushgrid_core.arrays import Floats
from hushgrid_core.io.feeder import missing_zero_sequence
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.household import Household
from hushgrid_core.model.phases import power_flow


def with_limits_in_kw(feeder: Feeder, homes: Sequence[Household]) -> Feeder:
    """Take from each rating in kVA what the line's highest reactive flow uses of it."""
    peaks_kvar = _flows(feeder, homes, lambda home: home.load_kvar).max(axis=1)
    lines = []
    for line, kvar in zip(feeder.lines, peaks_kvar, strict=True):
        kw = round(math.sqrt(max(line.max_kw**2 - kvar**2, 0.0)), 3)  # type: ignore[operator]
        lines.append(replace(line, min_kw=-kw, max_kw=kw))
    return replace(feeder, lines=tuple(lines))


def loading_notes(feeder: Feeder, homes: Sequence[Household], by_phase: bool) -> list[str]:
    """Which limits are missing, and which are broken while PV runs freely and batteries rest."""

    def free_kw(home: Household) -> Floats:
        return home.load_kw - sum(pv.forecast_kw for pv in home.pv)

    state = partial(_by_phase if by_phase else _balanced, feeder, homes)
    given, amps, voltages = state(free_kw)
    # No plan can take a flow outside these two, whatever its batteries hold.
    least, _, highest = state(lambda h: free_kw(h) - sum(b.discharge_kw for b in h.batteries))
    _, _, lowest = state(lambda h: h.load_kw + sum(b.charge_kw for b in h.batteries))

    missing = missing_zero_sequence(feeder, (home.phase for home in homes))
    notes = [missing] if missing else []
    limit_kw, limit_a = np.array([(line.max_kw, line.max_a) for line in feeder.lines]).T
    if unrated := int((np.isinf(limit_kw) & np.isinf(limit_a)).sum()):
        notes.append(
            f"the file rates {len(limit_kw) - unrated} of {len(limit_kw)} lines; "
            "the others have no limit"
        )
    peaks = ("kW", np.abs(given).max(axis=1), limit_kw), ("A", amps, limit_a)
    if names := [
        f"{feeder.lines[row].name} ({peak[row]:.1f} of {limit[row]:.1f} {unit})"
        for unit, peak, limit in peaks
        for row in np.argsort(limit - peak, kind="stable")
        if peak[row] > limit[row]
    ]:
        hopeless = (least.max(axis=1) > limit_kw).any() or not any(h.devices for h in homes)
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


def _balanced(
    feeder: Feeder, homes: Sequence[Household], power_of: Callable[[Household], Floats]
) -> tuple[Floats, Floats, Floats]:
    """The flows, each line's highest current where that is limited, and the voltages."""
    kw, kvar = _flows(feeder, homes, power_of), _flows(feeder, homes, lambda home: home.load_kvar)
    return kw, np.zeros(len(kw)), feeder.voltages_pu(kw, kvar)


def _by_phase(
    feeder: Feeder, homes: Sequence[Household], power_of: Callable[[Household], Floats]
) -> tuple[Floats, Floats, Floats]:
    drawn = ((home.bus, home.phase, power_of(home) + 1j * home.load_kvar) for home in homes)
    flow = power_flow(feeder, drawn, len(homes[0].load_kw))
    used = in_use(feeder, homes)
    voltages_pu = flow.voltages_pu[used] if used.any() else flow.voltages_pu
    return flow.flows_kw.sum(axis=1), flow.amps.max(axis=(1, 2)), voltages_pu


def _flows(
    feeder: Feeder, homes: Sequence[Household], power_of: Callable[[Household], Floats]
) -> Floats:
    by_bus: dict[str, Floats] = {}
    for home in homes:
        by_bus[home.bus] = by_bus.get(home.bus, 0.0) + power_of(home)
    return feeder.flows(by_bus, len(homes[0].load_kw))
