import json
import os
import shlex
import shutil
import socket
import subprocess
import sys

import pytest

from tests.support.builds import PIP, aarch64_wheels
from tests.support.deploy import DEPLOY, call, moved, running, unpinned
from tests.support.deployment import PATIENCE_S, Folders
from tests.support.project import DECLARED, PROJECT, program

UNITS = {
    "agent": "hushgrid-agent.service",
    "cloud": "hushgrid-cloud@.service",
    "coordinator": "hushgrid-coordinator@.service",
}
INSTALLED = "/opt/hushgrid/current/bin/hushgrid"


def settings(role):
    lines = (DEPLOY / "systemd" / UNITS[role]).read_text().splitlines()
    return dict(line.split("=", 1) for line in lines if "=" in line)


@pytest.mark.parametrize("role", UNITS)
def test_systemd_accepts_the_unit_and_finds_it_confined(role, tmp_path):
    analyze, unit = program("systemd-analyze"), tmp_path / UNITS[role].replace("@", "@elm")
    text = (DEPLOY / "systemd" / UNITS[role]).read_text()
    unit.write_text(text.replace(INSTALLED, program("hushgrid")))
    # It exits with 0 even if it ignores a misspelt key, so it must have nothing to say.
    assert unit.name not in call(analyze, "verify", unit)
    report = call(analyze, "security", "--offline=yes", "--threshold=20", "--json=short", unit)
    assert {check["name"] for check in json.loads(report) if check["set"]} >= {"NoNewPrivileges="}


@pytest.mark.parametrize("role", UNITS)
def test_the_units_command_gets_ready_and_feeds_the_watchdog(role, ieee13, tmp_path):
    unit, fleet = settings(role), Folders.init(ieee13, tmp_path)
    assert (unit["Type"], int(unit["WatchdogSec"]) > 0) == ("notify", True)
    party = next(party for party in fleet.parties if party.startswith(role))
    places = {INSTALLED: "hushgrid", f"/var/lib/{unit['StateDirectory']}": fleet.folder / party}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # any free abstract name
        systemd.settimeout(PATIENCE_S)
        env = {"NOTIFY_SOCKET": f"@{systemd.getsockname()[1:].decode()}", "WATCHDOG_USEC": "200000"}
        with running(moved(shlex.split(unit["ExecStart"]), places), env):
            heard = sorted(systemd.recv(100) for _ in range(3))
    assert heard == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]


def test_the_scripts_pass_shellcheck():
    scripts = (*DEPLOY.rglob("*.sh"), PROJECT / ".ci/run", PROJECT / ".ci/home-assistant")
    assert call(program("shellcheck"), *scripts) == ""


def install(root, *arguments, **env):
    command = [DEPLOY / "install.sh", "--root", root, *arguments]
    environment = os.environ | {"PYTHON": sys.executable} | env
    return subprocess.run(command, capture_output=True, text=True, env=environment)


@pytest.mark.parametrize(
    ("arguments", "env", "message"),
    [
        ([], {}, "name a role"),
        (["gateway"], {}, "'gateway' is no option or role"),
        (["agent", "--wheel"], {}, "give --wheel a .whl file"),
        (["agent", "--extra", "a b"], {}, "give --extra one name"),
        (["agent"], {"PYTHON": "false"}, "apt install python3-venv"),
    ],
)
def test_the_install_script_says_what_is_wrong(tmp_path, arguments, env, message):
    done = install(tmp_path / "root", *arguments, **env)
    assert (done.returncode, message in done.stderr) == (2, True)
    assert not (tmp_path / "root").exists()


def test_a_32_bit_system_is_refused(tmp_path):
    (tmp_path / "getconf").write_text("#!/bin/sh\necho 32\n")
    (tmp_path / "getconf").chmod(0o755)
    done = install(tmp_path / "root", "agent", PATH=f"{tmp_path}:{os.environ['PATH']}")
    assert (done.returncode, "install a 64-bit one" in done.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="the script hands a folder to a new user")
def test_an_install_works_and_outlives_a_failed_upgrade(wheel, tmp_path):
    program("systemd-sysusers")
    root = tmp_path / "scratch root"
    stale = root / "opt/hushgrid/releases/stale"
    stale.mkdir(parents=True)
    done = install(root, "agent", "--extra", "ocpp")
    assert done.returncode == 0, done.stderr
    assert "hushgrid join - <token.txt --out /var/lib/hushgrid/agent" in done.stdout
    assert (root / "etc/systemd/system" / UNITS["agent"]).exists()
    name, _, uid, *_ = (root / "etc/passwd").read_text().split(":")
    state = (root / "var/lib" / settings("agent")["StateDirectory"]).stat()
    assert (name, state.st_uid, state.st_mode & 0o777) == (
        settings("agent")["User"],
        int(uid),
        0o700,
    )

    current = root / "opt/hushgrid/current"
    assert unpinned(current) == set()

    (broken := tmp_path / "hushgrid-9-py3-none-any.whl").write_text("cut short")
    done = install(root, "agent", "--wheel", broken)
    assert (done.returncode, "nothing was changed" in done.stderr) == (1, True)
    assert list(stale.parent.iterdir()) == [current.resolve()]
    assert "--config" in call(root / INSTALLED[1:], "agent", "--help")

    done = install(root, "agent", "--wheel", wheel)
    assert done.returncode == 0, done.stderr
    assert (current / "constraints.txt").read_text() == (PROJECT / "constraints.txt").read_text()
    assert unpinned(current) == set()
    call(current / "bin/python", "-I", "-c", "import ocpp")
    shutil.rmtree(root)


@pytest.mark.slow
@pytest.mark.parametrize(("python", "glibc"), [("3.11", 36), ("3.13", 41)], ids=["12", "13"])
def test_raspberry_pi_os_has_a_wheel_for_every_dependency(python, glibc, tmp_path):
    needs = [*DECLARED["dependencies"], *DECLARED["optional-dependencies"]["ocpp"]]
    call(*PIP, "download", "--dest", tmp_path, *aarch64_wheels(python, glibc), *needs)
    assert list(tmp_path.glob("daqp-*aarch64.whl"))
