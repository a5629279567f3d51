"""The CSV file as people save it."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hushgrid_core.errors import InputError
from hushgrid_core.io.findings import Findings
from hushgrid_core.io.profiles import read_profiles
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.io.table import MAX_COLUMNS, MAX_ROWS, MAX_TABLE_BYTES
from hushgrid_core.model.horizon import Horizon
from tests.support.scenario_files import PROFILES, changed, content, refusal, save, warnings

HEADER, *ROWS = PROFILES.splitlines(keepends=True)
BODY = "".join(ROWS)
SEMICOLONS = PROFILES.replace(",", ";")
LONDON = {"slots: 4": "slots: 4, timezone: Europe/London"}
BERLIN = ZoneInfo("Europe/Berlin")


def dated(spell):
    """The profiles with each time spelt by a format or a function."""

    def respell(match):
        moment = datetime.fromisoformat(match[0])
        return spell(moment) if callable(spell) else moment.strftime(spell)

    return re.sub(r"^2026[^,]+", respell, PROFILES, flags=re.M)


def house_as(heading, values):
    old = ["house", ",1.077,", ",0.5,", ",2.25,", ",1.5,"]
    return changed(PROFILES, dict(zip(old, [heading, *(f",{v}," for v in values)], strict=True)))


WATTS = [1077, 500, 2250, 1500]
SPELLINGS = {
    "byte-order mark": PROFILES.encode("utf-8-sig"),
    "UTF-16 with tabs": PROFILES.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": PROFILES.encode("utf-16-le"),
    "Windows-1252": PROFILES.replace("price", "price (€/kWh)").encode("cp1252"),
    "Windows line ends": PROFILES.replace("\n", "\r\n"),
    "old Mac line ends": PROFILES.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', PROFILES),
    "Excel's separator line": f"sep=;\n{SEMICOLONS}",
    "all in quotes": re.sub(r"[^,\n]+", r'"\g<0>"', PROFILES),
    "title": f"Lane 4, June\n\nExported,2026-06-20 09:00\n{PROFILES}",
    "title with a date and a number": f"Exported,2026-06-20 09:00,2\n{PROFILES}",
    "comments": f"# made up\n{HEADER}# the morning\n{BODY}",
    "empty rows": "\n" + PROFILES.replace("\n", "\n\n,,,\n  \n"),
    "row of totals": f"{PROFILES}Total,5.327,9,\n",
    "headings twice": f"{HEADER}{ROWS[0]}{PROFILES}",
    "letter case": HEADER.upper() + BODY,
    "stray spaces": PROFILES.replace(",", " , "),
    "separator at the end": PROFILES.replace("\n", ",\n"),
    "time last": re.sub(r"^([^,]+),(.*)$", r"\2,\1", PROFILES, flags=re.M),
    "time unnamed": PROFILES.removeprefix("time"),
    "a column of notes": PROFILES.replace("\n", ",note\n"),
    "rows reversed": HEADER + "".join(reversed(ROWS)),
    "rows shuffled": HEADER + "".join(ROWS[i] for i in (2, 0, 3, 1)),
    "more days": HEADER + BODY.replace("-16", "-15") + BODY + BODY.replace("-16", "-17"),
    "faults on another day": PROFILES + "2026-06-17T11:00:00+01:00,#REF!,,\n",
    "watts": house_as("House (W)", WATTS),
    "watts as a suffix": house_as("house_w", WATTS),
    "watts with thousands": house_as("house [W]", [f'"{w:,}"' for w in WATTS]),
    "watt-hours": house_as("house (Wh)", [538.5, 250, 1125, 750]),
    "kilowatt-hours": house_as("house in kWh", [0.5385, 0.25, 1.125, 0.75]),
    "row of units": house_as("house", WATTS).replace("price\n", "price\n,W,kW,€\n"),
    "row of units again": house_as("house (W)", WATTS).replace("price\n", "price\n,[W],-,-\n"),
    "row of no units": f"{HEADER},-,-,-\n{BODY}",
    "price per MWh": changed(
        PROFILES,
        {"price": "price (EUR/MWh)", "0.25\n": "250\n", "0.1\n": "100\n", "0.3\n": "300\n"},
    ),
    "UTC": dated(lambda t: f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z"),
    "offset without a colon": dated("%Y-%m-%d %H:%M:%S %z"),
    "local time": dated("%Y-%m-%d %H:%M"),
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%y %I:%M %p"),
    "dots": dated("%d.%m.%Y %H:%M"),
    "named month": dated("%d-%b-%Y %H:%M"),
    "named day": dated('"%a, %B %d, %Y %H:%M"'),
    "digits only": dated("%Y%m%d%H%M"),
    "Unix time": dated(lambda t: f"{t.timestamp():.0f}"),
    "spreadsheet days": dated(lambda t: f"{46189 + t.hour / 24 + t.minute / 1440:.5f}"),
    "date and time apart": dated("%Y-%m-%d,%H:%M").replace("time", "date,time"),
    "spreadsheet day and time": dated("46189,%H:%M").replace("time", "date,time"),
    "ends of slots": dated(lambda t: f"{t + timedelta(minutes=30)}").replace("time", "period end"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_another_spelling_reads_the_same_to_the_last_bit(tmp_path, name):
    clean = content(read_scenario(save(tmp_path, LONDON)))
    assert content(read_scenario(save(tmp_path, LONDON, profiles=SPELLINGS[name]))) == clean


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("Küche", "cp1252"),
        ("zużycie", "cp1250"),
        ("Дом", "cp1251"),
        ("負荷", "cp932"),
        ("负荷", "gbk"),
    ],
)
def test_a_column_is_found_in_any_code_page(tmp_path, name, code_page):
    profiles = PROFILES.replace("house", name).encode(code_page)
    scenario = read_scenario(save(tmp_path, {"load: house": f"load: {name}"}, profiles=profiles))
    assert scenario.households[0].load_kw.tolist() == [1.077, 0.5, 2.25, 1.5]


FAULTS = {
    "empty": ("", "is empty"),
    "no rows": (HEADER, "no rows of values"),
    "no headings": (BODY, "no row of headings"),
    "no times": ("house,solar,price\n1,2,3\n", "no column of dates and times"),
    "bad number": (PROFILES.replace("2.25", "#DIV/0!"), "line 4, column 'house': '#DIV/0!'"),
    "endless number": (PROFILES.replace("2.25", "inf"), "line 4, column 'house': 'inf'"),
    "bad date": (PROFILES.replace("16T11:30", "31T11:30"), "line 3, column 'time'"),
    "bad last date": (PROFILES.replace("16T12:30", "31T12:30"), "line 5, column 'time'"),
    "commas for both": (PROFILES.replace(".", ","), "separate the cells by semicolons"),
    "open quote": (PROFILES.replace("1.077", '"1.077') + BODY * 2, "close its quotation mark"),
    "two values for a time": (PROFILES + ROWS[0].replace("1.077", "9"), "same time as line 2"),
    "two columns alike": (PROFILES.replace("solar", "house"), "could be any of the columns"),
    "amperes": (PROFILES.replace("house", "house (A)"), "is not real power"),
    "decimals or thousands": (
        "time;house;solar;price\n2026-06-16 11:00;1,077;1;1\n2026-06-16 12:00;542;1;1\n",
        "may have decimals or thousands",
    ),
    "workbook": (b"PK\x03\x04 and so on", "save the sheet as CSV"),
    "rows past the limit": (PROFILES + "\n" * MAX_ROWS, f"limit of {MAX_ROWS:,} rows"),
    "columns past the limit": (HEADER[:-1] + ",x" * MAX_COLUMNS + f"\n{BODY}", "50,000 columns"),
    "cells past the limit": (HEADER[:-1] + ",x" * 5000 + "\n" + BODY * 1000, "20,000,000 cells"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_refused_with_its_cause(tmp_path, name):
    profiles, cause = FAULTS[name]
    assert cause in refusal(save(tmp_path, profiles=profiles))


def test_a_file_past_the_size_limit(tmp_path):
    path = save(tmp_path)
    with (tmp_path / "profiles.csv").open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    assert "larger than the limit of 64 MiB" in refusal(path)


@pytest.mark.parametrize("cell", ["", "NaN", "unavailable", "unknown", "#N/A", "-"])
def test_a_short_gap_is_filled_with_a_warning(tmp_path, cell):
    scenario = read_scenario(save(tmp_path, profiles=PROFILES.replace("2.25", cell)))
    assert scenario.households[0].load_kw.tolist() == [1.077, 0.5, 1.0, 1.5]
    assert "column 'house': no value from 2026-06-16T12:00:00+01:00" in warnings(scenario)


def test_local_times_without_a_zone_are_not_assumed_in_silence(tmp_path):
    scenario = read_scenario(save(tmp_path, profiles=dated("%Y-%m-%d %H:%M")))
    assert "set horizon.timezone" in warnings(scenario)


@pytest.fixture
def sample(tmp_path):
    """Rows of (time, value) as one column for a horizon, and the warnings."""

    def sample(rows, horizon, heading="x"):
        path, findings = tmp_path / "table.csv", Findings()
        path.write_text(f"time,{heading}\n" + "".join(f"{time},{value}\n" for time, value in rows))
        profiles = read_profiles(path, horizon.start)
        values = profiles.sample("x", horizon, findings)
        return values, "\n".join(map(str, profiles.warnings + findings.close()))

    return sample


DAY = Horizon(datetime(2026, 2, 1, tzinfo=BERLIN), 60, 24)


@pytest.mark.parametrize("heading", ["x", "x (kWh)"])
@pytest.mark.parametrize("minutes", [1, 5, 40, 60, 90, 1440 // 2])
def test_energy_is_kept_at_any_step(sample, minutes, heading):
    power_kw = np.random.default_rng(minutes).uniform(0, 5, 1440 // minutes)
    times = Horizon(DAY.start, minutes, power_kw.size).times()
    written = power_kw * minutes / 60 if "kWh" in heading else power_kw
    values, said = sample(zip(times, written, strict=True), DAY, heading)
    np.testing.assert_allclose(values, power_kw.repeat(minutes).reshape(24, 60).mean(axis=1))
    assert said == ""


def test_a_step_that_changes_part_way(sample):
    quarters = Horizon(DAY.time_of(12), 15, 48).times()
    values, said = sample([(t, t.hour) for t in DAY.times()[:12] + quarters], DAY)
    assert values.tolist() == list(range(24)) and said == ""


@pytest.mark.parametrize("left_out", [True, False], ids=["rows", "cells"])
def test_only_short_gaps_are_filled(sample, left_out):
    def without(hours):
        rows = [(t, "" if t.hour in hours else t.hour) for t in DAY.times()]
        return [row for row in rows if row[1] != "" or not left_out]

    values, said = sample(without({5}), DAY)
    assert values.tolist() == list(range(24)) and "2026-02-01T05:00:00+01:00" in said
    with pytest.raises(InputError, match=r"no value from \S+T05:00\S+ to \S+T08:00"):
        sample(without({5, 6, 7}), DAY)


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"])
@pytest.mark.parametrize(("month", "day", "hours"), [(3, 29, 23), (10, 25, 25)])
def test_days_on_which_the_clocks_change(sample, month, day, hours, spelling, order):
    horizon = Horizon(datetime(2026, month, day, tzinfo=BERLIN), 30, 2 * hours)
    assert horizon.time_of(horizon.slots) == horizon.start + timedelta(days=1)
    rows = [(t.strftime(spelling), slot) for slot, t in enumerate(horizon.times())]
    values, said = sample(rows[::order], horizon)
    assert values.tolist() == list(range(2 * hours)) and said == ""


def test_a_repeated_hour_without_a_zone_asks_for_one(sample):
    horizon = Horizon(datetime(2026, 10, 25, tzinfo=BERLIN), 60, 25)
    rows = [(f"{t:%Y-%m-%d %H:%M}", slot) for slot, t in enumerate(horizon.times())]
    with pytest.raises(InputError, match=r"set horizon\.timezone if the clocks went back"):
        sample(rows, Horizon(datetime.fromisoformat("2026-10-25T00:00+02:00"), 60, 25))


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_the_horizon_settles_whether_days_or_months_come_first(sample, spelling):
    values, _ = sample([(t.strftime(spelling), t.hour) for t in DAY.times()], DAY)
    assert values.tolist() == list(range(24))


def test_a_date_that_nothing_settles_is_refused(sample):
    with pytest.raises(InputError, match="day or the month first"):
        sample([(f"03/04/2026 {hour}:00", 1) for hour in range(24)], DAY)
