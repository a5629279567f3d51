"""Exports in the layouts of other portals: their words, zones, blocks, hours and workbooks."""

import io
import json
from datetime import datetime, time

import openpyxl
import pytest

from tests.support.project import PROJECT

CASES = sorted(
    path.parent.name for path in PROJECT.parent.glob("shared/failing/files/*/expect.json")
)
BOTH = {"import_kw": [1, 3], "export_kw": [2, 4]}


def two_hours(head, first="1,2", second="3,4"):
    return f"{head}\n2026-06-16 12:00,{first}\n2026-06-16 13:00,{second}\n"


@pytest.mark.parametrize("name", [name for name in CASES if "opendss" not in name])
def test_shared_cases(importer, shared, name):
    expected = json.loads((shared / "failing/files" / name / "expect.json").read_text())
    imported = importer(shared / "failing/files" / name / expected["input"], *expected["flags"])
    assert (imported.times[0], imported.steps_minutes()) == (
        expected["first_time"],
        {expected["step_minutes"]},
    )
    kwh = imported.kwh(expected["step_minutes"])
    for names, value in expected["kwh"].items():
        (found,) = (kwh.pop(name) for name in names.split("|") if name in kwh)
        assert found == pytest.approx(value, abs=1e-3)
    assert kwh == {}


@pytest.mark.parametrize(
    "head",
    [
        "Offtake (kWh),Injection (kWh)",
        "Énergie soutirée (kWh),Énergie injectée (kWh)",
        "Consumo kWh,Energía vertida kWh",
        "Energia prelevata [kWh],Energia immessa [kWh]",
        "Consumo registado (kW),Injeção registada (kW)",
        "Køb (kWh),Salg (kWh)",
        "Uttag kWh,Inmatning kWh",
        "Osto (kWh),Myynti (kWh)",
        "Energia pobrana (kWh),Energia oddana (kWh)",
        "Active energy kWh (A),Returned energy kWh (A)",
    ],
)
def test_both_directions_in_other_words(importer, head):
    assert importer(two_hours(f"time,{head}")).columns == BOTH


def test_generation_at_a_utilitys_meter_is_export(importer):
    head = "time,Consumo (kWh),Generación (kWh)"
    assert list(importer(two_hours(head)).columns) == ["load_kw", "pv_kw"]
    assert importer(two_hours(f"{head},CUPS", "1,2,ES1", "3,4,ES1")).columns == BOTH


@pytest.mark.parametrize("head", ["Export (kWh),Zähler 7 (kWh)", "Usage (kWh),Kanal B (kWh)"])
def test_one_direction_is_never_given_as_the_whole(importer, head):
    said = importer.refusal(two_hours(f"time,{head}"))
    assert "may be the other direction" in said and "--column" in said


@pytest.mark.parametrize(
    ("head", "first", "second"),
    [
        ("Verbruik laag tarief,Verbruik hoog tarief,Teruglevering", "1,0,-2", "1,2,-4"),
        ("Import T1,Import T2,Import total,Export", "1,0,1,2", "1,2,3,4"),
    ],
)
def test_tariffs_add_up_once(importer, head, first, second):
    assert importer(two_hours(f"time,{head}", first, second), "--unit", "kWh").columns == BOTH


@pytest.mark.parametrize(
    ("head", "zone"),
    [
        ("Time UTC,Import (kWh)", ""),
        ("timestamp_utc,Import (kWh)", ""),
        ("Time (GMT+00:00),Import (kWh)", ""),
        ("Time (Atlantic/Reykjavik),Import (kWh)", ""),
        ("Time,Import (kWh),Time zone", ",UTC"),
        ("Time,Import (kWh),UTC offset", ",+00:00"),
    ],
)
def test_a_stated_zone_is_honoured(importer, head, zone):
    imported = importer(two_hours(head, f"1{zone}", f"3{zone}"), "--timezone", "Europe/Berlin")
    assert imported.times[0] == "2026-06-16T14:00:00+02:00"


@pytest.mark.parametrize(("day", "hours"), [("25/10/2026", 25), ("29/03/2026", 23)])
def test_hours_that_are_numbered_from_1(importer, day, hours):
    rows = [f"{day};{hour};{hour % 3}" for hour in range(1, hours + 1)]
    imported = importer("\n".join(["Fecha;Hora;Consumo_kWh", *rows]), "--timezone", "Europe/Madrid")
    assert imported.columns == {"import_kw": [hour % 3 for hour in range(1, hours + 1)]}
    assert imported.times[0][11:16] == "00:00" and imported.times[-1][11:16] == "23:00"


@pytest.mark.parametrize(
    "text",
    [
        two_hours("time,Delivered (kWh)", 1, 3) + "\n" + two_hours("time,Received (kWh)", 2, 4),
        "Import\n" + two_hours("time,kWh", 1, 3) + "Export\n" + two_hours("time,kWh", 2, 4),
        ",Import,Export\n" + two_hours("time,Energy (kWh),Energy (kWh)"),
        two_hours("time,Import (kWh),Export (kWh)", '="1",="2"').replace(
            "2026-06-16 12:00", '="2026-06-16 12:00"'
        ),
    ],
    ids=["blocks", "titled blocks", "two rows of headings", "cells as formulas"],
)
def test_other_shapes(importer, text):
    assert importer(text).columns == BOTH


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def test_a_workbook_with_a_sheet_for_each_direction(importer):
    def rows(*values):
        return [
            ("Date", "Time", "kWh"),
            *((datetime(2026, 6, 16), time(12 + n), v) for n, v in enumerate(values)),
        ]

    assert importer(workbook(Import=rows(1, 3), Export=rows(2, 4))).columns == BOTH


def test_a_workbook_that_cannot_be_used(importer):
    assert "no sheet with dated values" in importer.refusal(workbook())
    assert "damaged workbook" in importer.refusal(workbook()[:-200])
