"""`hushgrid init`."""

import os
import resource
import stat
import subprocess

import numpy as np
import pytest

from cloud_node.config import load_cloud_config
from coordinator.config import load_coordinator_config
from coordinator.membership.registry import Registry
from edge_agent.config import load_agent_config
from edge_agent.site import GatewaySite
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.service.clock import RealClock
from tests.support import scenario_files
from tests.support.commands import hushgrid, hushgrid_process
from tests.support.deployment import Folders
from tests.support.services import home, save, street

MODES = ("bus", "der", "cluster")


def households_of(fleet, agent, horizon):
    return GatewaySite(load_agent_config(fleet.config(agent)), RealClock()).households(horizon)


@pytest.mark.parametrize("mode", MODES)
def test_the_folders_add_up_to_the_scenario(tmp_path, mode):
    path = scenario_files.save(tmp_path)
    scenario = read_scenario(path, aggregation=mode)
    fleet = Folders.init(path, tmp_path, "--aggregation", mode)

    with Registry.existing(fleet.folder / "coordinator") as registry:
        case = load_coordinator_config(fleet.config()).case(
            registry.connections(), scenario.horizon
        )
    assert case == scenario.public()
    assert fleet.agents == sorted(f"agents/{name}" for name in case.agents)
    assert load_cloud_config(fleet.config("clouds/cloud4")).feeder == scenario.feeder
    parts = [part for agent in fleet.agents for part in households_of(fleet, agent, case.horizon)]
    columns = sorted(part.column(device) for part in parts for device in part.devices)
    assert columns == ["h1/car", "h1/roof", "h1/store"]
    assert all((part.tariff is not None) == (part.id == "h1") for part in parts)
    telling = [each for each in fleet.agents if load_agent_config(fleet.config(each)).tell_devices]
    assert telling == (["agents/h1", "agents/h2"] if mode == "der" else [])
    total_kw = sum(each.load_kw for each in scenario.households)
    np.testing.assert_array_equal(sum(part.load_kw for part in parts), total_kw)


@pytest.mark.parametrize(("mode", "holder"), [("bus", "b3"), ("der", "h3"), ("cluster", "h3")])
def test_a_private_value_is_in_one_folder_only(tmp_path, mode, holder):
    homes = [home(2), home(3) | {"load": 0.7654321}]
    fleet = Folders.init(save(tmp_path, street(households=homes)), tmp_path, "--aggregation", mode)

    files = [path for path in fleet.folder.rglob("*") if path.is_file()]
    assert [path for path in files if b"7654321" in path.read_bytes()] == [
        fleet.config(f"agents/{holder}")
    ]
    keys = [path for path in files if b"PRIVATE KEY" in path.read_bytes()]
    assert len({path.read_bytes() for path in keys}) == len(keys) == len(fleet.parties) + 1
    assert {stat.S_IMODE(path.stat().st_mode) for path in keys} == {0o600}
    assert [path.parent.parent.name for path in keys if "root" in path.name] == ["coordinator"]


def test_names_stay_text_in_paths_and_in_the_printed_commands(tmp_path):
    names = ["..", "a/b", "a%2Fb", ".hidden", "no", "Müller; $(x)"]
    homes = [home(number) | {"id": name} for number, name in enumerate(names, 1)]
    scenario, out = save(tmp_path, street(households=homes)), tmp_path / "it's here"
    done = hushgrid("init", scenario, "--out", out, "--aggregation", "cluster")

    configs = [load_agent_config(folder) for folder in (out / "agents").iterdir()]
    assert sorted(config.service.identity().peer.name for config in configs) == sorted(names)
    script = f'hushgrid() {{ test -f "$3/config.yaml" && echo "$1"; }}\n{done.stdout}wait'
    started = subprocess.run(["sh", "-c", script], capture_output=True, text=True).stdout.split()
    assert sorted(started) == ["agent"] * 6 + ["cloud"] * 3 + ["coordinator", "plan"]


@pytest.mark.parametrize("locale", ["C.UTF-8", "C"])
def test_any_name_gets_a_folder_in_any_locale(tmp_path, locale):
    names = ["Müller", "𠮷" * 64, "𠮷" * 63 + "𠮶"]
    homes = [home(number) | {"id": name} for number, name in enumerate(names, 1)]
    scenario, out = save(tmp_path, street(households=homes)), tmp_path / "out"
    env = os.environ | {"LC_ALL": locale, "PYTHONUTF8": "0"}
    done = hushgrid_process("init", scenario, "--out", out, "--aggregation", "cluster", env=env)

    assert done.returncode == 0, done.stderr
    configs = [load_agent_config(folder) for folder in (out / "agents").iterdir()]
    assert sorted(config.service.identity().peer.name for config in configs) == sorted(names)
    assert (out / "agents" / ("M%C3%BCller" if locale == "C" else "Müller")).is_dir()


def test_nothing_is_overwritten(tmp_path):
    scenario = save(tmp_path, street())
    fleet = Folders.init(scenario, tmp_path)
    before = fleet.config().read_bytes()

    done = hushgrid("init", scenario, "--out", fleet.folder)

    assert (done.returncode, fleet.config().read_bytes()) == (2, before)
    assert "is not empty" in done.stderr


def test_a_failure_half_way_leaves_nothing(tmp_path):
    def room_for_a_key_but_no_certificate():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))

    done = hushgrid_process(
        *("init", save(tmp_path, street()), "--out", tmp_path / "out"),
        preexec_fn=room_for_a_key_but_no_certificate,
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
    )

    assert done.returncode == 2, done.stderr
    assert "cannot be written" in done.stderr
    assert not (tmp_path / "out").exists()


def test_other_hosts_can_be_named(tmp_path):
    scenario = save(tmp_path, street())
    clouds = [f"--cloud-address={name}.example.org" for name in "abc"]
    fleet = Folders.init(scenario, tmp_path, "--address", "grid.example.org", *clouds)

    hub, cloud = load_coordinator_config(fleet.config()), fleet.config("clouds/cloud2")
    assert (str(hub.enrolment), str(hub.listen)) == ("grid.example.org:7401", "[::]:7400")
    assert str(load_cloud_config(cloud).address) == "b.example.org:7410"
    done = hushgrid("init", scenario, "--out", tmp_path / "other", *clouds[:2])
    assert (done.returncode, "each of the 3 clouds" in done.stderr) == (2, True)


def test_a_limit_by_the_slot_stays_with_the_coordinator(tmp_path):
    path = scenario_files.save(tmp_path, {"max_kw: 70": "max_kw: house"})
    scenario, fleet = read_scenario(path), Folders.init(path, tmp_path)

    case = load_coordinator_config(fleet.config()).case((), scenario.horizon)
    assert case.feeder == scenario.feeder
    assert fleet.read("clouds/cloud1")["feeder"]["lines"][0]["max_kw"] == "varies"
    assert isinstance(
        load_cloud_config(fleet.config("clouds/cloud1")).feeder.lines[0].max_kw, tuple
    )
