"""From loads and devices at buses to households."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hushgrid.importers.feeder.network import Generator, Load, Network, Storage, UnusableNetwork
from hushgrid_core.model.household import Battery, Household, Pv


def households_of(network: Network, buses: Collection[str], slots: int) -> list[Household]:
    """One a load. Devices go to the first of their bus and phase, or to a new household."""
    everything = network.parts
    network.note(
        "not fed by this source, and left out", (p.name for p in everything if p.bus not in buses)
    )
    for part in everything:
        numbers = [value for value in vars(part).values() if not isinstance(value, str | None)]
        if part.bus in buses and not all(np.isfinite(number).all() for number in numbers):
            raise UnusableNetwork(part.name, "its power or energy is not a number; correct it")

    loads = [load for load in network.loads if load.bus in buses]
    generators = [generator for generator in network.generators if generator.bus in buses]
    injecting = [load for load in loads if np.min(load.kw) < 0]
    network.note("negative load became PV, which a plan may curtail", (p.name for p in injecting))
    generators += [Generator(p.name, p.bus, 0.0, -p.kw, p.phase) for p in injecting]

    homes = _with_loads(network, loads, buses, slots)
    first = {(home.bus, home.phase): index for index, home in reversed(list(enumerate(homes)))}
    devices: list[Generator | Storage] = [*generators, *network.storage]
    for device in (device for device in devices if device.bus in buses):
        added = _pv(device, slots) if isinstance(device, Generator) else _battery(device)
        if added is None:
            continue
        index = first.setdefault((device.bus, device.phase), len(homes))
        if index == len(homes):
            homes.append(Household(device.name, device.bus, np.zeros(slots), phase=device.phase))
        home = homes[index]
        homes[index] = (
            replace(home, pv=(*home.pv, added))
            if isinstance(added, Pv)
            else replace(home, batteries=(*home.batteries, added))
        )
    if not homes:
        raise UnusableNetwork("", "the source feeds no load or generator; check the switches")
    return homes


def _with_loads(
    network: Network, loads: list[Load], buses: Collection[str], slots: int
) -> list[Household]:
    """A household has one lagging power factor, so a capacitor can only offset its own bus."""
    capacitors = [capacitor for capacitor in network.capacitors if capacitor.bus in buses]
    spare_kvar: dict[str, float] = defaultdict(float)
    for capacitor in capacitors:
        spare_kvar[capacitor.bus] += capacitor.kvar

    homes, unmatched = [], []
    for load in loads:
        kw = np.maximum(load.kw, 0.0) * np.ones(slots)
        peak_kw = float(kw.max())
        peak_kvar = float(np.mean(load.kvar)) * peak_kw / float(kw.mean()) if peak_kw else 0.0
        if peak_kvar < 0 or (not peak_kw and np.any(load.kvar)):
            unmatched.append(load.name)
        peak_kvar = max(peak_kvar, 0.0)
        offset = min(spare_kvar[load.bus], peak_kvar)
        spare_kvar[load.bus] -= offset
        factor = float(f"{math.cos(math.atan2(peak_kvar - offset, peak_kw)):.7g}")
        homes.append(
            Household(load.name, load.bus, kw.round(6), power_factor=factor, phase=load.phase)
        )

    network.note("reactive power that leads, or has no real power with it, is left out", unmatched)
    network.note(
        "capacitors offset the loads at their own bus only, which leaves out "
        f"{sum(spare_kvar.values()):.0f} kvar",
        (capacitor.name for capacitor in capacitors),
    )
    return homes


def _pv(generator: Generator, slots: int) -> Pv | None:
    forecast_kw = (np.maximum(generator.kw, 0.0) * np.ones(slots)).round(6)
    rated_kw = max(round(generator.rated_kw, 6), float(forecast_kw.max()))
    return Pv(generator.name, rated_kw, forecast_kw) if rated_kw > 0 else None


def _battery(unit: Storage) -> Battery:
    """It must end the day with what it began with, so that a plan gains no free energy."""
    sizes = (unit.capacity_kwh - unit.min_kwh, unit.charge_kw, unit.discharge_kw, unit.efficiency)
    if min(sizes) <= 0 or unit.min_kwh < 0 or unit.efficiency > 1:
        raise UnusableNetwork(unit.name, "give it a capacity, a power and an efficiency up to 1")
    stored_kwh = round(min(max(unit.stored_kwh, unit.min_kwh), unit.capacity_kwh), 6)
    return Battery(
        unit.name,
        capacity_kwh=round(unit.capacity_kwh, 6),
        initial_kwh=stored_kwh,
        charge_kw=round(unit.charge_kw, 6),
        discharge_kw=round(unit.discharge_kw, 6),
        min_kwh=round(unit.min_kwh, 6),
        final_kwh=stored_kwh,
        efficiency=round(unit.efficiency, 6),
    )
