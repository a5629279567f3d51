import pytest

from hushgrid import extras


def stream(suffix, unit="kWh", minutes=30, nmi="NMI0000001"):
    return f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes},"


def day(date, value, count=48, quality="A"):
    return f"300,{date},{f'{value},' * count}{quality},,,20260620000000,"


def nem12(*records):
    return "\n".join(["100,NEM12,202606200000,FROM,TO", *records, "900"])


PLAIN = nem12(stream("E1"), day(20260616, 0.5))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace(".", ",").encode("utf-16"),
        PLAIN.replace(",30,", ",30.0,").replace("\n300,20260616", "\n300.0,20260616.0"),
        PLAIN.replace(",,,20260620000000,", "").replace("\n", "\r\n\r\n"),
        PLAIN.partition("\n")[2],
        PLAIN.lower(),
        nem12(stream("E1", "WH"), day(20260616, 500)),
        nem12(stream("E1"), day(20260616, 9, quality="E52"), day(20260616, 0.5)),
        nem12(stream("E1"), day(20260616, 0.2), stream("E2"), day(20260616, 0.3)),
    ],
    ids=["plain", "Excel", "floats", "trimmed", "headless", "case", "Wh", "corrected", "registers"],
)
def test_a_day_in_market_time(importer, text):
    imported = importer(text)
    assert imported.columns == {"import_kw": [1] * 48}
    assert imported.times[0] == "2026-06-16T00:00:00+10:00"


def test_directions_and_reactive_energy(importer):
    imported = importer(
        nem12(stream("B1"), day(20260616, 2), stream("Q1", "kVArh"), day(20260616, 7))
    )
    assert imported.columns == {"export_kw": [4] * 48} and "'Q1': is left out" in imported.said


def test_a_meter_that_changes_its_step(importer):
    text = nem12(
        stream("E1"), day(20260616, 0.5), stream("E1", minutes=5), day(20260617, 0.25, 288)
    )
    assert importer(text, "--step-minutes", "60").columns == {"import_kw": [1] * 24 + [3] * 24}


def test_null_data_is_a_gap_and_estimates_are_counted(importer):
    events = ["400,1,10,A,,", "400,11,20,N,,", "400,21,48,S14,1,"]
    imported = importer(nem12(stream("E1"), day(20260616, 0.5, quality="V"), *events))
    assert len(imported.times) == 38 and "28 readings are estimates" in imported.said
    assert "gap from 2026-06-16T05:00:00+10:00 to 2026-06-16T10:00:00+10:00" in imported.said


def test_meters_are_never_added_up(importer):
    text = nem12(stream("E1"), day(20260616, 1), stream("E1", nmi="NMI0000002"), day(20260616, 2))
    assert "with --meter" in importer.refusal(text)
    assert importer(text, "--meter", "NMI0000002").kwh(30) == {"import_kw": 96}


def test_every_faulty_record_is_named(importer):
    faulty = [day(20260616, 1, 47), day(20260631, 1), day(20260618, "1x"), "400,1,49,A"]
    problems = importer.refusal(nem12(stream("E1"), *faulty)).splitlines()
    causes = ["48 values", "not a date", "not a usable number", "from 1 to 48"]
    for line, (problem, cause) in enumerate(zip(problems, causes, strict=True), 3):
        assert f"line {line}: " in problem and cause in problem


def test_nem13_is_refused(importer):
    assert "ask the retailer for NEM12" in importer.refusal("100,NEM13,1,A,B\n250,NMI0000001\n900")


def test_a_file_cut_short_is_reported(importer):
    assert "cut short" in importer(PLAIN.removesuffix("900")).said


def test_the_extra_says_how_to_install_itself(importer, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    assert "[nem12]" in importer.refusal(PLAIN)
