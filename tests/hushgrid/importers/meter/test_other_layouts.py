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
        "Bezug (kWh),Lieferung (kWh)",
        "Entnahme (kWh),Überschuss (kWh)",
        "AE_kWh,AS_KWh",
        "Forward active energy (kWh),Reverse active energy (kWh)",
        "Wirkenergie + (kWh),Wirkenergie - (kWh)",
        "Import amount (kWh),Export day rate (kWh)",
        "importKWH,exportKWH",
        "Active energy kWh (A),Returned energy kWh (A)",
    ],
)
def test_both_directions_in_other_words(importer, head):
    assert importer(two_hours(f"time,{head}")).columns == BOTH


def test_generation_at_a_utilitys_meter_is_export(importer):
    head = "time,Consumo (kWh),Generación (kWh)"
    assert list(importer(two_hours(head)).columns) == ["load_kw", "pv_kw"]
    assert importer(two_hours(f"{head},CUPS", "1,2,ES1", "3,4,ES1")).columns == BOTH


@pytest.mark.parametrize(
    "head",
    [
        "Export (kWh),Zähler 7 (kWh)",
        "Usage (kWh),Kanal B (kWh)",
        "Export (kWh),Estimated import (kWh)",
    ],
)
def test_one_direction_is_never_given_as_the_whole(importer, head):
    said = importer.refusal(two_hours(f"time,{head}"))
    assert "may be the other direction" in said and "--column" in said


@pytest.mark.parametrize(
    ("head", "first", "second"),
    [
        ("Verbruik laag tarief,Verbruik hoog tarief,Teruglevering", "1,0,-2", "1,2,-4"),
        ("Import sun,Import moon,Export", "1,0,2", "0,3,4"),
        ("Import Hochtarif,Import Niedertarif,Export", "0.5,0.5,2", "1.5,1.5,4"),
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
        ("DateTimeUTC,Import (kWh)", ""),
        ("Time,Import (kWh),Zona horaria", ",GMT"),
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
        f"Meter,7\nFlow,Import\n{two_hours('time,kWh', 1, 3)}"
        f"Meter,7\nFlow,Export\n{two_hours('time,kWh', 2, 4)}Gas\n{two_hours('time,kWh', 9, 9)}",
        "Values in Wh\n" + two_hours("time,Import,Export", "1000,2000", "3000,4000"),
        ",Import,Export\n" + two_hours("time,Energy (kWh),Energy (kWh)"),
        two_hours("time,Import (kWh),Export (kWh)", '="1",="2"').replace(
            "2026-06-16 12:00", '="2026-06-16 12:00"'
        ),
    ],
    ids=[
        "blocks",
        "titled blocks",
        "blocks under notes",
        "a unit above",
        "two rows of headings",
        "cells as formulas",
    ],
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


@pytest.mark.parametrize("head", ["+A [kWh],-A [kWh]", "Energija A+ (kWh),Energija A- (kWh)"])
def test_a_sign_on_the_active_energy_is_its_direction(importer, head):
    assert importer(two_hours(f"time,{head}")).columns == BOTH


def test_a_remark_on_the_tariff_leaves_a_plain_name_plain(importer):
    head = "time,Electricity 1 (Users: Low Tariff),Electricity 1 Returned (Users: Low Tariff)"
    assert importer(two_hours(head), "--unit", "kWh").columns == BOTH


@pytest.mark.parametrize("labels", [("pobór", "oddanie"), ("1-1:1.29.0", "1-1:2.29.0")])
def test_a_column_of_directions_is_known_by_its_cells(importer, labels):
    rows = zip((12, 13, 12, 13), sorted(labels * 2, key=labels.index), (1, 3, 2, 4), strict=True)
    text = "".join(f"2026-06-16 {hour}:00,{label},{kwh}\n" for hour, label, kwh in rows)
    assert importer(f"time,kind,kWh\n{text}").columns == BOTH


def test_columns_of_units_and_of_long_numbers_are_known_by_their_cells(importer):
    text = two_hours("time,tuote,yksikkö,Määrä", "8716867000030,Wh,1000", "8716867000030,Wh,3000")
    assert importer(text).columns == {"import_kw": [1, 3]}


@pytest.mark.parametrize(("word", "flow"), [("Consommation", "import"), ("Production", "export")])
def test_a_word_above_the_headings_names_a_plain_value(importer, word, flow):
    above = f"Identifiant PRM,Grandeur,Unite\n12345678901234,{word},kW\n"
    assert importer(above + two_hours("Horodate,Valeur", 1, 3)).columns == {f"{flow}_kw": [1, 3]}


@pytest.mark.parametrize(
    ("above", "hour"),
    [
        ("Time zone:,UTC", 14),
        ("All timestamps are in UTC", 14),
        ("All times in Europe/London", 13),
        ("Time zone: (UTC+01:00) Amsterdam", 12),
    ],
)
def test_a_zone_above_the_headings(importer, above, hour):
    text = f"{above}\n{two_hours('time,import (kWh),export (kWh)')}"
    assert (
        importer(text, "--timezone", "Europe/Berlin").times[0] == f"2026-06-16T{hour}:00:00+02:00"
    )


def test_the_files_own_span_in_every_row_is_not_the_time(importer):
    rows = "".join(f"2026-06-16,2026-06-17,2026-06-16 {h}:00,{h - 11}\n" for h in (12, 13))
    imported = importer(f"debut,fin,horodate,import (kWh)\n{rows}")
    assert (imported.times[0], imported.columns) == ("2026-06-16T12:00:00", {"import_kw": [1, 2]})


def test_a_register_that_stands_still_among_counters_is_one(importer):
    rows = "".join(f"2026-06-16 1{h}:00,{1000 + 2 * h},400\n" for h in range(3))
    imported = importer(f"time,Import kWh,Export kWh\n{rows}")
    assert imported.columns == {"import_kw": [2, 2], "export_kw": [0, 0]}


@pytest.mark.parametrize("name", ["Hybrid Inverter Load", "Heat pump consumption"])
def test_an_appliances_use_is_not_the_load(importer, name):
    text = two_hours(f"time,Import (kWh),Export (kWh),{name} (kWh)", "1,2,9", "3,4,8")
    assert importer(text).columns == BOTH


def test_a_day_a_row_with_hours_numbered_to_25(importer):
    head = "date," + ",".join(f"H{hour} (kWh)" for hour in range(1, 26))
    text = f"{head}\n2026-10-24{',1' * 24},\n2026-10-25{',2' * 24},3\n"
    imported = importer(text, "--timezone", "Europe/Berlin")
    assert imported.columns == {"import_kw": [1] * 24 + [2] * 24 + [3]}
    assert imported.times[-1] == "2026-10-25T23:00:00+01:00"


@pytest.mark.parametrize("unit", ["(K Wh)", "k Wh", "[k W]", "(kilo watt hours)"])
def test_a_prefix_that_stands_apart_from_its_unit(importer, unit):
    assert importer(two_hours(f"time,Import {unit},Export {unit}")).columns == BOTH


def test_units_in_cells(importer):
    text = two_hours("time,Import,Export (kWh)", "1000 Wh,2 kWh", "3.0 kWh,4")
    assert importer(text).columns == BOTH


@pytest.mark.parametrize("title", ["# Exported: 2026-06-17", "Generated by the portal", "Export"])
def test_a_title_about_the_file_names_no_flow(importer, title):
    assert importer(f"{title}\n{two_hours('time,kWh', 1, 3)}").columns == {"import_kw": [1, 3]}


def test_hours_that_a_spreadsheet_gave_decimals(importer):
    imported = importer("date,hour,import (kWh)\n2026-06-16,1.0,1\n2026-06-16,2.0,3\n")
    assert (imported.times[0], imported.columns) == ("2026-06-16T00:00:00", {"import_kw": [1, 3]})


def test_a_block_of_unknown_figures_is_named(importer):
    text = two_hours("time,import (kWh)", 1, 3) + two_hours("time,Kanal", 2, 4)
    assert "'Kanal' left out" in importer(text).said


def test_energy_that_is_no_flow_is_named(importer):
    text = two_hours("time,Import (kWh),Export (kWh),Battery (kWh)", "1,2,9", "3,4,8")
    assert "'Battery (kWh)' left out" in importer(text).said


def test_a_figure_without_a_unit_may_be_the_import(importer):
    text = two_hours("time,Kanal,Export (kWh)", "0.5,2", "1.5,4")
    assert "may be the other direction" in importer.refusal(text)


def test_rows_for_one_time_are_added_if_they_are_tariffs_and_never_if_they_are_meters(importer):
    def rows(*labels):
        cells = (f"2026-06-16 {hour}:00,{label},1\n" for hour in (12, 13) for label in labels)
        return "".join(["time,what,Consumption (kWh)\n", *cells])

    assert importer(rows("Peak", "Off-peak")).columns == {"import_kw": [2, 2]}
    assert "same time" in importer.refusal(rows("A", "B").replace("B,1", "B,2"))


@pytest.mark.parametrize(
    ("head", "cell", "hour"),
    [
        ("Time (CET)", "2026-06-16 {}:00", 12),
        ("Time (EET)", "2026-06-16 {}:00", 11),
        ("Time (EDT)", "2026-06-16 {}:00", 18),
        ("Time", "2026-06-16 {}:00 BST", 13),
        ("Time", "2026-06-16 {}:00-01:00", 15),
        ("Time", "16 juin 2026 {}:00", 12),
        ("Time,UTC offset (minutes)", "2026-06-16 {}:00,60", 13),
    ],
)
def test_other_ways_to_give_a_time(importer, head, cell, hour):
    text = f"{head},Import (kWh)\n{cell.format(12)},1\n{cell.format(13)},3\n"
    imported = importer(text, "--timezone", "Europe/Berlin")
    assert imported.times[0] == f"2026-06-16T{hour}:00:00+02:00"


@pytest.mark.parametrize(
    ("head", "cell"),
    [
        ("Dag;Timme", "16.06.2026;{end}"),
        ("Data", "2026-06-16 {end}"),
        ("Date;Hour", "16.06.2026;{start:02}-{end:02}"),
        ("Date;Hour", "16.06.2026;{start:02}:00 - {end:02}:00"),
        ("Period", "16.06.2026 {start:02}:00-{end:02}:00"),
    ],
)
def test_hours_under_any_name_and_as_spans(importer, head, cell):
    rows = (f"{cell.format(start=hour, end=hour + 1)};{hour % 3}" for hour in range(24))
    imported = importer("\n".join([f"{head};Import (kWh)", *rows]))
    assert imported.times[0] == "2026-06-16T00:00:00"
    assert imported.columns == {"import_kw": [hour % 3 for hour in range(24)]}


def test_routes_between_panels_battery_grid_and_home_add_up(importer):
    head = "time,PV to Home,PV to Battery,PV to Grid,Grid to Home,Grid to Battery,Battery to Home"
    imported = importer(two_hours(head, "1,2,4,8,16,32", "0,0,0,1,0,0"), "--unit", "kWh")
    flows = {"load_kw": [41, 1], "pv_kw": [7, 0], "import_kw": [24, 1], "export_kw": [4, 0]}
    assert imported.columns == flows


def test_consumption_at_a_utilitys_meter_is_import_beside_pv_too(importer):
    head = "time,consumo_kWh,energiaVertida_kWh,energiaGenerada_kWh,cups"
    imported = importer(two_hours(head, "1,2,5,ES1", "3,4,6,ES1"))
    assert imported.columns == BOTH | {"pv_kw": [5, 6]}


def test_a_lone_consumption_that_goes_below_zero_is_net(importer):
    imported = importer(two_hours("time,Consumed (kWh)", 1, -4))
    assert imported.columns == {"import_kw": [1, 0], "export_kw": [0, 4]}
