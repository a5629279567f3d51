import asyncio
import contextlib
import functools
import time
from datetime import timedelta
from pathlib import Path

import grpc
import pytest

from hushgrid_core.errors import ServiceError
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role, Send
from hushgrid_core.transport.links import Links, Target, _channels, _greeting, _link
from hushgrid_core.transport.pki import Authority, Identity
from hushgrid_core.units import MIB
from tests.support.links import FATAL, FORBIDDEN, PATIENCE_S, Notebook, eventually, message

CLOUD = Peer(Role.CLOUD, "north")
AGENT = Peer(Role.AGENT, 'Müller / 3%2F*, "b"')
OTHER = Peer(Role.AGENT, "b2")
EXCHANGE = "/hushgrid.v1.Link/Exchange"


class Bench:
    """A listening cloud that echoes, and ways to call it."""

    def __init__(self, stack):
        self.stack = stack
        self.authority = Authority.create()
        self.revoked = set()

    async def start(self, party, identity):
        return await self.stack.enter_async_context(Links(party, identity))

    async def listen(self, identity=None, port=0):
        self.party = Notebook(echo=True)
        self.cloud = await self.start(self.party, identity or self.authority.new_identity(CLOUD))
        self.port = await self.cloud.listen(
            f"127.0.0.1:{port}",
            {Role.AGENT},
            objection=lambda shown: "it was revoked" if shown.peer in self.revoked else None,
        )
        self.target = Target(CLOUD, f"127.0.0.1:{self.port}")

    async def dial(self, peer=AGENT, target=None, identity=None):
        party = Notebook()
        links = await self.start(party, identity or self.authority.new_identity(peer))
        links.dial(target or self.target)
        return party, links

    async def linked(self, peer=AGENT, **options):
        party, links = await self.dial(peer, **options)
        await links.until(lambda: links.peers)
        return party, links

    async def bare_call(self, identity=None, metadata=None, channel=None):
        identity = identity or self.authority.new_identity(AGENT)
        channel = channel or _channels.open_channel(self.target, identity)
        await self.stack.enter_async_context(channel)
        return channel.stream_stream(EXCHANGE)(metadata=metadata or _greeting.greeting())

    async def refusal(self, **options):
        with pytest.raises(grpc.aio.AioRpcError) as caught:
            await (await self.bare_call(**options)).read()
        assert self.party.events == []
        return caught.value


def on_bench(test):
    async def run(caplog):
        async with asyncio.timeout(2 * PATIENCE_S), contextlib.AsyncExitStack() as stack:
            bench = Bench(stack)
            bench.logged = lambda text: eventually(lambda: text in caplog.text)
            bench.caplog = caplog
            await bench.listen()
            await test(bench)

    def wrapper(caplog):
        asyncio.run(run(caplog))

    functools.update_wrapper(wrapper, test)
    del wrapper.__wrapped__
    return wrapper


def say(links, to, *messages):
    links.act(lambda now: [Send(to, each) for each in messages])


@on_bench
async def test_messages_arrive_in_order_under_the_certificates_name(bench):
    party, links = await bench.linked()
    messages = [message(number) for number in range(200)]
    say(links, CLOUD, *messages)
    say(links, COORDINATOR, message(1))  # no link, so it is dropped
    await links.until(lambda: len(party.heard) == 200)
    assert party.heard == [(CLOUD, number) for number in range(200)]
    assert bench.party.heard == [(AGENT, number) for number in range(200)]
    size = sum(each.ByteSize() for each in messages)
    await eventually(lambda: links.traffic[CLOUD].sent_bytes == size)
    assert links.traffic[CLOUD].received_bytes == bench.cloud.traffic[AGENT].received_bytes == size


@on_bench
async def test_a_dialler_waits_for_its_listener_and_follows_a_restart(bench):
    party, links = await bench.linked()
    await bench.cloud.close()
    await bench.logged("nothing listens there")
    await bench.listen(port=bench.port)
    await links.until(lambda: len(party.events) == 3)
    assert party.events == [("up", CLOUD), ("down", CLOUD), ("up", CLOUD)]


@on_bench
async def test_closing_a_listener_delivers_what_was_queued(bench):
    party, links = await bench.linked()
    say(bench.cloud, AGENT, *[message(number, 1000) for number in range(50)])
    await bench.cloud.close()
    await links.until(lambda: not links.peers)
    assert len(party.heard) == 50
    assert bench.party.events == [("up", AGENT)]


@on_bench
async def test_a_port_in_use_is_an_error(bench):
    with pytest.raises(ServiceError, match="in use"):
        await bench.listen(port=bench.port)


@on_bench
async def test_a_caller_without_a_certificate_is_refused(bench):
    channel = _channels.open_anonymous_channel(bench.target, bench.authority.root)
    assert (await bench.refusal(channel=channel)).code() is grpc.StatusCode.UNAVAILABLE


@on_bench
async def test_another_authoritys_certificate_is_refused(bench):
    foreign = Authority.create().new_identity(AGENT)
    identity = Identity(foreign.key, foreign.certificate, bench.authority.root)
    assert (await bench.refusal(identity=identity)).code() is grpc.StatusCode.UNAVAILABLE


@on_bench
async def test_a_cloud_cannot_pose_as_an_agent(bench):
    identity = bench.authority.new_identity(Peer(Role.CLOUD, AGENT.name))
    assert "role cloud may not" in (await bench.refusal(identity=identity)).details()


@on_bench
async def test_another_version_is_told_to_upgrade(bench):
    refusal = await bench.refusal(metadata=[("hushgrid-protocol", "1")])
    assert "protocol 1 and the listener speaks 2; upgrade" in refusal.details()


@on_bench
async def test_a_skewed_clock_is_named(bench):
    clock = str(int(time.time()) - 1000)
    refusal = await bench.refusal(metadata=[("hushgrid-protocol", "2"), ("hushgrid-clock", clock)])
    assert "s behind the listener's" in refusal.details()
    assert "time synchronisation" in bench.caplog.text


@on_bench
async def test_a_dialler_refuses_a_listener_of_another_name_or_role(bench):
    for expected in (Peer(Role.CLOUD, "south"), COORDINATOR):
        party, _ = await bench.dial(target=Target(expected, bench.target.address))
        await bench.logged(f"what answers there is not {expected}")
        assert party.events == bench.party.events == []


@on_bench
async def test_the_authority_cannot_stand_in_for_a_pinned_cloud(bench):
    genuine = bench.authority.new_identity(CLOUD).certificate
    party, _ = await bench.dial(target=Target(CLOUD, bench.target.address, (genuine,)))
    await bench.logged("is not cloud north with the pinned key")
    assert party.events == bench.party.events == []


@on_bench
async def test_a_pinned_cloud_is_reached_before_and_after_its_renewal(bench):
    old = bench.cloud.identity
    new = Identity(old.key, bench.authority.issue(CLOUD, old.key.public), old.root)
    address = bench.target.address
    await bench.linked(target=Target(CLOUD, address, (new.certificate, old.certificate)))
    bench.cloud.renew(new)
    await bench.linked(OTHER, target=Target(CLOUD, address, (new.certificate,)))
    assert bench.party.events == [("up", AGENT), ("up", OTHER)]


@on_bench
async def test_the_newest_link_wins(bench):
    older = await bench.bare_call()
    await bench.cloud.until(lambda: bench.cloud.peers)
    party, links = await bench.linked()
    with pytest.raises(grpc.aio.AioRpcError, match="running twice"):
        await older.read()
    say(links, CLOUD, message(1))
    await links.until(lambda: party.heard)
    assert bench.party.events == [("up", AGENT), ("down", AGENT), ("up", AGENT)]


@on_bench
async def test_revocation_cuts_an_open_link_and_no_other(bench):
    await bench.linked()
    await bench.linked(OTHER)
    bench.revoked.add(AGENT)
    bench.cloud.review()
    await bench.logged(f"refused {AGENT}: it was revoked")
    assert list(bench.cloud.peers) == [OTHER]


@pytest.mark.slow
@on_bench
async def test_expiry_cuts_an_open_link_unless_it_was_renewed(bench):
    life = timedelta(seconds=5)
    await bench.linked(identity=bench.authority.new_identity(AGENT, life=life))
    _, renewed = await bench.linked(identity=bench.authority.new_identity(OTHER, life=life))
    renewed.renew(bench.authority.new_identity(OTHER))
    await bench.logged("our own certificate has expired")
    await eventually(lambda: list(bench.cloud.peers) == [OTHER])
    assert renewed.traffic[CLOUD].links == 2


@on_bench
async def test_bad_messages_are_counted_and_logged_once(bench):
    call = await bench.bare_call()
    for data in [b"\xff\xff", *[message(FORBIDDEN).SerializeToString()] * 20]:
        await call.write(data)
    await call.write(message(5).SerializeToString())
    await call.read()
    assert bench.party.heard == [(AGENT, 5)]
    assert bench.cloud.traffic[AGENT].refused_messages == 21
    assert bench.caplog.text.count("refused a message") == 1


@on_bench
async def test_only_a_listener_may_send_a_large_message(bench):
    party, links = await bench.linked()
    large = message(1, _channels.MOST_FROM_DIALLER_BYTES * 3)
    say(bench.cloud, AGENT, large, message(2))
    await links.until(lambda: len(party.heard) == 2)
    say(links, CLOUD, large)
    await bench.cloud.until(lambda: ("down", AGENT) in bench.party.events)
    assert bench.party.heard == []


@on_bench
async def test_a_peer_that_never_reads_is_cut_while_others_go_on(bench):
    deaf = await bench.bare_call()
    party, links = await bench.linked(OTHER)
    await bench.cloud.until(lambda: AGENT in bench.cloud.peers)
    sent_bytes = 0
    while AGENT in bench.cloud.peers:
        say(bench.cloud, AGENT, message(1, 200_000))
        sent_bytes += 200_000
        party.heard.clear()
        say(links, CLOUD, message(2))
        await links.until(lambda: party.heard)
    assert sent_bytes < 2 * _link.MOST_QUEUED_BYTES
    deaf.cancel()


@on_bench
async def test_a_flood_is_held_back_at_its_sender(bench):
    call = await bench.bare_call()
    data = message(FORBIDDEN, 20_000).SerializeToString()
    started = time.monotonic()
    for _ in range(400):
        await call.write(data)
    taken = bench.cloud.traffic[AGENT].refused_messages
    assert taken <= 100 * (time.monotonic() - started + 2) + 1
    assert (400 - taken) * len(data) < 3 * MIB


@on_bench
async def test_the_party_is_ticked_once_at_its_latest_deadline(bench):
    def due_in(seconds):
        bench.cloud.act(lambda now: setattr(bench.party, "deadline", now + seconds) or [])
        return bench.party.deadline

    due_in(1000)
    due_in(0.01)
    deadline = due_in(0.05)
    await bench.cloud.until(lambda: bench.party.ticks)
    assert len(bench.party.ticks) == 1
    assert bench.party.ticks[0] >= deadline


@on_bench
async def test_a_fault_of_the_party_reaches_whoever_waits(bench):
    _, links = await bench.linked()
    say(links, CLOUD, message(FATAL))
    with pytest.raises(ZeroDivisionError):
        await bench.cloud.until(lambda: False)


def test_grpc_knows_every_option():
    library = Path(grpc._cython.cygrpc.__file__).read_bytes()
    options = {name for name, _ in _channels.CLIENT_OPTIONS + _channels.SERVER_OPTIONS}
    assert [name for name in options if name.encode() + b"\0" not in library] == []
