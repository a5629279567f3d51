"""A plan over mutual-TLS gRPC, against the same messages with nothing done about them.

Both run every party in one event loop, and count the CPU time of all the process's threads.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import AsyncExitStack
from functools import cache
from typing import Any, NamedTuple

import grpc

from benchmarks.cases import PAPER, Cases
from benchmarks.metering import afresh
from benchmarks.table import Row, at_most, duration, times
from hushgrid.local.memory import Fleet
from hushgrid.local.parties import homes_by_agent
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from hushgrid_core.transport.links import Links, Target
from hushgrid_core.transport.pki import Authority, Identity, tls_name
from hushgrid_core.wire.plan_pb2 import PlanMessage

_ANY_PORT = "127.0.0.1:0"
_DIALS = {Role.AGENT: (Role.CLOUD, Role.COORDINATOR), Role.CLOUD: (Role.COORDINATOR,)}
_REPEATS = 3
# What the product's links do without, the bare exchange does without too.
_LEAN = [
    (f"grpc.{feature}", 0)
    for feature in ("enable_http_proxy", "enable_retries", "enable_channelz", "http2.bdp_probe")
]

Script = list[tuple[Peer, bytes | None]]  # what to write to a peer, or None to read from it


class RoundCost(NamedTuple):
    """Seconds of CPU: a whole plan's, over its rounds."""

    ours_s: float
    bare_s: float


def round_cpu(cases: Cases) -> Iterator[Row]:
    ours_s, bare_s = round_cost(cases)
    yield Row(
        f"CPU for a round of {PAPER}, all parties",
        duration(ours_s),
        f"bare gRPC: {duration(bare_s)}",
        times(ours_s / bare_s),
        at_most(ours_s / bare_s, 2, "×"),
    )


@cache
def round_cost(cases: Cases) -> RoundCost:
    return afresh(_compare, cases.read(PAPER))


def _compare(scenario: Scenario) -> RoundCost:
    """Each is run several times in turn, and the least disturbed run counts."""
    scripts, rounds = _record(scenario)
    authority = Authority.create()
    identities = {peer: authority.new_identity(peer) for peer in scripts}

    async def in_turn() -> list[tuple[float, float]]:
        return [
            (await _plan(scenario, identities), await _replay(scripts, identities))
            for _ in range(_REPEATS)
        ]

    return RoundCost(*(min(runs) / rounds for runs in zip(*asyncio.run(in_turn()), strict=True)))


def _record(scenario: Scenario) -> tuple[dict[Peer, Script], int]:
    scripts: dict[Peer, Script] = defaultdict(list)

    def tap(sender: Peer, recipient: Peer, message: PlanMessage) -> None:
        scripts[sender].append((recipient, message.SerializeToString()))
        scripts[recipient].append((sender, None))

    return scripts, Fleet(scenario, tap=tap).plan(scenario).rounds


async def _plan(scenario: Scenario, identities: Mapping[Peer, Identity]) -> float:
    fleet = Fleet(scenario)
    for agent, homes in homes_by_agent(scenario).items():
        fleet.sites[agent].homes = homes
    async with AsyncExitStack() as stack:
        links = {
            peer: await stack.enter_async_context(Links(party, identities[peer]))
            for peer, party in fleet.network.parties.items()
        }
        for listener in links:
            if callers := [peer for peer in links if _dials(peer, listener)]:
                port = await links[listener].listen(_ANY_PORT, set(_DIALS))
                for caller in callers:
                    links[caller].dial(Target(listener, f"127.0.0.1:{port}"))
                    await links[caller].until(_is_linked(links[caller], listener))
        started, planner = time.process_time(), fleet.planner
        links[COORDINATOR].act(lambda now: planner.open(scenario.public(), fleet.clouds, 1, now))
        await links[COORDINATOR].until(lambda: planner.outcome)
        assert planner.outcome and planner.outcome.committed
        return time.process_time() - started


async def _replay(scripts: Mapping[Peer, Script], identities: Mapping[Peer, Identity]) -> float:
    """One task a party reads and writes its streams directly, with no queue and no parsing."""
    streams: dict[tuple[Peer, Peer], Any] = {}
    accepted, finished = asyncio.Queue[Any](), asyncio.Event()

    async def accept(_: object, context: Any) -> None:
        accepted.put_nowait(context)
        await finished.wait()

    async def play(peer: Peer) -> None:
        for other, data in scripts[peer]:
            stream = streams[peer, other]
            await (stream.read() if data is None else stream.write(data))

    method: grpc.RpcMethodHandler[bytes, bytes] = grpc.stream_stream_rpc_method_handler(accept)
    handler = grpc.method_handlers_generic_handler("Bare", {"Exchange": method})
    async with AsyncExitStack() as stack:
        for listener, own in identities.items():
            if callers := [peer for peer in identities if _dials(peer, listener)]:
                server = grpc.aio.server(handlers=[handler], options=_LEAN)
                pair = own.key.pem, own.certificate.pem
                port = server.add_secure_port(
                    _ANY_PORT, grpc.ssl_server_credentials([pair], own.root, True)
                )
                await server.start()
                stack.push_async_callback(server.stop, 1)
                for caller in callers:
                    channel = _channel(port, identities[caller], listener)
                    await stack.enter_async_context(channel)
                    streams[caller, listener] = channel.stream_stream("/Bare/Exchange")()
                    streams[listener, caller] = await accepted.get()
        stack.callback(finished.set)
        started = time.process_time()
        await asyncio.gather(*map(play, scripts))
        return time.process_time() - started


def _channel(port: int, own: Identity, listener: Peer) -> grpc.aio.Channel:
    credentials = grpc.ssl_channel_credentials(own.root, own.key.pem, own.certificate.pem)
    options = [("grpc.ssl_target_name_override", tls_name(listener)), *_LEAN]
    return grpc.aio.secure_channel(f"127.0.0.1:{port}", credentials, options)


def _dials(caller: Peer, listener: Peer) -> bool:
    return listener.role in _DIALS.get(caller.role, ())


def _is_linked(links: Links, peer: Peer) -> Callable[[], bool]:
    return lambda: peer in links.peers
