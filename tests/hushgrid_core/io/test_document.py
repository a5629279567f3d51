"""The YAML file as people save it, and the limits on it."""

import random

import pytest
import yaml

from hushgrid_core.errors import InputError
from hushgrid_core.io import document
from hushgrid_core.io.document import MAX_DEPTH, MAX_YAML_BYTES
from hushgrid_core.io.findings import MAX_PROBLEMS, nearest
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.settings import MAX_HOUSEHOLDS, MAX_LINES, MAX_SLOTS
from tests.support.scenario_files import (
    PROFILES,
    SCENARIO,
    changed,
    content,
    refusal,
    save,
    warnings,
)

ACCENTED = SCENARIO.replace("h2", "Müller").replace("lane", "Große Straße")
SPELLINGS = {
    "byte-order mark": ACCENTED.encode("utf-8-sig"),
    "UTF-16": ACCENTED.encode("utf-16"),
    "UTF-16 without a mark": ACCENTED.encode("utf-16-be"),
    "UTF-32": ACCENTED.encode("utf-32"),
    "Windows-1252": ACCENTED.encode("cp1252"),
    "one stray byte": ACCENTED.encode().replace("ü".encode(), b"\xfc"),
    "accents apart": ACCENTED.replace("ü", "u\u0308"),
    "Windows line ends": ACCENTED.replace("\n", "\r\n"),
    "old Mac line ends": ACCENTED.replace("\n", "\r"),
    "no-break spaces": ACCENTED.replace(" ", "\xa0"),
    "document markers": f"---\n{ACCENTED}...\n",
    "letter case": changed(
        ACCENTED, {"base_kv": "Base_kV", "n: bus": "n: BUS", "house\n": "House\n"}
    ),
    "quoted numbers": changed(ACCENTED, {"slots: 4": "slots: '4'", "load: 0.5": 'load: "0.5"'}),
    "other numbers": changed(ACCENTED, {"slots: 4": "slots: 4.0", "r_ohm: 0.03": "r_ohm: 3e-2"}),
    "bare times": ACCENTED.replace('"', "").replace("16T", "16 "),
    "Windows path": ACCENTED.replace("profiles.csv", ".\\profiles.csv"),
    "merged mapping": changed(ACCENTED, {"{loss: 1,": "{<<: {loss: 1, bills: 7},"}),
    "JSON": yaml.dump(yaml.safe_load(ACCENTED), default_flow_style=True, default_style='"'),
}


@pytest.fixture(params=["libyaml", "Python"])
def either_parser(request, monkeypatch):
    if request.param == "Python":
        monkeypatch.setattr(document, "PARSER", yaml.BaseLoader)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize("name", SPELLINGS)
def test_another_spelling_reads_the_same(tmp_path, name):
    clean = content(read_scenario(save(tmp_path, scenario=ACCENTED)))
    assert content(read_scenario(save(tmp_path, scenario=SPELLINGS[name]))) == clean


def test_a_code_page_is_never_guessed_in_silence(tmp_path):
    path = save(tmp_path, scenario=SCENARIO.replace("h2", "дом").encode("cp1251"))
    assert "line 26: is not UTF-8" in warnings(read_scenario(path))


def test_joiners_are_part_of_a_name(tmp_path):
    name = "خانه\u200cها"
    assert read_scenario(save(tmp_path, {"h2": name})).households[1].id == name


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (PROFILES, "is not a YAML mapping"),
        (SCENARIO.replace("  root", "\troot"), "indent with spaces"),
        (SCENARIO.replace("1.05]", "1.05"), "from line 11 on"),
        (f"```yaml\n{SCENARIO}```\n", "backticks"),
        (f"{SCENARIO}---\n{SCENARIO}", "a second document"),
        (SCENARIO.replace("lane", "la\x07ne"), "line 2: holds a control character"),
        (SCENARIO.replace("lane", "!!python/name:len"), "is not supported"),
        ("a: &a [*a]", "no finished anchor"),
        (b"PK\x03\x04 and so on", "a workbook"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR and so on", "not a text file"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_scenario_is_refused_with_the_cause(tmp_path, text, cause):
    assert cause in refusal(save(tmp_path, scenario=text))


def test_a_file_past_the_size_limit(tmp_path):
    path = tmp_path / "large.yaml"
    with path.open("wb") as file:
        file.truncate(MAX_YAML_BYTES + 1)
    assert "larger than the limit of 16 MiB" in refusal(path)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize("opening", ["[", "{a: ", "- "])
def test_nesting_past_the_limit(tmp_path, opening):
    path = save(tmp_path, scenario="a:\n " + opening * 100_000)
    assert f"limit of {MAX_DEPTH} levels" in refusal(path)


@pytest.mark.parametrize("level", ["[*{0}, *{0}]", "{{<<: [*{0}, *{0}]}}"])
def test_aliases_that_multiply(tmp_path, level):
    text = "a0: &0 {x: 1}\n" + "".join(f"a{n + 1}: &{n + 1} {level.format(n)}\n" for n in range(60))
    assert "with aliases written out" in refusal(save(tmp_path, scenario=text))


def test_too_many_slots(tmp_path):
    path = save(tmp_path, {"slots: 4": f"slots: {10**30}"})
    assert f"must be at most {MAX_SLOTS}" in refusal(path)


@pytest.mark.parametrize(("key", "most"), [("households", MAX_HOUSEHOLDS), ("lines", MAX_LINES)])
def test_too_many_entries(tmp_path, key, most):
    indent = "  " if key == "households" else "    "
    path = save(tmp_path, {f"{key}:\n": f"{key}:\n" + f"{indent}- {{}}\n" * most})
    assert f"has {most + 2:,} entries; the limit is {most:,}" in refusal(path)


def test_aliases_cannot_ask_for_more_series_than_memory_holds(tmp_path):
    roofs = ", ".join(f"{{id: p{n}, rated_kw: 1, forecast: 1}}" for n in range(100))
    homes = "".join(f"  - {{id: x{n}, bus: b1, pv: *roofs}}\n" for n in range(250))
    text = f"{SCENARIO}  - {{id: x, bus: b1, pv: &roofs [{roofs}]}}\n{homes}"
    path = save(tmp_path, {"slots: 4": f"slots: {MAX_SLOTS}"}, scenario=text)
    assert "so plan fewer slots" in refusal(path)


def test_a_flood_of_problems_is_cut_short(tmp_path):
    text = SCENARIO + "".join(f"  - {{id: x{n}, bus: nowhere}}\n" for n in range(500))
    problems = refusal(save(tmp_path, scenario=text)).splitlines()
    assert len(problems) == MAX_PROBLEMS + 1 and "there are more" in problems[-1]


@pytest.mark.parametrize("slip", ["house_1234_laod", "mouse_1234_load"])
def test_a_slip_is_found_among_many_names(slip):
    assert nearest(slip, [f"house_{n}_load" for n in range(5000)]) == "house_1234_load"


def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path):
    rng, refused = random.Random(1), 0
    pieces = ["", "-", "0", "1e400", "9" * 30, ".inf", "[]", "{}", "~", ",", '"', "\n", "²", ";"]
    for _ in range(400):
        files = {"scenario": SCENARIO, "profiles": PROFILES}
        name = rng.choice(list(files))
        for _ in range(rng.randint(1, 3)):
            at, text = rng.randrange(len(files[name])), files[name]
            files[name] = text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 4) :]
        try:
            read_scenario(save(tmp_path, **files))
        except InputError:
            refused += 1
    assert 200 < refused < 400
