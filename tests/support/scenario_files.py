"""A small scenario as text, for tests that break it or save it in another way."""

import dataclasses

import numpy as np
import pytest

from hushgrid_core.errors import InputError
from hushgrid_core.io.scenario import read_scenario

SCENARIO = """\
format: 1
name: lane
horizon: {start: "2026-06-16T11:00:00+01:00", step_minutes: 30, slots: 4}
objective: {loss: 1, curtailment: 0.1, degradation: 0.2, bills: 1}
aggregation: bus
sharing: {clouds: 4, threshold: 3}
profiles: profiles.csv
feeder:
  root: b0
  base_kv: 0.4
  voltage_pu: [0.95, 1.05]
  lines:
    - {from: b0, to: b1, r_ohm: 0.02, x_ohm: 0.01, min_kw: -60, max_kw: 70}
    - {from: b1, to: b2, r_ohm: 0.03}
households:
  - id: h1
    bus: b1
    load: house
    tariff: {import: price, export: 0.05}
    pv: [{id: roof, rated_kw: 4, forecast: solar}]
    batteries:
      - {id: store, capacity_kwh: 10, initial_kwh: 3, charge_kw: 5, discharge_kw: 4, min_kwh: 1}
    evs:
      - {id: car, charge_kw: 7, need_kwh: 2,
         arrive: "2026-06-16T11:30:00+01:00", depart: "2026-06-16T12:45:00+01:00"}
  - {id: h2, bus: b2, load: 0.5}
"""

PROFILES = """\
time,house,solar,price
2026-06-16T11:00:00+01:00,1.077,2.5,0.25
2026-06-16T11:30:00+01:00,0.5,3,0.25
2026-06-16T12:00:00+01:00,2.25,3.5,0.1
2026-06-16T12:30:00+01:00,1.5,0,0.3
"""


def changed(text, changes):
    for old, new in changes.items():
        assert old in text, f"{old!r} is not there to be changed"
        text = text.replace(old, new)
    return text


def save(folder, changes=None, *, scenario=SCENARIO, profiles=PROFILES):
    """Write both files, each given as text or bytes, and return the scenario's path."""
    files = {"profiles.csv": profiles, "scenario.yaml": changed(scenario, changes or {})}
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "scenario.yaml"


def refusal(path, **overrides):
    """The problems that reading finds, one a line."""
    with pytest.raises(InputError) as caught:
        read_scenario(path, **overrides)
    return str(caught.value)


def warnings(scenario):
    return "\n".join(map(str, scenario.warnings))


def content(value):
    """Plain data that is equal only for scenarios that are the same to the last bit."""
    if dataclasses.is_dataclass(value):
        names = {field.name for field in dataclasses.fields(value)} - {"source", "warnings"}
        return {name: content(getattr(value, name)) for name in names}
    if isinstance(value, tuple):
        return [content(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value
