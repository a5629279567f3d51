"""The real services, over real sockets, go by certificates alone."""

import asyncio

import grpc
import pytest

from hushgrid_core.protocol.party import COORDINATOR, Peer, Role, Send
from hushgrid_core.transport.links import Links, Target, _channels, _greeting
from hushgrid_core.transport.pki import Authority, Identity
from hushgrid_core.wire.plan_pb2 import Open, PlanMessage, RollCall, Shares
from tests.support.links import PATIENCE_S, Notebook, eventually
from tests.support.services import Loop, in_loop, save, street

CLOUD = Peer(Role.CLOUD, "cloud1")


@pytest.fixture
def loop(tmp_path):
    return Loop.init(save(tmp_path, street()), tmp_path)


def target_of(loop):
    return Target(CLOUD, str(loop["clouds/cloud1"].config.address))


@in_loop
async def test_a_cloud_takes_no_call_but_from_an_agent_of_its_feeder(loop):
    async with loop:
        await loop.start("coordinator", "clouds/cloud1", "clouds/cloud2")
        target, other_cloud = target_of(loop), loop["clouds/cloud2"].links.identity
        foreign = Authority.create().new_identity(Peer(Role.AGENT, "b1"))
        callers = [
            Identity(foreign.key, foreign.certificate, other_cloud.root),
            other_cloud,
            loop["coordinator"].links.identity,
        ]
        channels = [_channels.open_anonymous_channel(target, other_cloud.root)]
        channels += [_channels.open_channel(target, caller) for caller in callers]
        codes = []
        for channel in channels:
            async with channel:
                exchange = channel.stream_stream("/hushgrid.v1.Link/Exchange")
                with pytest.raises(grpc.aio.AioRpcError) as refusal:
                    await exchange(metadata=_greeting.greeting(), timeout=PATIENCE_S).read()
            codes.append(refusal.value.code().name)
        assert codes == ["UNAVAILABLE"] * 2 + ["PERMISSION_DENIED"] * 2
        assert set(loop["clouds/cloud1"].links.peers) <= {COORDINATOR}


@in_loop
async def test_an_agent_opens_no_plan_speaks_for_no_other_and_hears_no_others_rows(loop, caplog):
    async with loop, asyncio.timeout(3 * PATIENCE_S):
        await loop.start()
        await loop.linked()
        identity, heard = loop["agents/b8"].links.identity, Notebook()
        await loop.stop("agents/b8")
        await loop.linked()
        node = loop["clouds/cloud1"].links
        async with Links(heard, identity) as links:
            links.dial(target_of(loop))
            await links.until(lambda: links.peers)

            def say(**body):
                links.act(lambda _: [Send(CLOUD, PlanMessage(**body))])

            say(attempt=2**63, roll_call=RollCall())
            say(attempt=2**63, open=Open())
            await eventually(lambda: node.traffic[identity.peer].refused_messages == 2)
            assert "no agent may send to a cloud" in caplog.text

            summary = await loop["coordinator"].plan()
            assert (summary["status"], summary["absent"]) == ("optimal", ["b8"])
            say(attempt=summary["attempt"], shares=Shares(round=summary["rounds"] + 5))
            await eventually(lambda: node.traffic[identity.peer].refused_messages == 3)
            assert heard.heard == []
