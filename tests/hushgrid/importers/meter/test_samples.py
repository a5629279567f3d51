"""Real exports. Each total is worked out here from the file's text."""

import csv
import re
from datetime import datetime

import numpy as np
import pytest

from hushgrid_core.io.scenario import read_scenario


def rows(path):
    return list(csv.reader(path.read_text().splitlines()))


def ausgrid(path):
    load, pv = np.array([row[1:] for row in rows(path)[1:]], dtype=float).sum(axis=0) / 2
    return {"load_kw": load, "pv_kw": pv}


def enphase(path):
    totals = np.array([row[1:] for row in rows(path)[1:]], dtype=float).sum(axis=0) / 1000
    return dict(zip(["pv_kw", "load_kw", "export_kw", "import_kw"], totals, strict=True))


def greenbutton(path):
    text = re.sub(r"ns\d:", "", path.read_text())
    power = int(re.search(r"<powerOfTenMultiplier>(-?\d+)", text)[1])
    values = re.findall(r"<IntervalReading>.*?<value>(\d+)", text, flags=re.S)
    return {"import_kw": sum(map(int, values)) * 10.0**power / 1000}


def homeassistant(path):
    years = {}
    for _, state, changed in rows(path)[1:]:
        years.setdefault(changed[:4], []).append(float(state))
    return {"import_kw": sum(states[-1] - states[0] for states in years.values())}


def nem12(path):
    totals = {}
    for row in rows(path):
        if row[0] == "200":
            name, count = {"E1": "import_kw", "B1": "export_kw"}[row[4]], 1440 // int(row[8])
        elif row[0] == "300":
            totals[name] = totals.get(name, 0) + sum(map(float, row[2 : 2 + count]))
    return totals


TOTALS = {each.__name__: each for each in (ausgrid, enphase, greenbutton, homeassistant, nem12)}


@pytest.mark.parametrize(
    "flags", [(), ("--step-minutes", "45", "--timezone", "Australia/Sydney")], ids=["own", "other"]
)
def test_every_sample_keeps_its_energy_and_serves_as_profiles(shared, importer, flags):
    paths = sorted((shared / "samples" / "meters").iterdir())
    assert paths
    for path in paths:
        imported = importer(path, *flags)
        step = int(min(imported.steps_minutes()))
        totals = TOTALS[path.name.split("_")[0]](path)
        assert imported.kwh(step) == pytest.approx(totals, abs=1e-3), path.name
        assert_serves_as_profiles(imported, step)


def assert_serves_as_profiles(imported, step):
    homes = ", ".join(f"{{id: {name}, bus: b, load: {name}}}" for name in imported.columns)
    zone = "" if datetime.fromisoformat(imported.times[0]).tzinfo else ", timezone: UTC"
    path = imported.path.with_name("scenario.yaml")
    path.write_text(
        f"format: 1\nobjective: {{loss: 1}}\nprofiles: profiles.csv\nhouseholds: [{homes}]\n"
        f"horizon: {{start: '{imported.times[0]}', step_minutes: {step}, slots: 20{zone}}}\n"
        "feeder: {root: a, base_kv: 0.4, lines: [{from: a, to: b, r_ohm: 0.1}]}\n"
    )
    for home in read_scenario(path).households:
        assert home.load_kw.tolist() == imported.columns[home.id][:20]


@pytest.fixture
def sample(shared):
    return lambda start: next((shared / "samples" / "meters").glob(f"{start}*"))


def test_the_day_of_25_hours(importer, sample):
    imported = importer(sample("greenbutton_pge"), "--timezone", "America/Los_Angeles")
    assert sum(time.startswith("2019-11-03") for time in imported.times) == 25
    assert imported.steps_minutes() == {60}


def test_missing_months_stay_a_gap(importer, sample):
    imported = importer(sample("enphase"))
    assert len(imported.times) == 72
    assert "gap from 2023-03-13T00:00:00 to 2023-06-21T00:00:00" in imported.said


def test_what_a_counter_gained_in_a_gap_is_reported_and_not_spread(importer, sample):
    path = sample("homeassistant")
    imported, states = importer(path), [float(row[1]) for row in rows(path)[1:]]
    assert not [time for time in imported.times if "2023-01-05" < time < "2024-10-02"]
    left_out = float(re.search(r"rose by ([\d.]+) kWh", imported.said)[1])
    assert left_out + imported.kwh(15)["import_kw"] == pytest.approx(
        states[-1] - states[0], abs=0.01
    )
    assert "gap from 2023-01-04" in imported.said
