"""Joining, renewal and revocation, between real services."""

import asyncio
import io
import stat
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import grpc
import pytest

from cloud_node import node
from coordinator.membership import members as fleet_module
from coordinator.membership.registry import Registry
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from hushgrid_core.transport.enrolment.joining import ENROL
from hushgrid_core.transport.enrolment.token import Token
from hushgrid_core.transport.links import Target, _greeting
from hushgrid_core.transport.links.calls import ask, open_anonymous_channel, open_channel
from hushgrid_core.transport.pki import Authority, Identity, Key
from hushgrid_core.web.pages.markup import as_html
from hushgrid_core.wire.fleet_pb2 import ControlReply, EnrolReply, EnrolRequest, PlanRequest
from tests.support.commands import hushgrid, succeed
from tests.support.links import eventually
from tests.support.services import HOMES, Loop, free_address, home, in_loop, save, street

B1 = Peer(Role.AGENT, "b1")
CLOUD1 = Peer(Role.CLOUD, "cloud1")
FEW = ("coordinator", "clouds/cloud1", "clouds/cloud2", "agents/b1")


@pytest.fixture
def loop(tmp_path):
    return Loop.init(save(tmp_path, street()), tmp_path)


@pytest.fixture
def field(tmp_path):
    """A coordinator that knows nobody yet."""
    feeder = save(tmp_path, street(households=None), "feeder.yaml")
    out = tmp_path / "fleet" / "coordinator"
    succeed("create", feeder, "--out", out, "--address", free_address())
    field = Loop(out.parent)
    field.configure("coordinator", planning="on_request")
    return field


def stored(loop, party):
    return Identity.load(loop.folder / party / "credentials")


async def add_home(field, number):
    flags = ("--bus", f"b{number}", "--device", "roof")
    assert (await field.run("household", "add", f"h{number}", *flags)).returncode == 0
    await field.enrol(agent := f"agents/b{number}")
    field.configure(agent, households=[home(number)])
    await field.start(agent)


async def call_enrol(loop, request):
    target = Target(COORDINATOR, loop.read("coordinator")["enrolment"])
    async with open_anonymous_channel(target, stored(loop, "coordinator").root) as channel:
        return await ask(channel, ENROL, request, EnrolReply, 60)


@in_loop
async def test_a_feeder_grows_from_nothing_and_households_come_and_go(field):
    async with field:
        await field.start("coordinator")
        assert "household add" in (await field.run("plan")).stderr
        for name in ("north", "south", "west"):
            await field.enrol(f"clouds/{name}")
            await field.start(f"clouds/{name}")
        for number in HOMES[:-1]:
            await add_home(field, number)
        plan = field["coordinator"].plan
        assert (await plan())["status"] == "optimal"
        configs = {party: field.config(party).read_bytes() for party in field.parties}

        await add_home(field, 8)
        joined = await plan()
        left = await field.run("household", "remove", "h1")
        await eventually(lambda: not field["agents/b1"].links.peers)
        after = await plan()

    assert (joined["status"], joined["agents"], joined["absent"]) == ("optimal", 8, [])
    assert "revoked agent b1" in left.stdout
    assert (after["status"], after["agents"], after["absent"]) == ("optimal", 7, [])
    assert configs == {party: field.config(party).read_bytes() for party in configs}
    key = field.folder / "agents/b8/credentials/key.pem"
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    body = key.read_bytes().splitlines()[2]
    holders = [p for p in field.folder.rglob("*") if p.is_file() and body in p.read_bytes()]
    assert holders == [key]


@pytest.mark.parametrize("outdated", [False, pytest.param(True, marks=pytest.mark.slow)])
@in_loop
async def test_no_gateway_is_left_out_because_of_a_neighbour(tmp_path, monkeypatch, outdated):
    if outdated:
        monkeypatch.setattr(node, "CAPABILITIES", set(node.CAPABILITIES) - {"gateways"})
    homes = [*street()["households"], home(2) | {"id": "leaver"}]
    async with Loop.init(save(tmp_path, street(households=homes)), tmp_path) as loop:
        await loop.start()
        await loop.run("household", "remove", "leaver")
        added = await loop.run("household", "add", "new", "--bus", "b1", "--device", "roof")
        await loop.enrol("agents/new")
        loop.configure("agents/new", households=[home(1) | {"id": "new"}])
        await loop.start("agents/new")
        summary = await loop["coordinator"].plan()
        left = loop["agents/b2"].snapshot()["discrepancies"]
        assert "h2" in as_html(loop["agents/b2"]._page())

    assert (added.stdout, added.stderr) == ("household new is planned by agent new\n", "")
    assert (summary["status"], summary["agents"], summary["absent"]) == ("optimal", 9, [])
    assert left == ["leaver is in the config, but is not planned on this gateway"]
    for agent, household in (("b1", "h1"), ("b2", "h2"), ("new", "new")):
        assert list(loop[f"agents/{agent}"].site.plan.net_kw) == [household]


@in_loop
async def test_a_token_works_once_and_not_after_it_is_expired_replaced_or_withdrawn(loop):
    async def refusal(token):
        done = await loop.join(token, "agents/thief")
        assert (done.returncode, (loop.folder / "agents/thief").exists()) == (2, False)
        return done.stderr

    async with loop:
        await loop.start("coordinator")
        replaced, token = loop.invite("agents/b1"), loop.invite("agents/b1")
        short, withdrawn = loop.invite("agents/b2", "--hours", "0.0001"), loop.invite("agents/b3")
        await loop.run("revoke", "agent", "b3")

        assert "unknown, withdrawn or replaced" in await refusal(replaced)
        assert "unknown, withdrawn or replaced" in await refusal(withdrawn)
        assert "cut short" in await refusal(token[:-6])
        assert "not empty" in (await loop.join(token, "agents/b1")).stderr
        assert (await loop.join(f' "{token[:40]}\n{token[40:]}"\r\n', "agents/new")).returncode == 0
        assert "has been used" in await refusal(token)
        await asyncio.sleep(0.4)
        assert "has expired" in await refusal(short)
    secret = Token.decode(token).secret
    assert secret not in (loop.folder / "coordinator/registry.sqlite").read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@in_loop
async def test_a_token_can_be_piped_in_as_windows_saves_it(loop, monkeypatch, encoding):
    async with loop:
        await loop.start("coordinator")
        saved = f"{loop.invite('agents/b1')}\r\n".encode(encoding)
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(saved)))
        assert "Joined as agent b1" in (await loop.join("-", "agents/new")).stderr


@in_loop
async def test_join_checks_the_clouds_keys_if_given(loop):
    keys = [f"--cloud-key={pin['key']}" for pin in loop.read("agents/b1")["clouds"]]
    async with loop:
        await loop.start("coordinator")
        wrong = await loop.join(loop.invite("agents/b1"), "agents/wrong", *keys[:2])
        right = await loop.join(loop.invite("agents/b1"), "agents/right", *keys)

    assert (wrong.returncode, (loop.folder / "agents/wrong").exists()) == (1, False)
    assert "not those given with --cloud-key" in wrong.stderr
    assert right.stdout.split()[1::2] == [key.partition("=")[2] for key in keys]


@in_loop
async def test_a_token_is_not_shown_to_another_feeders_coordinator(loop, monkeypatch):
    monkeypatch.setattr("hushgrid_core.transport.enrolment.joining._TRIES", 1)
    async with loop:
        await loop.start("coordinator")
        token = Token.decode(loop.invite("agents/b1"))
        astray = replace(token, root_key=Authority.create().public_key)
        done = await loop.join(astray.encode(), "agents/new")
        assert (done.returncode, "is not coordinator" in done.stderr) == (1, True)
        assert (await loop.join(token.encode(), "agents/new")).returncode == 0


def test_invitations_that_could_not_work_are_refused(field):
    def refusal(*arguments):
        done = hushgrid(*arguments, "--config", field.config())
        assert done.returncode == 2
        return done.stderr

    assert "hushgrid household add" in refusal("invite", "agent", "b1")
    assert "did you mean 'corner'" in refusal("household", "add", "h1", "--bus", "corne")
    succeed("household", "add", "=h1", "--bus", "b1", "--config", field.config())
    assert "invite the clouds first" in refusal("invite", "agent", "b1")
    for name in "abc":
        field.invite(f"clouds/{name}")
    assert "revoke one first" in refusal("invite", "cloud", "d")
    assert "no cloud 'd'" in refusal("revoke", "cloud", "d")
    assert "two agents" in refusal("household", "add", "h2", "--bus", "b2", "--cluster", "=h1")
    listing = succeed("household", "list", "--config", field.config())
    assert listing.splitlines()[1:] == ["'=h1,b1,,,no,b1"]


@in_loop
async def test_a_cloud_that_the_coordinator_swaps_in_gets_no_link(loop, caplog):
    async with loop:
        await loop.start(*FEW)
        await loop.linked()
        await loop.join(loop.invite("clouds/cloud1"), "clouds/impostor")
        await loop.start("clouds/impostor")
        await eventually(lambda: "is not pinned here" in caplog.text)
        await eventually(lambda: CLOUD1 not in loop["agents/b1"].links.peers)
        await loop.linked("clouds/impostor")
        assert B1 not in loop["clouds/impostor"].links.traffic


@in_loop
async def test_gateways_follow_a_cloud_to_its_new_address(loop):
    loop.configure("clouds/cloud1", address=free_address())
    async with loop:
        await loop.start(*FEW)
        await loop.linked()
        assert loop["clouds/cloud1"].snapshot()["agents_online"] == ["b1"]


@in_loop
async def test_revocation_cuts_open_streams_and_a_cloud_remembers_it(loop, caplog):
    async with loop:
        await loop.start(*FEW)
        await loop.linked()
        await loop.run("revoke", "cloud", "cloud2")
        await eventually(lambda: not loop["clouds/cloud2"].links.peers)
        await loop.run("revoke", "agent", "b1")
        await eventually(lambda: not loop["agents/b1"].links.peers)
        assert "b1" in loop["coordinator"].snapshot()["agents"]["not_joined"]

        await loop.stop("coordinator", "clouds/cloud1")
        await loop.start("clouds/cloud1")
        assert loop["clouds/cloud1"]._objection(stored(loop, "agents/b1").certificate)
        assert not loop["clouds/cloud1"]._objection(stored(loop, "agents/b2").certificate)
    assert "revoked; ask the network operator for a token" in caplog.text


def shorten(loop, parties, life):
    """As if these parties' certificates had been issued with this life."""
    authority = Authority.load(loop.folder / "coordinator/credentials")
    with Registry.existing(loop.folder / "coordinator") as registry:
        for party in parties:
            identity = stored(loop, party)
            certificate = authority.issue(identity.peer, identity.key.public, life=life)
            replace(identity, certificate=certificate).save(loop.folder / party / "credentials")
            if party != "coordinator":
                registry.admit(certificate, registry.members()[identity.peer].address)
    return certificate.expires


@pytest.mark.slow
@in_loop
async def test_certificates_renew_again_and_again_without_a_restart(loop):
    life = timedelta(seconds=9)
    loop.configure("coordinator", certificate_days=life / timedelta(days=1))
    first_expiry = shorten(loop, loop.parties, life)
    async with loop:
        await loop.start()
        await asyncio.sleep(2 * life.total_seconds())
        await eventually(
            lambda: all(stored(loop, p).certificate.starts > first_expiry for p in loop.parties)
        )
        await loop.stop("coordinator")
        loop.configure("coordinator", certificate_days=30)
        await loop.start("coordinator")
        later = datetime.now(UTC) + timedelta(days=1)
        await eventually(
            lambda: all(stored(loop, p).certificate.expires > later for p in loop.parties)
        )
        await asyncio.sleep(life.total_seconds())
        await loop.linked()
        summary = await loop["coordinator"].plan()
    assert (summary["status"], summary["absent"]) == ("optimal", [])


@in_loop
async def test_members_that_were_off_past_expiry_come_back_unless_revoked(loop, caplog):
    expiry = shorten(loop, (*FEW, "agents/b2"), timedelta(seconds=1))
    await eventually(lambda: datetime.now(UTC) > expiry)
    async with loop:
        await loop.start("coordinator")
        assert "agent b1: expired" in (await loop.run("status")).stdout
        await loop.run("revoke", "agent", "b2")
        await loop.start(*FEW[1:], "agents/b2")
        await loop.linked(*FEW[1:])
        await eventually(lambda: "this key is no member's" in caplog.text)
        assert loop["coordinator"].snapshot()["expiring"] == []
    assert all(stored(loop, party).certificate.expires > expiry for party in FEW)
    assert stored(loop, "agents/b2").certificate.expires <= expiry


@pytest.mark.parametrize(
    ("version", "ahead_s", "advice"),
    [("99", 0, "upgrade hushgrid"), (_greeting.PROTOCOL, 600, "s ahead of the listener's")],
)
@in_loop
async def test_join_explains_another_version_or_a_wrong_clock(
    loop, monkeypatch, version, ahead_s, advice
):
    clock = str(int(time.time()) + ahead_s)
    greeting = ((_greeting._PROTOCOL_KEY, version), (_greeting._CLOCK_KEY, clock))
    async with loop:
        await loop.start("coordinator")
        token = loop.invite("agents/b1")
        with monkeypatch.context() as patch:
            patch.setattr("hushgrid_core.transport.links.calls.greeting", lambda: greeting)
            done = await loop.join(token, "agents/new")
        assert (done.returncode, advice in done.stderr) == (1, True)
        assert (await loop.join(token, "agents/new")).returncode == 0


@in_loop
async def test_enrolment_refuses_what_is_malformed_oversized_or_too_frequent(loop, monkeypatch):
    async def code(request):
        with pytest.raises(grpc.aio.AioRpcError) as refusal:
            await call_enrol(loop, request)
        return refusal.value.code().name

    stranger = EnrolRequest(signing_request=Key.generate().request())
    async with loop:
        await loop.start("coordinator")
        assert await code(EnrolRequest(signing_request=b"no request")) == "INVALID_ARGUMENT"
        assert await code(EnrolRequest(signing_request=bytes(20_000))) == "RESOURCE_EXHAUSTED"
        assert await code(stranger) == "PERMISSION_DENIED"
        monkeypatch.setattr(fleet_module, "MOST_ENROLMENTS_A_SECOND", 0)
        assert await code(stranger) == "RESOURCE_EXHAUSTED"


@pytest.mark.parametrize("party", ["agents/b1", "clouds/cloud1"])
@in_loop
async def test_no_member_may_ask_for_a_plan(loop, party):
    target = Target(COORDINATOR, loop.read("coordinator")["address"])
    async with loop, open_channel(target, stored(loop, party)) as channel:
        await loop.start("coordinator")
        with pytest.raises(grpc.aio.AioRpcError) as refusal:
            await ask(channel, "Control/Plan", PlanRequest(), ControlReply, 60)
    assert refusal.value.code() is grpc.StatusCode.PERMISSION_DENIED
