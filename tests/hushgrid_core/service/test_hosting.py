"""One process for many feeders."""

import asyncio
import contextlib
import json
import subprocess
from datetime import UTC, datetime
from itertools import pairwise

import grpc
import pytest

from cloud_node.config import load_cloud_config
from cloud_node.service import CloudService
from coordinator.service.rolling import lead_s
from hushgrid_core.errors import ServiceError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.protocol.party import COORDINATOR
from hushgrid_core.service import hosting
from hushgrid_core.service.folders import configs_in, names_many
from hushgrid_core.service.health import add_health, check_health
from hushgrid_core.service.hosting import Host
from hushgrid_core.transport.links import Target
from hushgrid_core.transport.pki import Authority
from tests.support.commands import HUSHGRID, hushgrid, hushgrid_process, succeed
from tests.support.deployment import PATIENCE_S, wait_until
from tests.support.hosting import by_feeder, feeders, running, serving
from tests.support.links import eventually
from tests.support.services import in_loop

CLOUD = "clouds/cloud1"


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(hosting, "POLL_S", 0.02)


def cloud_host(*paths):
    return Host(paths, lambda file: CloudService(load_cloud_config(file)))


def test_which_configs_are_meant(tmp_path):
    for folder in ("all/elm", "all/mill", "all/.draft", "all/notes", "empty", "lost/credentials"):
        (tmp_path / folder).mkdir(parents=True)
    elm, mill, _ = (tmp_path / "all" / name / "config.yaml" for name in ("elm", "mill", ".draft"))
    for file in elm, mill, _:
        file.touch()
    (tmp_path / "link").symlink_to(elm.parent)
    assert configs_in([tmp_path / "all", elm, tmp_path / "link"]) == [elm, mill]
    many = [
        name for name in ("all", "all/elm", "empty", "lost", "no") if names_many([tmp_path / name])
    ]
    assert many == ["all", "empty"]
    assert not names_many([elm])


@in_loop
async def test_feeders_come_fail_change_and_go_while_another_plans(tmp_path, caplog):
    elm, mill = feeders(tmp_path, "elm", "mill")
    (watched := tmp_path / "watched").mkdir()
    sound = mill.config(CLOUD).read_text()

    async with elm, serving(cloud_host(watched)) as host:
        (watched / "one").symlink_to(elm.folder / CLOUD)
        await elm.start(*(party for party in elm.parties if party != CLOUD))
        await eventually(lambda: running(host) == ["elm"])
        first = host.tenants[watched / "one/config.yaml"].service

        mill.config(CLOUD).write_text("format: 1\nrole: cloud\n")
        (watched / "two").symlink_to(mill.folder / CLOUD)
        await eventually(lambda: "not served" in caplog.text)
        plan = await elm["coordinator"].plan()
        metrics = elm.read(CLOUD)["metrics"]
        served = await asyncio.to_thread(by_feeder, metrics, "hushgrid_serving")
        links = await asyncio.to_thread(by_feeder, metrics, "hushgrid_links", role="agent")

        mill.config(CLOUD).write_text(sound)
        await eventually(lambda: running(host) == ["elm", "two"])
        second = host.tenants[watched / "two/config.yaml"]
        mill.configure(CLOUD, threshold="many")
        await eventually(lambda: "keeping the config as it was" in caplog.text)
        assert second.service.config.threshold == 2
        mill.configure(CLOUD, threshold=3)
        await eventually(lambda: second.service and second.service.config.threshold == 3)

        (watched / "two").unlink()
        await eventually(lambda: not second.service and len(host.tenants) == 1)
        assert [tenant.service for tenant in host.tenants.values()] == [first]

    assert (plan["status"], plan["absent_clouds"]) == ("optimal", [])
    assert (served, links) == ({"elm": 1, "two": 0}, {"elm": 8})


@in_loop
async def test_a_service_whose_duty_fails_is_started_again_alone(tmp_path, monkeypatch):
    failures = [RuntimeError("a bug")]

    async def follow_feeder(service):
        await asyncio.sleep(0.05)
        if service.place == 1 and failures:
            raise failures.pop()
        await asyncio.Future()

    monkeypatch.setattr(CloudService, "_follow_feeder", follow_feeder)
    (elm,) = feeders(tmp_path, "elm")
    async with serving(cloud_host(elm.folder / "clouds")) as host:
        steady, failing, _ = host.tenants.values()
        before = steady.service
        await eventually(lambda: not failures and not failing.service)
        await eventually(lambda: failing.service)
        assert (steady.service, failing.fault) == (before, None)


@pytest.mark.parametrize("count", [2, 3, 10, 100])
def test_plans_are_spread_between_the_lead_and_half_a_slot(count):
    grid = Horizon(datetime(2026, 1, 1, tzinfo=UTC), 30, 48)
    leads = [lead_s(120, grid, place) for place in range(count)]
    gaps = [b - a for a, b in pairwise([*sorted(leads), 900])]
    assert leads[0] == min(leads) == 120
    assert 0.4 < min(gaps) / (780 / count) <= max(gaps) / (780 / count) < 2
    assert lead_s(3600, grid, count) == 900


@in_loop
async def test_one_port_cannot_serve_two_authorities():
    """Both feeders' members ask for the same name, so the server cannot tell whose to show."""
    identities = [Authority.create().new_identity(COORDINATOR) for _ in range(2)]
    pairs = [(each.key.pem, each.certificate.pem) for each in identities]
    roots = b"".join(each.root for each in identities)
    server = grpc.aio.server()
    port = server.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials(pairs, roots, True))
    add_health(server)
    await server.start()
    target = Target(COORDINATOR, f"127.0.0.1:{port}")
    checks = (check_health(target, identity) for identity in identities)
    answers = await asyncio.gather(*checks, return_exceptions=True)
    await server.stop(None)
    assert {type(answer) for answer in answers} == {type(None), ServiceError}


@pytest.mark.slow
def test_five_processes_plan_two_feeders(tmp_path):
    both = feeders(tmp_path, "elm", "mill")

    def configs(party):
        return [word for fleet in both for word in ("--config", fleet.folder / party)]

    commands = [
        ["coordinator", *configs("coordinator"), "--config", tmp_path / "missing.yaml"],
        *(["cloud", *configs(cloud)] for cloud in both[0].clouds),
        ["agent", *configs("agents")],
    ]
    assert hushgrid("health", *configs(CLOUD)).returncode == 1
    with contextlib.ExitStack() as stack:
        log = stack.enter_context((tmp_path / "log").open("a"))
        processes = [subprocess.Popen([*HUSHGRID, *words], stderr=log) for words in commands]
        for process in processes:
            stack.callback(process.kill)
        for fleet in both:
            plan = json.loads(succeed("plan", "--json", "--config", fleet.config(), "--wait", 120))
            assert (plan["status"], plan["absent"]) == ("optimal", [])
        metrics = both[1].read("coordinator")["metrics"]
        assert by_feeder(metrics, "hushgrid_plans_total", status="optimal") == {"elm": 1, "mill": 1}
        wait_until(lambda: hushgrid("health", *configs(CLOUD)).returncode == 0)
        for process in processes:
            process.terminate()
        assert [process.wait(PATIENCE_S) for process in processes] == [0] * 5
    said = (tmp_path / "log").read_text()
    assert f"info: {both[1].folder}/coordinator: agent b8 linked" in said
    assert (said.count("missing.yaml"), "Traceback" in said) == (1, False)


@pytest.mark.slow
def test_it_ends_if_not_one_config_will_do(tmp_path):
    done = hushgrid_process("cloud", "--config", tmp_path / "a", "--config", tmp_path / "b")
    assert done.returncode == 2
    assert all(words in done.stderr for words in (f"{tmp_path}/a", f"{tmp_path}/b", "not one"))
