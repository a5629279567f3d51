"""The book through restarts and faults, and statements worked out by hand."""

import json
from dataclasses import astuple
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from edge_agent.accounts.book import COLUMNS, Book, Line
from edge_agent.accounts.statement import Cause, statements
from hushgrid_core.errors import InputError
from hushgrid_core.model.household import Battery
from tests.support.pages import MARKUP

JULY_S = datetime(2026, 7, 1, tzinfo=UTC).timestamp()


def hours(*lines):
    """An hour each, from the start of July."""
    rows = [astuple(Line(JULY_S + 3600 * n, hours=1, **keys)) for n, keys in enumerate(lines)]
    return np.array(rows).reshape(-1, len(COLUMNS))


def imported(book, home=MARKUP):
    return book.lines(home, 0, np.inf)[:, COLUMNS.index("import_kwh")].tolist()


def test_a_battery_charged_by_night_is_set_against_one_that_serves_the_home():
    battery = Battery("b", 10, 0, 5, 5, min_kwh=1, efficiency=0.8)
    night = {"import_per_kwh": 0.1, "stored_kwh": 2, "battery_kwh": 5, "import_kwh": 5}
    evening = {"import_per_kwh": 0.4, "stored_kwh": 6, "battery_kwh": -3}
    rows = hours(night | {"battery_hours": 1}, evening | {"battery_hours": 1})
    _, month = statements(rows, JULY_S, [battery])
    assert (month.bill, month.bill_alone) == approx((0.5, 0.4 * (3 - 0.8)))
    assert month.banked_kwh == approx(6 - 3 / 0.8 - 1)


def test_curtailed_sun_counts_against_the_gateway():
    noon = {"export_per_kwh": 0.1, "export_kwh": 2, "envelope_kwh": 1.5, "voltage_kwh": 0.5}
    today, _ = statements(hours(noon), JULY_S, [])
    assert (today.bill, today.bill_alone) == approx((-0.2, -0.4))
    assert (today.curtailed_kwh[Cause.ENVELOPE], today.curtailed_kwh[Cause.PRICE]) == (1.5, 0)


def test_a_car_that_charges_after_midnight_saves_today():
    waiting = {"import_per_kwh": 0.4, "car_room_kwh": 7}
    charging = {"import_per_kwh": 0.1, "car_room_kwh": 7, "car_kwh": 5, "import_kwh": 5}
    rows = hours({"import_per_kwh": 9}, waiting, charging, charging)
    today, month = statements(rows, JULY_S + 7200, [])
    assert (today.bill, today.bill_alone) == approx((1.0, 7 * 0.4 + 3 * 0.1))
    assert (today.hours, month.hours) == (2, 4)


def test_devices_left_to_themselves_save_nothing():
    flickering = {"import_per_kwh": 0.3, "export_per_kwh": 0.05, "import_kwh": 1, "export_kwh": 2}
    today, _ = statements(hours(flickering), JULY_S, [Battery("silent", 10, 5, 5, 5)])
    assert (today.bill, today.bill_alone) == approx((0.2, 0.2))
    assert statements(hours(), JULY_S, [])[1].hours == 0


def test_the_book_outlives_a_restart_a_new_month_and_a_line_cut_short(tmp_path, caplog):
    book = Book(tmp_path / "accounts", JULY_S)
    for at_s in (-600, -300, 0):
        book.add(MARKUP, Line(JULY_S + at_s, import_kwh=1))
    book.close()
    june, july = sorted((tmp_path / "accounts").iterdir())
    assert not (june.stat().st_mode | july.stat().st_mode) & 0o077
    july.write_text(july.read_text() + '\n["h", 17')
    book = Book(tmp_path / "accounts", JULY_S + 900)
    book.add(MARKUP, Line(JULY_S + 900, import_kwh=4))
    book.close()
    assert imported(Book(tmp_path / "accounts", JULY_S + 1800)) == [2, 1, 4]
    assert "2026-07.jsonl is damaged" in caplog.text


def test_lines_wait_for_a_disk_that_takes_them(tmp_path):
    (blocked := tmp_path / "accounts").touch()
    book = Book(blocked, JULY_S)
    for quarter in range(3):
        book.add(MARKUP, Line(JULY_S + 900 * quarter, import_kwh=quarter))
    blocked.unlink()
    book.close()
    assert imported(Book(blocked, JULY_S)) == imported(book) == [0, 1, 2]


@pytest.mark.parametrize(
    "entry", [5, {}, {"format": "x"}, ["h", *["1"] * 16], ["h", *[1e999] * 16]]
)
def test_what_is_no_line_is_left_out(tmp_path, entry):
    (tmp_path / "2026-07.jsonl").write_text(json.dumps(entry))
    assert imported(Book(tmp_path, JULY_S), "h") == []


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "2026-07.jsonl").write_text('{"format": 2}')
    with pytest.raises(InputError, match="upgrade"):
        Book(tmp_path, JULY_S)
