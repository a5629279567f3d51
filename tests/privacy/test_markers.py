"""Values planted in one household's data turn up nowhere but on its own gateway."""

import struct
import urllib.request

import numpy as np
import pytest

from coordinator.planning import negotiation
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.mpc import shamir
from tests.support.commands import hushgrid
from tests.support.deployment import Rig
from tests.support.recorded_fleet import RecordedFleet
from tests.support.services import home, save, street

LOAD, SUN, RATED, CAPACITY, STORED, PRICE = 7.3917, 2.6483, 4.9271, 13.8264, 9.5138, 3.1472
NAMES = "marked-roof", "marked-store"


def marked_street():
    marked = home(1) | {"load": LOAD, "tariff": {"import": PRICE, "export": 0}}
    marked["pv"] = [{"id": NAMES[0], "rated_kw": RATED, "forecast": SUN}]
    marked["batteries"][0] |= {"id": NAMES[1], "capacity_kwh": CAPACITY, "initial_kwh": STORED}
    content = street()
    return content | {"households": [marked, *content["households"][1:]]}


def markers_in(data):
    """As text, as floating point, and as the fixed-point word that a share hides."""
    forms = [name.encode() for name in NAMES]
    for number in (LOAD, SUN, LOAD - SUN, RATED, CAPACITY, STORED, PRICE):
        forms += [f"{number:.4f}".encode(), struct.pack("<d", number), struct.pack(">d", number)]
        forms.append(struct.pack("<q", round(number * 2**16)))
    return [form for form in forms if form in data]


def messages(tmp_path):
    fleet = RecordedFleet(read_scenario(save(tmp_path, marked_street())))
    assert fleet.plan().committed
    assert fleet.plan(warm=True).committed
    stored = (data for memory in fleet.memories.values() for data in memory.values())
    return b"".join([*(sent.message.SerializeToString() for sent in fleet.record), *stored])


def test_no_message_and_no_clouds_memory_holds_a_marker(tmp_path):
    assert markers_in(messages(tmp_path)) == []


def test_without_random_shares_they_would(tmp_path, monkeypatch):
    monkeypatch.setattr(shamir, "random_elements", lambda count, _: np.zeros(count, np.uint64))
    monkeypatch.setattr(negotiation, "can_compact", lambda *_: False)
    assert markers_in(messages(tmp_path))


def metrics_page(rig, party):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{rig.read(party)['metrics']}/metrics", timeout=180) as page:
        return page.read()


def files_of(rig, party):
    files = (path for path in (rig.folder / party).rglob("*") if path.is_file())
    return b"".join(path.read_bytes() for path in files)


@pytest.mark.slow
def test_no_other_services_logs_metrics_files_or_output_hold_one(tmp_path):
    content = marked_street()
    content["households"][0]["load"], content["profiles"] = "load", "profiles.csv"
    loads = {"11:00": LOAD, "11:30": LOAD, "12:00": LOAD, "12:30": 1}
    rows = "".join(f"2026-06-16T{time}:00+01:00,{kw}\n" for time, kw in loads.items())
    (tmp_path / "profiles.csv").write_text(f"time,load\n{rows}")
    with Rig.init(save(tmp_path, content), tmp_path) as rig:
        rig.start()
        rig.wait_online()
        summaries = [rig.plan()]
        assert (summaries[0]["exit"], summaries[0]["absent"]) == (0, [])

        # An error might quote what it could not read, so make one of a marker.
        profiles = rig.folder / "agents/b1" / rig.read("agents/b1")["profiles"]
        profiles.write_text(profiles.read_text().replace(f"{LOAD}", f"{NAMES[0]} {LOAD}"))
        summaries.append(rig.plan())
        status = hushgrid("status", "--config", rig.config()).stdout
        assert markers_in(f"{summaries}{status}{rig.status()}".encode()) == []

        pages = {party: metrics_page(rig, party) for party in rig.parties}
        assert not any(map(markers_in, pages.values()))
        rig.stop()
        held = {party: files_of(rig, party) + rig.log(party).encode() for party in rig.parties}
        assert [party for party in held if markers_in(held[party])] == ["agents/b1"]
        assert "profiles.csv cannot be used" in rig.log("agents/b1")
