import contextlib
import json
import re
import shutil
import sys

import pytest
import yaml

from tests.support.commands import succeed
from tests.support.deploy import DEPLOY, call, moved, running, succeeds, unpinned
from tests.support.deployment import Folders, wait_until
from tests.support.project import PROJECT, program
from tests.support.services import free_address

SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
PARTIES = {name: service for name, service in SERVICES.items() if name != "init"}


def initialise(folder):
    """Runs the `init` service, with loopback addresses for the containers' names."""
    init = SERVICES["init"]
    hosts = re.findall(r"address ((\w+):\d+)", init["command"][0])
    assert {host for _, host in hosts} <= PARTIES.keys()
    places = {address: free_address() for address, _ in hosts}
    places |= {"/data": folder, "/scenario/": f"{DEPLOY / init['volumes'][1]['source']}/"}
    call(*init["entrypoint"], *moved(init["command"], places))


def in_container(service, command, fleet):
    (volume,) = service["volumes"]
    return moved(command, {volume["target"]: fleet / volume["volume"]["subpath"]})


def test_the_compose_file_fits_the_specification():
    check = [program("check-jsonschema"), "--builtin-schema", "vendor.compose-spec"]
    assert "ok" in call(*check, DEPLOY / "compose.yaml")


def test_each_party_gets_one_container_and_a_restart_keeps_the_keys(tmp_path):
    initialise(tmp_path)
    folders = [service["volumes"][0]["volume"]["subpath"] for service in PARTIES.values()]
    assert sorted(folders) == sorted(Folders(tmp_path).parties)
    key = (tmp_path / "coordinator/credentials/key.pem").read_bytes()
    initialise(tmp_path)
    assert (tmp_path / "coordinator/credentials/key.pem").read_bytes() == key


@pytest.mark.slow
def test_the_compose_files_commands_make_a_plan(tmp_path):
    initialise(tmp_path)
    fleet = Folders(tmp_path)
    for party in fleet.parties:  # containers have a loopback each, and these share one
        fleet.configure(party, metrics="off", dashboard=None)
    with contextlib.ExitStack() as stack:
        for service in PARTIES.values():
            command = in_container(service, service["command"], tmp_path)
            stack.enter_context(running(["hushgrid", *command]))
        for service in PARTIES.values():
            if health := service.get("healthcheck"):
                probe = in_container(service, health["test"][1:], tmp_path)
                wait_until(lambda probe=probe: succeeds(probe))
        wait_until(lambda: len(status(fleet)["agents"]["online"]) == len(fleet.agents))
        summary = json.loads(succeed("plan", "--config", fleet.config(), "--json"))
    assert (summary["status"], summary["absent"]) == ("optimal", [])


def status(fleet):
    return json.loads(succeed("status", "--config", fleet.config(), "--json"))


@pytest.mark.slow
def test_the_dockerfiles_build_stage_gives_a_working_command(tmp_path):
    (work := tmp_path / "src").mkdir()
    stage = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "").split("\nFROM ")[1]
    for instruction, rest in re.findall(r"^(COPY|RUN) (.*)", stage, re.MULTILINE):
        if instruction == "RUN":
            places = {"/opt/hushgrid": tmp_path / "image", "python ": f"{sys.executable} "}
            call("sh", "-c", *moved([rest], places), cwd=work)
            continue
        *sources, target = rest.split()
        for source in (PROJECT / name for name in sources):
            (shutil.copytree if source.is_dir() else shutil.copy)(source, work / target)
    shutil.rmtree(work)
    command = [tmp_path / "image/bin/hushgrid", "run", "--transport", "memory", "--out", "out"]
    assert "optimal" in call(*command, cwd=tmp_path)
    assert unpinned(tmp_path / "image") == set()
    shutil.rmtree(tmp_path / "image")
