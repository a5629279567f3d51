from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from hushgrid.cli import main

QUARTER = timedelta(minutes=15)
START = datetime(2026, 6, 16, 12)
KWH = [0.25, 0.5, 0.125, 1.0, 0.75]


def table(head, row):
    """`row` spells one quarter of an hour from its start, its end and its energy."""
    starts = [START + index * QUARTER for index in range(len(KWH))]
    return "\n".join([head, *(row(t, t + QUARTER, e) for t, e in zip(starts, KWH, strict=True))])


def comma(number):
    return str(number).replace(".", ",")


ADDRESS = (
    'Name,A. Customer\nAddress,"12 High St, Town"\nAccount,1234567\nFrom,2026-06-01,14\n\n' * 3
)
PLAIN = table("time,import (kWh)", lambda t, _, e: f"{t},{e}")
LAYOUTS = {
    "name and address above inclusive ends": table(
        f"{ADDRESS}TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        lambda t, u, e: f"Electric usage,{t:%F,%H:%M},{u - QUARTER / 15:%H:%M},{e},kWh,$0.10,",
    ),
    "inclusive seconds": table(
        "From,To,Import (kWh)", lambda t, u, e: f"{t},{u - timedelta(seconds=1)},{e}"
    ),
    "leading spaces": table(
        "Consumption (kWh), Start, End", lambda t, u, e: f"{e}, {t.isoformat()}, {u.isoformat()}"
    ),
    "second row of units": table(
        "Datum und Uhrzeit;Energie vom Netz bezogen\n[dd.MM.yyyy HH:mm];[Wh]",
        lambda t, _, e: f"{t:%d.%m.%Y %H:%M};{comma(1000 * e)}",
    ),
    "stamped at the end": table("Interval End,Usage (kWh)", lambda _, u, e: f"{u},{e}"),
    "date and end time": table("Date,End time,kWh", lambda _, u, e: f"{u:%F,%H:%M},{e}"),
    "span in one cell": table("Period,Delivered (kWh)", lambda t, u, e: f"{t} to {u},{e}"),
    "AM and PM": table("Date,Time,Usage (kWh)", lambda t, _, e: f"{t:%m/%d/%Y,%I:%M %p},{e}"),
    "power": table("time,From grid (W)", lambda t, _, e: f"{t},{4000 * e}"),
    "energy and power": table("time,Usage (kWh),Demand (kW)", lambda t, _, e: f"{t},{e},{4 * e}"),
    "two tariffs": table(
        "time,Import T1 (kWh),Import T2 (kWh)", lambda t, _, e: f"{t},{e / 4},{3 * e / 4}"
    ),
    "gas rows between": table(
        "Type,Start,Usage,Units", lambda t, _, e: f"Electric usage,{t},{e},kWh\nGas usage,{t},9,m3"
    ),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_power(importer, name):
    imported = importer(LAYOUTS[name])
    assert imported.columns == {"import_kw": [1, 2, 0.5, 4, 3]}
    assert imported.times[0] == "2026-06-16T12:00:00" and imported.steps_minutes() == {15}


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("with_ends", [False, True])
@pytest.mark.parametrize(("day", "hours"), [("2026-11-01T04:00Z", 25), ("2026-03-08T05:00Z", 23)])
def test_one_in_the_morning_twice_or_two_not_at_all(importer, day, hours, with_ends, order):
    def local(hour):
        moment = datetime.fromisoformat(day) + timedelta(hours=hour)
        return f"{moment.astimezone(ZoneInfo('America/New_York')):%m/%d/%Y %I:%M %p}"

    rows = [f"{local(h)},{h * 7 % 5 + 1}" + f",{local(h + 1)}" * with_ends for h in range(hours)]
    text = "\n".join(["Start,Usage (kWh)" + ",End" * with_ends, *rows[::order]])
    imported = importer(text, "--timezone", "America/New_York", "--date-order", "mdy")
    assert imported.columns["import_kw"] == [h * 7 % 5 + 1 for h in range(hours)]
    assert imported.steps_minutes() == {60}
    if hours == 25:
        assert "add --timezone" in importer.refusal(text, "--date-order", "mdy")


@pytest.mark.parametrize("last", ["2026-06-17 00:00", "2026-06-16 24:00"])
def test_a_day_that_ends_at_midnight_is_stamped_at_its_ends(importer, last):
    rows = [f"2026-06-16 {hour:02}:00,{hour % 3}" for hour in range(1, 24)]
    text = "\n".join(["time,import (kWh)", *rows, f"{last},5"])
    imported = importer(text)
    assert imported.times[0] == "2026-06-16T00:00:00" and "--times-mark start" in imported.said
    assert importer(text, "--times-mark", "start").times[0] == "2026-06-16T01:00:00"


def test_a_day_in_each_row(importer):
    clocks = ",".join(f"{half // 2 % 24}:{half % 2 * 30:02}" for half in range(1, 49))
    values = ",".join(str(half % 4) for half in range(48))
    text = f"Date,{clocks},Total\n2026-06-16,{values},72\n2026-06-17,{values},72\n"
    imported = importer(text, "--unit", "kWh")
    assert imported.columns == {"import_kw": [0, 2, 4, 6] * 24}
    assert imported.times[0] == "2026-06-16T00:00:00"


def hourly(head, values):
    rows = (f"{START + timedelta(hours=hour)},{value}" for hour, value in enumerate(values))
    return "\n".join([head, *rows])


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([5000, 5001, 5003, 5003.5], [1, 2, 0.5]),
        ([5000, 5001, 5003, 1, 2.5, 3], [1, 2, 1, 1.5, 0.5]),
        ([5000, 5001, 0, 5003, 5004, 5006], [1, 1, 1, 1, 2]),
        ([5000, 5001, 5000.99, 5002, 5004], [1, 0, 1, 2]),
        ([5000, 5001, "", 5005, 5006], [1, 2, 2, 1]),
    ],
    ids=["plain", "reset", "zero at start-up", "jitter", "missed reading"],
)
def test_counters(importer, readings, expected):
    imported = importer(hourly("time,Import counter (kWh)", readings))
    assert imported.columns == {"import_kw": expected}


def test_a_counter_that_starts_again_each_day(importer):
    imported = importer(hourly("time,Yield (kWh)", [hour % 24 + 1 for hour in range(73)]))
    assert imported.columns == {"pv_kw": [1] * 72} and "went back 3 times" in imported.said


def test_a_morning_of_rising_pv_is_no_counter(importer):
    rising = [0, 0.5, 1, 2, 3]
    assert importer(hourly("time,PV (kWh)", rising)).columns == {"pv_kw": rising}
    assert importer(hourly("time,PV (kWh)", rising), "--counters").kwh(60) == {"pv_kw": 3}


def test_a_net_flow_is_split_before_it_is_averaged(importer):
    imported = importer(hourly("time,Net (kW)", [2, -1]), "--step-minutes", "120")
    assert imported.columns == {"import_kw": [1], "export_kw": [0.5]}


@pytest.mark.parametrize(
    ("headings", "expected"),
    [
        ("Home,Solar,Powerwall", {"load_kw": 1, "pv_kw": 2}),
        ("Consumption,Production,Self Consumption", {"load_kw": 1, "pv_kw": 2}),
        ("Consumption,Generation,Net", {"import_kw": 1, "export_kw": 2}),
        ("Usage,Solar export,Cost", {"import_kw": 1, "export_kw": 2}),
        ("Verbrauch,Netzbezug,Einspeisung", {"load_kw": 1, "import_kw": 2, "export_kw": 3}),
    ],
)
def test_a_name_is_read_in_the_company_it_keeps(importer, headings, expected):
    imported = importer(hourly(f"time,{headings}", ["1,2,3"] * 2), "--unit", "kW")
    assert {name: values[0] for name, values in imported.columns.items()} == expected


def test_a_row_for_each_direction(importer):
    text = table(
        "USAGE_DATE,USAGE_START_TIME,USAGE_KWH,CONSUMPTION_SURPLUSGENERATION",
        lambda t, _, e: f"{t:%F,%H:%M},{e},Consumption\n{t:%F,%H:%M},1,Surplus Generation",
    )
    assert importer(text).kwh(15) == {"import_kw": sum(KWH), "export_kw": 5}


def test_columns_may_be_named(importer):
    text = hourly("time,CT1,CT2,CT3", ["100,200,7", "300,400,7"])
    assert "--column NAME=load" in importer.refusal(text)
    imported = importer(text, "--column", "ct2=load", "--column", "CT1=pv", "--unit", "W")
    assert imported.columns == {"load_kw": [0.2, 0.4], "pv_kw": [0.1, 0.3]}


def test_a_gap_in_one_column_stays_empty(importer):
    imported = importer(hourly("time,Load (kW),PV (kW)", ["1,2", "1,", "1,n/a", "1,3"]))
    assert imported.columns["pv_kw"] == [2, None, None, 3]
    assert "gap in pv_kw from 2026-06-16T13:00:00 to 2026-06-16T15:00:00" in imported.said


def test_a_column_without_values_is_reported(importer):
    imported = importer(hourly("time,Load (kW),PV (kW)", ["1,", "2,"]))
    assert list(imported.columns) == ["load_kw"] and "'PV (kW)'" in imported.said


def test_home_assistant_holds_each_state_until_the_next(importer):
    start = START.replace(tzinfo=UTC)
    states = {
        "sensor.solar_power": {0: 1000, 5: 4000, 15: "unavailable", 30: 600, 45: 0},
        "sensor.grid_import_energy": {0: 70.0, 15: 70.5, 20: "unknown", 45: 71.0},
        "sensor.battery_level": {0: 50, 45: 60},
    }
    rows = [
        f"{sensor},{state},{start + timedelta(minutes=minute):%FT%T}.000Z"
        for sensor, history in states.items()
        for minute, state in history.items()
    ]
    imported = importer("\n".join(["entity_id,state,last_changed", *rows]), "--step-minutes", "15")
    assert imported.columns == {"pv_kw": [3, None, 0.6], "import_kw": [2, 1, 1]}
    assert "W is assumed" in imported.said and "kWh is assumed" in imported.said


def test_meters_are_never_added_up(importer):
    text = table("Meter,time,Usage (kWh)", lambda t, _, e: f"A,{t},{e}\nB,{t},1")
    assert "choose one of 'A', 'B' with --meter" in importer.refusal(text)
    assert importer(text, "--meter", "B").columns == {"import_kw": [4] * 5}


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (PLAIN.replace(" (kWh)", ""), (), "add --unit"),
        (PLAIN.replace("0.125", "lots"), (), "line 4, column 'import (kWh)': 'lots'"),
        (PLAIN.replace("2026-06-16", "06/07/2026"), (), "add --date-order"),
        (PLAIN + "\n2126-06-16 12:00:00,1", (), "check its dates"),
        (hourly("time,Import (kWh),Bought (kWh)", ["1,2", "1,2"]), (), "could each be the import"),
        (hourly("time,Usage,Unit", ["1,kWh", "900,Wh"]), ("--unit", "kWh"), "mixes the units"),
        (
            hourly("time,Usage,Unit", ["1,therms", "2,therms"]),
            ("--unit", "kWh"),
            "no numbers of electricity",
        ),
        (hourly("time,Usage (kWh)", [1]), (), "one row only"),
        (PLAIN, ("--timezone", "Berlin"), "did you mean 'Europe/Berlin'?"),
        (PLAIN, ("--step-minutes", "0"), "from 1 to 1440"),
        (PLAIN, ("--column", "import"), "write NAME=KIND"),
        (PLAIN, ("--column", "import=gas"), "KIND is one of"),
        (PLAIN, ("--meter", "A"), "names no meters"),
    ],
    ids=lambda value: value[:24],
)
def test_what_cannot_be_known_is_asked_for(importer, text, flags, cause):
    assert cause in importer.refusal(text, *flags)


def test_profiles_that_are_in_the_way_are_kept(tmp_path, capsys):
    export, out = tmp_path / "export.csv", tmp_path / "profiles.csv"
    export.write_text(PLAIN)
    out.write_text("mine")
    for _ in range(2):
        assert main(["import", "meter", str(export), "--out", str(out)]) == 0
    (copy,) = tmp_path.glob("*.bak")
    assert copy.read_text() == "mine" and out.read_text().startswith("time,")
    assert capsys.readouterr().err.count(f"kept as {copy}") == 1
    assert main(["import", "meter", str(export), "--out", str(tmp_path)]) == 2
    assert "is a folder" in capsys.readouterr().err


def test_the_export_itself_is_never_replaced(tmp_path, capsys):
    path = tmp_path / "export.csv"
    path.write_text(PLAIN)
    assert main(["import", "meter", str(path), "--out", str(path)]) == 2
    assert path.read_text() == PLAIN and "must not be replaced" in capsys.readouterr().err
