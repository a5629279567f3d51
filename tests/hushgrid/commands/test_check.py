"""`check` of a feeder's file and of the services' configs."""

import shutil

import pytest

from cloud_node.storage import DiskMemory
from coordinator.membership.registry import Registry
from tests.support.commands import hushgrid, succeed
from tests.support.deployment import edit
from tests.support.project import blocks, page
from tests.support.services import home, save, street


@pytest.fixture
def fleet(tmp_path):
    succeed("init", save(tmp_path, street()), "--out", tmp_path / "fleet")
    return tmp_path / "fleet"


def problems(path):
    done = hushgrid("check", path)
    assert (done.returncode, done.stdout) == (2, "")
    return done.stderr


def test_the_guides_feeder(tmp_path):
    text = blocks(page("coordinator"), "yaml")[0]
    (tmp_path / "feeder.yaml").write_text(text)
    assert "a feeder without households: lines 1" in succeed("check", tmp_path)
    assert "--clouds: overrides a scenario" in hushgrid("check", tmp_path, "--clouds", 5).stderr
    (tmp_path / "feeder.yaml").write_text(text.replace("slots", "slot").replace("0.02", "-1"))
    assert len(problems(tmp_path).splitlines()) == 2


def test_a_table_of_limits_that_ends_too_soon(tmp_path):
    feeder = street(households=None, profiles="limits.csv")
    feeder["feeder"]["lines"][0]["max_kw"] = "most"
    (tmp_path / "limits.csv").write_text("time,most\n2026-06-16T11:00,30\n2026-06-16T11:30,30\n")
    assert "limits.csv" in problems(save(tmp_path, feeder, "feeder.yaml"))


@pytest.mark.parametrize("role", ["coordinator", "cloud"])
def test_a_config_away_from_its_machine(tmp_path, role):
    save(tmp_path, street(households=None), "feeder.yaml")
    (tmp_path / "config.yaml").write_text(blocks(page(role), "yaml")[-1])
    done = hushgrid("check", tmp_path)
    assert done.returncode == 0 and "cannot start here" in done.stderr


def test_sound_folders_are_left_as_they_are(fleet):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in fleet.rglob("*")}

    before = files()
    assert "households 8, agents 8" in succeed("check", fleet / "coordinator")
    assert "cloud: lines 9" in succeed("check", fleet / "clouds/cloud1/config.yaml")
    assert "households 1, devices 2" in succeed("check", fleet / "agents/b1")
    assert files() == before


def test_a_running_coordinators_latest_households_and_their_exposures(fleet):
    with Registry(fleet / "coordinator") as registry:
        for number in range(3, 9):
            registry.disconnect(f"h{number}")
        done = hushgrid("check", fleet / "coordinator")
    assert "households 2" in done.stdout and "b1 reads b2" in done.stderr


def test_every_file_of_a_coordinator_at_once(fleet):
    folder = fleet / "coordinator"
    edit(folder / "config.yaml", planing="rolling")
    edit(folder / "feeder.yaml", aggregation="street")
    (folder / "registry.sqlite").write_text("not a database" * 100)
    for key in (folder / "credentials").iterdir():
        key.chmod(0o644)
    found = problems(folder)
    for words in ("did you mean 'planning'", "'street' is unknown", "registry.sqlite", "chmod 600"):
        assert words in found


def test_a_clouds_store(fleet):
    folder = fleet / "clouds/cloud1"
    DiskMemory(folder).close()
    succeed("check", folder)
    (folder / "memory.sqlite").write_text("not a database" * 100)
    assert "stop the node and delete it" in problems(folder)


def test_every_file_of_a_gateway_at_once(fleet):
    folder = fleet / "agents/b1"
    shutil.copytree(fleet / "clouds/cloud1/credentials", folder / "credentials", dirs_exist_ok=True)
    tls = {"dashboard_certificate": "page.pem", "dashboard_key": "page.key"}
    edit(folder / "config.yaml", threshold=9, dashboard="127.0.0.1:8742", **tls)
    found = problems(folder)
    assert all(words in found for words in ("above the 3 clouds", "these belong to", "page.pem"))


def test_a_cell_that_would_stop_a_gateways_plans(fleet):
    folder = fleet / "agents/b1"
    rows = "".join(f"2026-06-16T{hour:02}:00Z,{'lots' if hour == 9 else 1}\n" for hour in range(24))
    (folder / "own.csv").write_text(f"time,use\n{rows}")
    edit(folder / "config.yaml", profiles="own.csv", households=[home(1) | {"load": "use"}])
    assert "own.csv: line 11, column 'use'" in problems(folder)
