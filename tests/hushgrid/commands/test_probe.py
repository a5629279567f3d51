import json
import socket

import pytest

from tests.support.commands import hushgrid, succeed
from tests.support.emulating import emulate

CONTRACT = ("manufacturer", "model", "power_kw", "rated_kw", "soc_percent")


def probe(address, *flags):
    return json.loads(succeed("probe", address, "--json", "--timeout", 30, *flags))


@pytest.mark.parametrize(
    ("dump", "expected"),
    [
        ("sma_sb36_day", ("SMA", "SB3.6-1AV-41", 3.68, 3.68, None)),
        ("sma_sb36_night", ("SMA", "SB3.6-1AV-41", None, 3.68, None)),
        ("kaco_blueplanet_86tl3", ("KACO new energy", "blueplanet 8.6 TL3 INT", 4.14, 8.6, None)),
    ],
)
def test_real_register_dumps_are_read_without_a_write(shared, dump, expected):
    path = shared / "samples" / "inverters" / f"{dump}.json"
    with emulate("--dump", path, "--unit", 126) as device:
        found = probe(device.address)
    assert tuple(found[key] for key in CONTRACT) == expected
    assert (found["unit"], found["battery_control"]) == (126, None)
    assert " 0 writes" in device.farewell


def test_an_emulated_hybrid_is_described():
    with emulate("hybrid", "--family", "7xx", "--sun-kw", 2.5, "--soc-percent", 40) as device:
        found, text = probe(device.address), succeed("probe", device.address, "--timeout", 30)
        wrong = hushgrid("probe", device.address, "--unit", 9)
        taken = hushgrid("emulate", "pv", "--port", device.address.partition(":")[2])
    assert [found[key] for key in CONTRACT[2:]] == [2.5, 5, 40]
    assert [found[key] for key in ("pv_kw", "battery_kw", "grid_kw")] == [2.5, 0, None]
    assert "Battery control  model 704, with a revert timer" in text
    assert wrong.returncode == 1 and "try another --unit" in wrong.stderr
    assert taken.returncode == 1 and "cannot listen" in taken.stderr


def test_a_closed_port_and_a_silent_one_are_explained():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{own.getsockname()[1]}"
        closed = hushgrid("probe", address)
        own.listen()
        silent = hushgrid("probe", address, "--unit", 1, "--timeout", 0.2)
    assert closed.returncode == 1 and "Modbus is switched on" in closed.stderr
    assert silent.returncode == 1 and not silent.stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ["probe", "127.0.0.1:99999"],
        ["probe", "two words"],
        ["probe", "127.0.0.1:0", "--unit", "256"],
        ["emulate"],
        ["emulate", "pv", "--rated-kw", "nan"],
        ["emulate", "pv", "--quirk", "gremlins"],
        ["emulate", "pv", "--quirk", "no-trigger"],
        ["emulate", "hybrid", "--driver", "sma", "--quirk", "zero-end"],
        ["probe", "127.0.0.1:1", "--driver", "sungro"],
        ["probe", "127.0.0.1:1", "--driver", "sma", "--base", "0"],
        ["probe", "127.0.0.1:1", "--map", "no-such-file.yaml"],
    ],
)
def test_bad_usage_exits_with_2(arguments):
    assert hushgrid(*arguments).returncode == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "is not JSON"),
        ("[" * 100_000, "is not JSON"),
        ("[]", "has no registers"),
        ('{"registers": {"40000": 70000}}', "register 40000"),
    ],
    ids=["cut", "deep", "list", "large"],
)
def test_a_bad_dump_is_refused(tmp_path, content, message):
    (tmp_path / "dump.json").write_text(content)
    done = hushgrid("emulate", "--dump", tmp_path / "dump.json")
    assert done.returncode == 2 and message in done.stderr
