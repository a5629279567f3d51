import math

import pytest

from edge_agent.devices.makers import MAKERS
from edge_agent.devices.makers.map_file import FOLDER, built_in, read_map
from edge_agent.devices.makers.register import Register, Type
from hushgrid_core.errors import InputError
from tests.support.project import blocks, page
from tests.support.site_bench import load_site

GOOD = (FOLDER / "huawei.yaml").read_text()


def test_every_shipped_file_is_a_driver_and_loads():
    assert {path.stem for path in FOLDER.iterdir()} == set(MAKERS)
    assert [built_in(name).maker.lower() for name in MAKERS] == list(MAKERS)


def test_the_manuals_example_loads(tmp_path):
    (example,) = (block for block in blocks(page("makers"), "yaml") if "registers:" in block)
    (tmp_path / "map.yaml").write_text(example)
    found = read_map(tmp_path / "map.yaml")
    assert found.battery.timer and found.export_limit


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2", "reads format 1, not 2"),
        ("address: 32064", "adress: 32064", "line 7, registers.pv: unknown key 'adress'; did you"),
        ("address: 32064", "address: 432065", "must be from 0 to 65535"),
        ("address: 32064", "address: 32064.5", "a whole number, such as 170 or 0xAA"),
        ("32064, type: i32", "32064, type: int32", "'int32' is unknown; did you mean 'i32'?"),
        ("32064, type: i32", "32064, exponent_at: 7", "must be from 32065 to 32188"),
        ("37760, scale: 0.1", "37760, scale: 0", "must be at least 1e-06"),
        ("{address: 47246}", "47246", "must be a mapping"),
        ("pv_watts: pv", "pv_watts: [pv, outpot]", "not among `registers`; did you mean 'output'?"),
        ("pv_watts: pv", "pv_watts: model", "must be of a number type"),
        ("pv_watts: pv", "pv_watts: []", "is an empty list"),
        ("  soc_percent: soc\n", "", "battery: needs soc_percent"),
        ("model: model\n", "model: pv\n", "must be of type text"),
        ("command: 1}", "command: 70000}", "70000 does not fit in u16"),
        ("command: 1}", "comand: 1}", "did you mean 'command'?"),
        (" charge_power: $watts", " charge_power: $wats", "did you mean '$watts'?"),
        (" charge_power: $watts,", "", "battery.charge: writes no power"),
        (" charge: {until: 0, minutes: $seconds,", " charge: {", "must write $seconds"),
        (", command: 2}", "}", "must write 'command', to start the timer"),
        ("{address: 47246}", "{address: 47246, input: true}", "cannot be written"),
        ("47416, type: i32", "47416, write_only: true", "must give every write_only register"),
        ("{export_limit: $watts, ", "{", "exactly one register $watts or $percent"),
        ("unset: {export_mode: 0}", "unset: {}", "is empty; list what to write"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    assert GOOD.count(old) == 1
    (tmp_path / "map.yaml").write_text(GOOD.replace(old, new))
    with pytest.raises(InputError) as caught:
        read_map(tmp_path / "map.yaml")
    assert message in str(caught.value) and str(caught.value).startswith(
        f"{tmp_path}/map.yaml: line"
    )
    assert len({problem.place for problem in caught.value.problems}) <= 2


def test_a_file_as_windows_saves_it_reads_the_same(tmp_path):
    text = GOOD.replace("\n", "\r\n").replace("pv_watts: pv", "PV_Watts: PV")
    (tmp_path / "map.yaml").write_bytes(text.encode("utf-16"))
    assert read_map(tmp_path / "map.yaml") == built_in("huawei")


@pytest.mark.parametrize(
    ("meter", "message"),
    [
        ({"map": "bad.yaml"}, "bad.yaml: line 1: the key 'registers' is missing"),
        ({"map": "none.yaml"}, "none.yaml"),
        ({}, "meter: the key 'map' is missing"),
    ],
)
def test_a_bad_map_is_reported_with_the_config(tmp_path, meter, message):
    (tmp_path / "bad.yaml").write_text("format: 1\nmaker: Mine\n")
    home = {"id": "h", "bus": "b", "meter": {"driver": "modbus", "address": "127.0.0.1:1", **meter}}
    with pytest.raises(InputError, match=message):
        load_site(tmp_path, {"households": [home]})


@pytest.mark.parametrize(
    ("register", "value", "words"),
    [
        (Register("", 0, Type.I32), -2, (0xFFFF, 0xFFFE)),
        (Register("", 0, Type.I32, low_first=True), -2, (0xFFFE, 0xFFFF)),
        (Register("", 0, Type.F32, low_first=True), 5000, (0x4000, 0x459C)),
        (Register("", 0, scale=0.1), 0.3, (3,)),
        (Register("", 0, Type.I16, scale=100), 1299, (12,)),
        (Register("", 0, most=1000), 3600, (1000,)),
        (Register("", 0), -5, (0,)),
        (Register("", 0), math.inf, (0xFFFE,)),
    ],
)
def test_a_value_is_encoded_without_ever_growing_or_wrapping(register, value, words):
    assert register.encode(value) == words
    assert abs(register.value(words)) <= abs(value) + 1e-9
