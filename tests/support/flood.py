"""An agent gone wrong: it writes to the coordinator and every cloud at full speed and never reads.

    python -m tests.support.flood AGENT_CONFIG CLOUD=HOST:PORT...

It prints a line once it is flooding, and stops by itself.
"""

import asyncio
import contextlib
import itertools
import sys
from pathlib import Path

import grpc

from edge_agent.config import load_agent_config
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from hushgrid_core.transport.links import Target
from hushgrid_core.transport.links._listener import METHOD, SERVICE
from hushgrid_core.transport.links.calls import greeting, open_channel
from hushgrid_core.wire.plan_pb2 import Here, PlanMessage, Shares

LONGEST_S = 120
MOST_MESSAGES = 200_000


async def flood(target, identity, started):
    stale = {"here": Here()} if target.peer == COORDINATOR else {"shares": Shares()}
    large = PlanMessage(attempt=1, shares=Shares(offers=bytes(1_000_000)))
    messages = [large.SerializeToString(), b"\xff" * 100]
    messages += [PlanMessage(attempt=1, **stale).SerializeToString()] * 20
    async with open_channel(target, identity) as channel:
        call = channel.stream_stream(f"/{SERVICE}/{METHOD}")(metadata=greeting())
        await call.initial_metadata()
        if await started.wait() == 0:
            print("flooding", flush=True)
        with contextlib.suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
            for data in itertools.islice(itertools.cycle(messages), MOST_MESSAGES):
                await call.write(data)


async def main(config_file, *clouds):
    config = load_agent_config(Path(config_file))
    targets = [Target(COORDINATOR, str(config.coordinator.links))]
    for name, address in (cloud.split("=") for cloud in clouds):
        targets.append(Target(Peer(Role.CLOUD, name), address))
    identity, started = config.service.identity(), asyncio.Barrier(len(targets))
    async with asyncio.timeout(LONGEST_S):
        await asyncio.gather(*(flood(target, identity, started) for target in targets))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
