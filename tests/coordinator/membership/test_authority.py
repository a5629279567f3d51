"""Replacing the authority's key, and starting from a backup, between real services."""

import shutil
from dataclasses import replace

import grpc
import pytest

from hushgrid_core.errors import ServiceError
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from hushgrid_core.service.health import check_health
from hushgrid_core.transport.links import Target
from hushgrid_core.transport.links.calls import greeting, open_channel
from hushgrid_core.transport.pki import Authority, Identity, split
from tests.support.links import eventually
from tests.support.services import Loop, in_loop, save, street

FEW = ("coordinator", "clouds/cloud1", "clouds/cloud2", "agents/b1")


@pytest.fixture
def loop(tmp_path):
    return Loop.init(save(tmp_path, street()), tmp_path)


def stored(loop, party):
    return Identity.load(loop.folder / party / "credentials")


def trusted(loop, party):
    return [Authority.key_of(root).fingerprint for root in split(stored(loop, party).root)]


async def succeed(loop, *arguments):
    done = await loop.run(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def unconfirmed(loop):
    return loop["coordinator"].snapshot()["authority"]["unconfirmed"]


@in_loop
async def test_a_fleet_moves_to_a_new_key_and_the_old_one_opens_nothing(loop):
    old = stored(loop, "coordinator")
    old_key = (loop.folder / "coordinator/credentials/root-key.pem").read_bytes()
    async with loop:
        await loop.start()
        assert "authority replace" in (await loop.run("authority", "retire")).stderr
        key = await succeed(loop, "authority", "replace")
        assert await succeed(loop, "authority", "replace") == key
        await eventually(lambda: not unconfirmed(loop))
        assert {trusted(loop, party)[1] for party in loop.parties} == {key}

        before = stored(loop, "agents/b1")
        await succeed(loop, "authority", "retire")
        await eventually(lambda: all(trusted(loop, party) == [key] for party in loop.parties))
        await loop.linked()
        summary = await loop["coordinator"].plan()
        assert (summary["status"], summary["absent"]) == ("optimal", [])

        now = stored(loop, "coordinator")
        for party in ("coordinator", "clouds/cloud1"):
            target = Target(stored(loop, party).peer, loop.read(party)["address"])
            await check_health(target, now)
            with pytest.raises(ServiceError):
                await check_health(target, replace(before, root=now.root))
    assert now.key != old.key
    assert not [p for p in loop.folder.rglob("*.pem") if old_key in p.read_bytes()]


@in_loop
async def test_a_link_under_the_retired_key_is_cut(loop):
    async with loop:
        await loop.start(*FEW[:2])
        target = Target(Peer(Role.CLOUD, "cloud1"), loop.read("clouds/cloud1")["address"])
        async with open_channel(target, stored(loop, "agents/b1")) as channel:
            exchange = channel.stream_stream("/hushgrid.v1.Link/Exchange")
            call = exchange(metadata=greeting())
            await call.initial_metadata()
            await succeed(loop, "authority", "replace")
            await succeed(loop, "authority", "retire", "--force")
            with pytest.raises(grpc.aio.AioRpcError, match="is retired"):
                await call.read()
            with pytest.raises(grpc.aio.AioRpcError, match="is retired"):
                await exchange(metadata=greeting()).read()


@in_loop
async def test_members_and_tokens_that_missed_two_overlaps_catch_up(loop):
    async with loop:
        await loop.start("coordinator")
        token = loop.invite("agents/b2")
        for _ in range(2):
            key = await succeed(loop, "authority", "replace")
            refused = await loop.run("authority", "retire")
            assert (refused.returncode, "agent b8" in refused.stderr) == (1, True)
            assert "agent b1" in await succeed(loop, "status")
            assert "agent b8" in await succeed(loop, "authority", "retire", "--force")
        await loop.start(*FEW[1:])
        await loop.linked()
        assert (await loop.join(token, "agents/new")).returncode == 0
    assert [trusted(loop, party) for party in (*FEW, "agents/new")] == [[key]] * 5


@in_loop
async def test_a_backup_from_the_overlap_can_finish_it(loop, tmp_path):
    key = await succeed(loop, "authority", "replace")
    await succeed(loop, "backup", "--out", tmp_path / "backup")
    shutil.rmtree(loop.folder / "coordinator")
    (tmp_path / "backup").rename(loop.folder / "coordinator")
    Authority.retire(loop.folder / "coordinator/credentials")
    async with loop:
        await loop.start(*FEW)
        await loop.linked()
    assert [trusted(loop, party) for party in FEW] == [[key]] * 4


@pytest.mark.slow
@in_loop
async def test_a_backup_does_not_bring_a_revoked_gateway_back_at_the_clouds(loop, tmp_path, caplog):
    await succeed(loop, "backup", "--out", tmp_path / "backup")
    await succeed(loop, "revoke", "agent", "b1")
    gone = stored(loop, "agents/b1").certificate
    async with loop:
        await loop.start("coordinator", *loop.clouds)
        await eventually(lambda: all(loop[cloud]._objection(gone) for cloud in loop.clouds))
        await loop.stop()
        shutil.rmtree(loop.folder / "coordinator")
        (tmp_path / "backup").rename(loop.folder / "coordinator")
        loop.configure("coordinator", timing={"gather_seconds": 8})
        await loop.start(*(party for party in loop.parties if party != "agents/b1"))
        await loop.linked()
        await loop.start("agents/b1")
        await eventually(lambda: "refused agent b1: this key has been revoked" in caplog.text)
        summary = await loop["coordinator"].plan()
        assert set(loop["agents/b1"].links.peers) <= {COORDINATOR}
    assert (summary["status"], summary["absent"]) == ("optimal", ["b1"])


@in_loop
async def test_an_emptied_certificate_heals_itself(loop):
    for party in FEW:
        (loop.folder / party / "credentials/certificate.pem").write_bytes(b"")
    async with loop:
        with pytest.raises(ServiceError, match=r"lost or damaged.*nothing listens there"):
            await loop.start("agents/b1")
        await loop.start(*FEW)
        await loop.linked()
    assert stored(loop, "agents/b1").peer.name == "b1"
