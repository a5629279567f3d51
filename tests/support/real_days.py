"""The real day's street on any other day of Ausgrid's year, and variants of it.

    python -m tests.support.real_days SHARED FOLDER [--day 2011-11-09] [--roomy] [--variant NAME]

writes a folder, and prints the command that plays it.
"""

import argparse
import csv
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import yaml

from hushgrid_core.io.writing import csv_text
from tests.support.services import save

REAL_DAY = date(2012, 1, 1)

# Each variant's options of `hil`.
VARIANTS = {
    "plain": {},
    "time-of-use": {},
    "der": {"aggregation": "der"},
    "passing-clouds": {"passing_clouds": 0.2},
    "background": {},
}

_FIRST_DAY = date(2011, 7, 1)
_HOURS = np.arange(48) / 2
_TIME_OF_USE = np.select(
    [(_HOURS >= 14) & (_HOURS < 20), (_HOURS >= 7) & (_HOURS < 22)], [0.5, 0.25], 0.12
)


def make_day(shared, folder, day=REAL_DAY, street="tight", variant="plain"):
    """Write scenario.yaml, profiles.csv and actual.csv, and return the options of `hil`.

    One sun shines on all, and each home takes the load of one week later than the home before.
    Each forecast is the mean of the seven days before. The year wraps around.
    """
    sample = shared / "samples" / "meters" / "ausgrid_customer12_2011-2012.csv"
    rows = list(csv.reader(sample.read_text().splitlines()))[1:]
    load_kw, sun_kw = np.array([row[1:] for row in rows], float).T.reshape(2, -1, 48)

    def forecast_and_actual(year, days_later=0):
        days = year.take((day - _FIRST_DAY).days + days_later + np.arange(-7, 1), 0, mode="wrap")
        return np.array([days[:7].mean(axis=0), days[7]])

    case = yaml.safe_load((shared / "real-day" / street / "scenario.yaml").read_text())
    start = datetime.fromisoformat(case["horizon"]["start"]) + (day - REAL_DAY)
    case["horizon"]["start"] = start.isoformat()
    columns = {}
    for number, home in enumerate(case["households"]):
        columns[home["load"]] = forecast_and_actual(load_kw, 7 * number)
        for pv in home.get("pv", ()):
            columns[pv["forecast"]] = forecast_and_actual(sun_kw) * pv["rated_kw"] / sun_kw.max()
    if variant == "time-of-use":
        columns["price"] = np.array([_TIME_OF_USE] * 2)
        for home in case["households"]:
            home["tariff"] = home["tariff"] | {"import": "price"}
    if variant == "background":
        _take_half_the_gateways(case, columns)

    folder.mkdir(parents=True, exist_ok=True)
    times = [(start + timedelta(hours=hour)).isoformat() for hour in _HOURS]
    for which, name in enumerate(("profiles.csv", "actual.csv")):
        body = zip(times, *(kw[which].round(3).tolist() for kw in columns.values()), strict=True)
        (folder / name).write_text(csv_text([["time", *columns], *body]))
    save(folder, case)
    return {"actual": folder / "actual.csv", "replan_minutes": 30} | VARIANTS[variant]


def _take_half_the_gateways(case, columns):
    """From the homes with the least to control."""
    homes = case["households"]

    def equipment(home):
        return "batteries" in home, sum(pv["rated_kw"] for pv in home.get("pv", ()))

    case["feeder"]["background"] = []
    for home in sorted(homes, key=equipment)[: len(homes) // 2]:
        sun_kw = sum(columns.pop(pv["forecast"]) for pv in home.get("pv", ()))
        columns[f"{home['id']}_net"] = columns.pop(home["load"]) - sun_kw
        case["feeder"]["background"].append({"bus": home["bus"], "load": f"{home['id']}_net"})
        homes.remove(home)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--day", type=date.fromisoformat, default=REAL_DAY)
    parser.add_argument("--roomy", dest="street", action="store_const", const="roomy")
    parser.add_argument("--variant", choices=VARIANTS, default="plain")
    parser.set_defaults(street="tight")
    asked = parser.parse_args()
    flags = [f"--{key.replace('_', '-')} {value}" for key, value in make_day(**vars(asked)).items()]
    print("hushgrid hil", asked.folder, *flags, "--out", asked.folder / "out")
