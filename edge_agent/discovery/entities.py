"""The entities of one household, with their values of this moment. No I/O."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from edge_agent.control.snapshot import Health, HomeSnapshot, Mode
from edge_agent.devices.driver import Kind
from hushgrid_core.arrays import Floats
from hushgrid_core.model.household import Household
from hushgrid_core.model.schedule import SitePlan

_POWER = {"device_class": "power", "unit_of_measurement": "kW", "state_class": "measurement"}


@dataclass(frozen=True, repr=False)
class Entity:
    """`traits` are keys of its discovery message. A `value` of None shows as unknown."""

    key: str
    name: str
    value: object
    traits: dict[str, Any]
    attributes: dict[str, Any] = field(default_factory=dict)
    component: str = "sensor"


@dataclass(frozen=True, repr=False)
class View:
    """`plan` is None once it has run out or been called off, and else lasts `until` then."""

    household: Household
    home: HomeSnapshot
    dry_run: bool
    now: datetime
    plan: SitePlan | None
    until: datetime


def token(*names: str) -> str:
    """Stands for users' names in topics, ids and templates, which take few characters."""
    return hashlib.sha256("\n".join(names).encode()).hexdigest()[:12]


def entities(view: View) -> Iterator[Entity]:
    home = view.home
    yield Entity("mode", "Mode", home.mode, _one_of(Mode), {"dry_run": view.dry_run})
    yield _power("planned", "Planned power", home.target_kw)
    yield _power("min", "Envelope minimum", home.min_kw)
    yield _power("max", "Envelope maximum", home.max_kw)
    until = view.until.isoformat() if view.plan else None
    series = _series(view.household, view.plan) if view.plan else {}
    yield Entity("plan", "Plan until", until, {"device_class": "timestamp"}, series)
    # Panels fall silent each night, which is no fault.
    faults = [
        f"{each.name}: {'; '.join(each.warnings) or each.health}"
        for each in home.devices
        if each.health not in (Health.OK, Health.READ_ONLY)
        and not (each.kind is Kind.PV and _planned_kw(view, each.name) == 0)
    ]
    traits, state = {"device_class": "problem"}, "ON" if faults else "OFF"
    yield Entity("problem", "Problem", state, traits, {"faults": faults}, "binary_sensor")
    if any(each.kind is Kind.METER for each in home.devices):
        yield _power("meter", "Meter power", home.meter_kw)
    driven = {each.name: each for each in home.devices}
    for device in view.household.devices:
        name, key = view.household.column(device), token(device.id)
        yield _power(f"{key}_planned", f"{device.id} planned power", _planned_kw(view, name))
        if seen := driven.get(name):
            yield _power(f"{key}_power", f"{device.id} power", seen.power_kw)
            yield _power(f"{key}_command", f"{device.id} command", seen.command_kw)
            yield Entity(f"{key}_health", f"{device.id} health", seen.health, _one_of(Health))


def _planned_kw(view: View, name: str) -> float | None:
    if view.plan is None or name not in view.plan.power_kw:
        return None
    position = view.plan.horizon.position_of(view.now)
    inside = 0 <= position < view.plan.horizon.slots
    return float(view.plan.power_kw[name][int(position)]) if inside else None


def _series(household: Household, plan: SitePlan) -> dict[str, Any]:
    series = {"start": plan.horizon.start.isoformat(), "step_minutes": plan.horizon.step_minutes}
    columns = {device.id: household.column(device) for device in household.devices}
    devices = {id: _listed(plan.power_kw[c]) for id, c in columns.items() if c in plan.power_kw}
    if household.id in (net_kw := plan.meter_kw or plan.net_kw):
        low, high = map(_listed, plan.envelope(household.id))
        series |= {"net_kw": _listed(net_kw[household.id]), "min_kw": low, "max_kw": high}
    return series | {"devices_kw": devices}


def _power(key: str, name: str, power_kw: float | None) -> Entity:
    return Entity(key, name, power_kw and round(power_kw, 3), _POWER)


def _one_of(words: type[Mode | Health]) -> dict[str, Any]:
    return {"device_class": "enum", "options": list(words)}


def _listed(series_kw: Floats) -> list[float]:
    return [round(kw, 3) for kw in series_kw.tolist()]
